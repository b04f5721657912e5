import ast
import os
import subprocess
import sys
import textwrap
from importlib.metadata import EntryPoint
from pathlib import Path

import pytest

import subsetdp as sdp
import subsetdp_bundled
from subsetdp import authoring, files
from subsetdp._plugins.registry import Registry

GOOD = """
    import subsetdp as sdp

    @sdp.hookimpl
    def subsetdp_properties():
        return {"top": lambda: sdp.define_property(max)}
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a plugin where an installer would, and return its entry point."""
    monkeypatch.syspath_prepend(tmp_path)

    def write(name, source):
        module = f"{name}_{tmp_path.name}"
        (tmp_path / f"{module}.py").write_text(textwrap.dedent(source))
        info = tmp_path / f"{name}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[subsetdp]\n{name} = {module}\n")
        return EntryPoint(name, module, "subsetdp")

    return write


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )


@pytest.mark.parametrize(
    "source",
    [
        "import no_such_module",
        "raise SystemExit(3)",
        "def subsetdp_properties(): return {}",
        GOOD.replace("subsetdp_properties", "subsetdp_propertys"),
        GOOD.replace("subsetdp_properties()", "subsetdp_properties(what)"),
        GOOD.replace("return {", "return 1 / 0, {"),
        GOOD.replace("lambda: sdp.define_property(max)", "7"),
    ],
)
def test_a_broken_plugin_is_named_and_the_rest_load(install, source):
    points = [install("bad", source), install("good", GOOD)]
    with pytest.warns(sdp.PluginWarning, match="'bad' failed to load"):
        registry = Registry(points)

    assert registry.find("property", "top")()([1, 5]) == 5
    with pytest.raises(sdp.PluginError, match="failed to load: bad"):
        registry.find("property", "other")


def test_two_claims_on_one_name_are_an_error(install):
    registry = Registry([install("one", GOOD), install("two", GOOD)])
    with pytest.raises(sdp.PluginError, match=r"'one'.*'two'.*each claim the property 'top'"):
        registry.find("property", "top")


def test_an_installed_plugin_is_found_and_can_be_switched_off(install, tmp_path):
    install("outside", GOOD)
    code = "import subsetdp as sdp; print(sdp.get_property('top')([1, 5]))"

    assert python(code, PYTHONPATH=str(tmp_path)).stdout.strip() == "5.0"
    off = python(code, PYTHONPATH=str(tmp_path), SUBSETDP_DISABLE_PLUGINS="outside")
    assert "Unknown property 'top'" in off.stderr


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match=r"lp, .*mean, .*quantile"):
        sdp.get_property("avg")
    with pytest.raises(ValueError, match="algorithm3, algorithm4, auto"):
        sdp.mean([1], epsilon=1, method="best")


def test_a_wrong_parameter_names_the_right_ones():
    with pytest.raises(TypeError, match="it takes p"):
        sdp.get_property("lp", power=3)


def test_importing_loads_no_plugin_and_nothing_heavy():
    loaded = python("import sys, subsetdp; print(*sys.modules)").stdout.split()

    assert "subsetdp" in loaded
    assert not {"subsetdp_bundled", "scipy", "duckdb", "pandas", "pyspark"} & set(loaded)


def imports_in(package):
    for path in Path(package.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((alias.name, None) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((node.module or "", alias.name) for alias in node.names)


def test_the_engine_never_imports_a_plugin():
    assert not [module for module, _ in imports_in(sdp) if module.startswith("subsetdp_")]


def test_bundled_plugins_use_only_the_public_api():
    public = {module.__name__: [None, *module.__all__] for module in (sdp, authoring, files)}
    used = [pair for pair in imports_in(subsetdp_bundled) if pair[0].split(".")[0] == "subsetdp"]

    assert used
    assert [(module, name) for module, name in used if name not in public.get(module, [])] == []
