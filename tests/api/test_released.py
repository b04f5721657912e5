"""A program written against a release keeps working."""

import json
from pathlib import Path

import pytest

from api import surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


def breaks(name, old, new):
    if name.endswith("must implement"):
        return not set(new or ()) <= set(old)
    if " " in name:
        return new[1] != old[1] or new[0] > old[0]
    if old is None or old == new:
        return False
    positional = [p for p in old if p[1].startswith("POSITIONAL")]
    added = [p for p in new if p[0] not in {name for name, *_ in old}]
    return (
        new[: len(positional)] != positional
        or any(p not in new and not (p[2] is None and p[:2] in [q[:2] for q in new]) for p in old)
        or any(default is None and not kind.startswith("VAR") for _, kind, default in added)
    )


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_signature_and_flag_stands(path):
    released, now = json.loads(path.read_text()), surface.names() | surface.flags()

    assert len(released) > 400
    assert [name for name in released if name not in now] == []
    assert [name for name, old in released.items() if breaks(name, old, now[name])] == []
    commands = {name.rpartition(" ")[0] for name in released if name.startswith("subsetdp ")}
    new_flags = [n for n in now.keys() - released.keys() if n.rpartition(" ")[0] in commands]
    assert [flag for flag in new_flags if now[flag][0]] == []


X, Y = ["x", "POSITIONAL_OR_KEYWORD", None], ["y", "POSITIONAL_OR_KEYWORD", "1"]


@pytest.mark.parametrize(
    "new", [[X], [Y, X], [X, ["y", "KEYWORD_ONLY", "1"]], [X, Y, ["z", "KEYWORD_ONLY", None]]]
)
def test_a_changed_signature_is_noticed(new):
    assert breaks("f", [X, Y], new)
    assert not breaks("f", [X, Y], [X, Y, ["z", "KEYWORD_ONLY", "None"]])


def test_a_keyword_may_gain_a_default_but_not_change_one():
    assert not breaks("f", [["z", "KEYWORD_ONLY", None]], [["z", "KEYWORD_ONLY", "None"]])
    assert breaks("f", [["z", "KEYWORD_ONLY", "1"]], [["z", "KEYWORD_ONLY", "2"]])
