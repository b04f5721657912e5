"""Groups and privacy units, against NumPy's."""

import collections
import datetime
import math
import threading
from decimal import Decimal

import numpy as np
import pytest

import subsetdp as sdp
from subsetdp.authoring import Grid, Grouping

SMALL = 4096
IN_SPARK = pytest.mark.parametrize(
    "engine", [pytest.param("spark", marks=pytest.mark.spark)], indirect=True
)
KEYS = ["a", "A", "it's {plan}", "\\ $1 é", None]


@pytest.fixture(autouse=True)
def _few_rows_are_fetched_whole(set_whole):
    set_whole(SMALL)


def contents(opener, data, grouping, labels):
    with opener.open_groups(data, grouping) as groups:
        found = groups.map(labels, lambda _, rows: rows.at(np.arange(rows.count())).tolist())
        return dict(zip(labels, found, strict=True)), dict(groups.sizes(1))


@pytest.fixture
def table():
    rng, rows = np.random.default_rng(0), 16_000
    return {
        "x": np.where(rng.random(rows) < 0.02, math.nan, rng.lognormal(size=rows)),
        "key": rng.choice(np.array(KEYS), rows, p=[0.5, 0.3, 0.02, 0.01, 0.17]).tolist(),
        "person": [
            None if n < 30 else n for n in (12_000 * rng.random(rows) ** 2).astype(int).tolist()
        ],
    }


@pytest.mark.parametrize(
    ("statistic", "options"),
    [
        ("mean", {"keys": [*KEYS, "absent"]}),
        ("mean", {"keys": KEYS[:2], "method": "algorithm3", "bounds": (0, 1e6)}),
        ("describe", {"keys": KEYS[1:3]}),
        ("median", {"delta": 1e-6}),
        ("sum", {"keys": KEYS, "unit": "person", "per_unit": "sum", "max_groups": 5}),
        ("count", {"delta": 1e-6, "unit": "person", "max_groups": 5, "max_rows": 50}),
        ("mean", {"keys": KEYS, "unit": "person", "max_rows": "auto", "bounds": (0, 5)}),
        ("sum", {"delta": 1e-6, "unit": "person", "max_rows": "auto"}),
        ("persons", {"keys": KEYS, "unit": "person"}),
        ("median", {"keys": KEYS, "unit": "person"}),
        ("variance", {"keys": KEYS, "unit": "person", "max_groups": 1}),
        ("mean", {"keys": KEYS, "unit": "person", "max_groups": 2, "max_rows": 2}),
    ],
)
def test_releases_match_whether_or_not_caps_bind(engine, save, table, statistic, options):
    query = sdp.Query(statistic, "x", by="key", epsilon=20, **options)
    found, expected = query.run(save(3, **table), engine=engine, seed=1), query.run(table, seed=1)
    assert len(expected) > 1
    assert [(k, r.to_dict()) for k, r in found] == [(k, r.to_dict()) for k, r in expected]


def test_a_table_is_counted_without_a_column(engine, save):
    release = sdp.count(save(name=["a"] * 500), epsilon=1000, engine=engine, seed=1)
    assert release.value == 500


@IN_SPARK
def test_passes_do_not_grow_with_the_groups(engine, save, passes, set_whole):
    set_whole(2**17)
    rng, used = np.random.default_rng(1), {}
    for groups in (2, 60):
        sizes = [SMALL + 1, 100] * (groups // 2)
        path = save(x=rng.normal(size=sum(sizes)), key=np.repeat(np.arange(groups), sizes))
        passes.clear()
        sdp.Query("mean", "x", by="key", keys=range(groups), epsilon=1).run(path, engine=engine)
        used[groups] = len(passes)
    assert max(used.values()) <= 20


@pytest.mark.parametrize(
    "options", [{}, {"unit": "person", "max_rows": "auto"}], ids=["rows", "persons"]
)
@IN_SPARK
def test_more_groups_over_the_same_rows_take_no_more_passes(
    engine, save, passes, set_whole, options
):
    set_whole(30_000)
    x, row, used = np.random.default_rng(1).normal(size=20_000), np.arange(20_000), []
    for groups in (3, 3000):
        path = save(x=x, key=row % groups, person=row // 4)
        passes.clear()
        query = sdp.Query("mean", "x", by="key", keys=range(groups), epsilon=1, **options)
        [(_, release), *_] = query.run(path, engine=engine, seed=1)
        assert len(passes) <= 14
        # The noise decides whether these two stages run, for a pass each.
        used.append(len(passes) - sum(step.name in ("sizes", "givers") for step in release.steps))
    assert used[1] <= used[0]


@IN_SPARK
def test_groups_too_large_to_fetch_share_their_passes(opener, save, passes):
    x, labels = np.random.default_rng(1).normal(size=(40, SMALL + 1)), list(map(str, range(40)))
    path = save(x=x.ravel(), key=np.repeat(labels, SMALL + 1))
    with opener.open_groups(path, Grouping(column="x", by="key")) as groups:
        medians = groups.map(labels, lambda _, rows: rows.at(np.array([SMALL // 2])).item())
    assert medians == np.median(x, axis=1).tolist()
    assert len(passes) <= 20


def test_a_person_is_summed_without_overflow(opener, save):
    x = [1e16, 1.0, 1.0, -1.0, 1.0, math.inf, -math.inf, math.inf, math.nan, 5.0]
    path = save(2, x=x, person=["a"] * 5 + ["b"] * 3 + ["c", None])
    for per_unit, expected in {
        "sum": [1e16 + 2, 1e300],
        "mean": [(1e16 + 2) / 5, 1e300 / 3],
    }.items():
        grouping = Grouping(column="x", unit="person", per_unit=per_unit)
        assert contents(opener, path, grouping, [None]) == ({None: expected}, {None: 2})


def test_caps_hold_are_unbiased_and_depend_on_no_one_else(opener, save):
    person, key, row = (axis.ravel() for axis in np.mgrid[:900, :3, :4])
    grouping = Grouping(
        column="x", by="key", unit="person", per_unit="rows", max_rows=2, max_groups=1, salt=2**62
    )

    def kept(rows, parts):
        path = save(parts, x=(4 * person + row)[rows], key=key[rows], person=person[rows])
        return contents(opener, path, grouping, ["0", "1", "2"])

    groups, sizes = kept(slice(None), 1)
    values = np.concatenate(list(groups.values()))
    assert collections.Counter(values // 4) == dict.fromkeys(range(900), 2)
    assert sizes == {label: len(rows) / 2 for label, rows in groups.items()}
    assert list(sizes.values()) == pytest.approx([300] * 3, abs=55)
    assert np.bincount(values.astype(int) % 4) == pytest.approx([450] * 4, abs=60)
    fewer, _ = kept(np.random.default_rng(0).permutation(np.flatnonzero(person >= 100)), 4)
    assert fewer == {label: [x for x in rows if x >= 400] for label, rows in groups.items()}


@pytest.mark.parametrize(
    ("keys", "labels"),
    [
        (
            [1.0, 2.5, 12345678.0, 12345678.5, 0.0005],
            ["1", "2.5", "12345678", "12345678.5", "0.0005"],
        ),
        ([math.nan, None, 3.0], [None, "3"]),
        (["", None, "x"], [None, "x"]),
        ([True, False], ["true", "false"]),
        ([datetime.date(2024, 2, 29)], ["2024-02-29"]),
        ([Decimal("1.50"), Decimal("20.00")], ["1.5", "20"]),
    ],
)
def test_keys_of_any_type_get_their_text(opener, save, keys, labels):
    with opener.open_groups(save(key=keys), Grouping(column=None, by="key")) as groups:
        assert set(dict(groups.sizes(1))) == set(labels)


def test_no_labels_give_no_results(opener, save):
    grouping = Grouping(column="x", by="key", labels=())
    assert contents(opener, save(x=[1.0], key=["a"]), grouping, []) == ({}, {})


@IN_SPARK
def test_a_failing_group_stops_the_others_and_their_threads(opener, save):
    path = save(x=np.arange(6.0 * SMALL), key=np.arange(6 * SMALL) % 3)
    threads = set()

    def work(label, rows):
        threads.add(threading.current_thread())
        rows.ranks(np.array([10.0]))
        return rows.at(np.array([1 // int(label != "1")]))

    with (
        opener.open_groups(path, Grouping(column="x", by="key")) as groups,
        pytest.raises(ZeroDivisionError),
    ):
        groups.map(["0", "1", "2"], work)
    assert [thread.is_alive() for thread in threads] == [False] * 3


@IN_SPARK
def test_large_groups_run_in_waves(opener, save, monkeypatch):
    monkeypatch.setattr("subsetdp_bundled.engines.spark_groups._WAVE", 2)
    x = np.add.outer([0, 10, 20], [-math.inf, *range(SMALL), math.inf])
    path = save(x=x.ravel(), key=np.repeat(["0", "1", "2"], SMALL + 2))
    with opener.open_groups(path, Grouping(column="x", by="key")) as groups:
        found = groups.map(["2", "0", "1"], lambda _, rows: rows.at(np.array([0, 1])).tolist())
    assert found == [[-math.inf, 20], [-math.inf, 0], [-math.inf, 10]]


@IN_SPARK
def test_histograms_too_long_for_one_query_are_divided(opener, save, passes, monkeypatch):
    monkeypatch.setattr("subsetdp_bundled.engines.lockstep._ROOMS", 1e-3)
    rows = 3 * (SMALL + 1)
    path, grid = save(x=np.arange(rows), key=np.arange(rows) % 3), Grid.between(0, rows, rows)
    with opener.open_groups(path, Grouping(column="x", by="key")) as groups:
        found = groups.map(["0", "1", "2"], lambda _, rows: rows.histogram(grid, ())[0].tolist())
    assert found == [list(range(key, rows, 3)) for key in range(3)]
    assert max(passes) == SMALL + 1


def test_a_query_reads_its_rows_once(opener, engine, save, table, monkeypatch):
    opened, open_all = [], type(opener).open_all
    monkeypatch.setattr(type(opener), "open_all", lambda *a: opened.append(a[2]) or open_all(*a))
    statistics = {"n": "count", "sum": ("sum", "x"), "mean": ("mean", "y")}
    query = sdp.Query(statistics, by="key", delta=1e-6, unit="person", max_rows="auto", epsilon=20)
    table["y"] = np.arange(len(table["x"])) % 7

    found = query.run(save(2, **table), engine=engine, seed=1)

    assert [len(groupings) for groupings in opened] == [4]
    assert [r.to_dict() for _, r in found] == [r.to_dict() for _, r in query.run(table, seed=1)]
