"""Every answer about persons equals NumPy's, bit for bit."""

import math

import numpy as np
import pyarrow as pa
import pytest

from subsetdp._data.groups import NO_CAP
from subsetdp._data.memory import in_memory
from subsetdp.authoring import Grouping, Terms
from subsetdp_bundled.engines.duck import DuckDBEngine

LARGEST = np.finfo(float).max
ODD_VALUES = [math.nan, math.inf, -math.inf, -0.0, 5e-324, 1e-310, LARGEST, -LARGEST, 1e300, 1e16]
KEYS = [None, "a", "A", "7", "007", "-7", "it's {plan}", "\\ $1 é", "\uffff", "😀", "1\n", "٣"]
IDS = [None, "", "0", "00", "+1", " 1", "1e3", "0x1", "9" * 18, "9" * 19, "é", "a\0b", "1\n"]
LABELS = [*KEYS[:0:-1], "absent", None, "\ud800"]
ALL_ROWS = {"unit": "person", "per_unit": "rows", "max_rows": NO_CAP, "max_groups": NO_CAP}
GROUPINGS = {
    "all rows": ALL_ROWS,
    "both caps": {**ALL_ROWS, "max_rows": 2, "max_groups": 3, "labels": tuple(LABELS[2:])},
    "means": {**ALL_ROWS, "per_unit": "mean"},
    "sums in one group": {**ALL_ROWS, "per_unit": "sum", "max_groups": 1},
    "no keys": {**ALL_ROWS, "by": None, "max_rows": 5},
    "no column": {**ALL_ROWS, "per_unit": "mean", "column": None, "max_groups": 2},
    "no unit": {},
    "no unit, listed keys": {"labels": tuple(LABELS[1:])},
}


def awkward(rows=3000):
    rng, ids = np.random.default_rng(0), [*IDS, *map(str, range(1, 200)), *map(hex, range(200))]
    x = rng.normal(size=rows) * 10.0 ** rng.integers(-3, 6, rows)
    x = np.where(rng.random(rows) < 0.3, rng.integers(0, 3, rows) / 2, x)
    return {
        "x": np.where(rng.random(rows) < 0.03, rng.choice(ODD_VALUES, rows), x),
        "key": pa.array([KEYS[i] for i in rng.integers(0, len(KEYS), rows)], pa.string()),
        "person": pa.array([ids[int(i)] for i in len(ids) * rng.random(rows) ** 2], pa.string()),
    }


def listed(rows):
    return rows.at(np.arange(rows.count())).tolist()


def answers(persons):
    """Ask one question of every kind."""
    spread = np.arange(len(LABELS))
    sums, scaled = Terms("sum"), Terms("sum", (spread - 3.3).tolist(), 10.0 ** (50 - 25 * spread))
    few, one = persons.select(LABELS[3:], (-1.0, 1e4), 3), persons.select(most=1)
    some = one.select(LABELS[:6]).select(LABELS[2:])
    return {
        "sizes": [dict(each.sizes(2)) for each in (persons, some)],
        "groups": [each.map(LABELS, lambda _, rows: listed(rows)) for each in (persons, few, some)],
        "values": [listed(each.values()) for each in (persons, one)],
        "memberships": listed(persons.memberships()),
        "weights": [dict(persons.weights(norm)) for norm in ("l1", "l2")],
        "norms": [
            listed(persons.norms(LABELS, sums, "l1")),
            listed(persons.norms(LABELS, scaled, "signed")),
            listed(persons.norms(LABELS[4:], Terms("values"), "l2")),
            listed(few.norms(LABELS, sums, "l2")),
            listed(some.norms(LABELS[4:], Terms("values"), "l2")),
            listed(persons.norms([], sums, "l1")),
        ],
        "counts": [each.count() for each in (persons, some, persons.without(LABELS[2:]))],
        "without": dict(persons.without(LABELS[3:]).sizes(1)),
        "strata": [
            persons.strata(LABELS, sums, [0.5, 3, 1e4], "l1", True),
            persons.strata(LABELS, scaled, [1e-200, 1, 1e280], "l2"),
            persons.strata(LABELS[4:], Terms("values"), [1, 2, 4, 9], "l2"),
            persons.strata([], sums, [1], "l1"),
        ],
        "totals": [
            persons.totals(LABELS, sums, 1.0, 1000, "l1"),
            persons.totals(LABELS, scaled, 1e-300, 2**25, "l2"),
            persons.totals(LABELS[4:], Terms("values"), 2.0**-20, 2**21, "l2"),
            few.totals(LABELS, Terms("values"), 0.4, 6, "l1"),
            one.totals(LABELS, sums, 1e-3, 2**25, "l2"),
            persons.totals([], sums, 1.0, 1, "l1"),
        ],
    }


def check(opener, save, table, options, ask=answers):
    grouping = Grouping(**{"column": "x", "by": "key", "salt": 2**63 - 1, **options})
    with opener.open_groups(save(2, **table), grouping) as persons:
        found = ask(persons)
    assert found == ask(in_memory(pa.table(table), [grouping])[0])
    return found


@pytest.mark.parametrize("name", GROUPINGS)
def test_an_awkward_table_gives_numpys_answers(opener, save, name, set_whole):
    set_whole(2000)
    assert any(check(opener, save, awkward(), GROUPINGS[name])["totals"][2])


def test_a_table_in_parts_with_too_many_persons_to_fetch(opener, save, set_whole):
    set_whole(250)
    assert len(check(opener, save, awkward(), ALL_ROWS)["memberships"]) > 250


@pytest.mark.parametrize("options", [ALL_ROWS, GROUPINGS["means"], {}])
def test_rows_with_a_missing_value_are_marked_as_in_numpy(opener, save, set_whole, options):
    set_whole(2000)
    table = awkward() | {
        "y": np.where(np.arange(3000) % 5, 1.0, np.nan),
        "z": np.full(3000, np.nan),
    }
    groupings = [
        Grouping(column=column, by="key", marks=column != "z", **options)
        for column in (None, "x", "y", "z")
    ]

    def strata(rows, *_):
        return rows.strata(LABELS, Terms("values"), [1, 4, 500], "l1")

    with opener.open_all(save(2, **table), groupings) as tables:
        found = strata(*tables)

    assert found == strata(*in_memory(pa.table(table), groupings))
    plain, marked = np.reshape(found, (-1, 2, 3)).sum(axis=0) @ [1, 4, 500]
    assert marked / (plain + marked) == pytest.approx(0.2, abs=0.03)


def test_a_small_table_gives_numpys_answers(opener, save):
    assert any(check(opener, save, awkward(), GROUPINGS["both caps"])["totals"][2])


def test_an_empty_table_gives_numpys_answers(opener, save):
    assert check(opener, save, awkward(0), ALL_ROWS)["memberships"] == []


@pytest.mark.parametrize("ids", [[-(2**63), -1, 2**63 - 1, 2**31 - 1, 0], [2**64 - 1, 2**63, 7]])
def test_integer_ids_draw_as_their_text_does(opener, save, set_whole, ids):
    set_whole(100)
    persons = pa.array(ids * 40, pa.int64() if min(ids) < 0 else pa.uint64())
    table, options = {"x": np.arange(len(persons)), "key": np.arange(len(persons)) % 7}, ALL_ROWS

    def kept(persons):
        return listed(persons.select(most=3).values())

    found = check(opener, save, {**table, "person": persons}, options, kept)

    assert len(found) == 3 * len(ids)
    assert found == check(
        opener, save, {**table, "person": persons.cast(pa.string())}, options, kept
    )


def test_a_cells_sum_is_exact_in_any_order(opener, save, set_whole):
    set_whole(2000)
    rng = np.random.default_rng(1)
    cells = [[1e300, 1, -1e300], [0.1] * 5000, [5e-324] * 3 + [1e-310], [1, 2**-53, 2**-200], [3]]
    cells += [[1, 2**-53, -(2**-200)], [1e300, 1e-300, 1, -1, -1e300], [1e16, 1]]
    cells += [
        rng.normal(size=n) * 10 ** rng.uniform(-s, s, n) for n in (3, 400) for s in (1, 9, 200)
    ]
    x, person = np.concatenate(cells), np.repeat(range(len(cells)), list(map(len, cells)))
    options = {"by": None, "unit": "person", "per_unit": "sum"}

    for order in (rng.permutation(len(x)), x.argsort()):
        table = {"x": x[order], "person": person[order]}
        sums = check(opener, save, table, options, lambda persons: listed(persons.values()))
        assert sums == sorted(map(math.fsum, cells))


def test_a_query_that_runs_out_of_memory_is_given_more(save, monkeypatch):
    monkeypatch.setattr("subsetdp.files.sql._MEMORY", ("1MB", "500MB"))
    table = {"x": np.arange(300_000.0), "person": list(map(str, np.arange(300_000) // 2))}
    options = {"by": None, "unit": "person"}
    assert check(DuckDBEngine(), save, table, options, lambda p: p.values().count()) == 150_000


def test_a_query_in_the_middle_of_a_map_does_not_disturb_it(opener, save, set_whole):
    set_whole(60_000)

    def ask(persons):
        return persons.map(["0", "1"], lambda _, r: (listed(r), persons.memberships().count()))

    table = {"x": np.arange(50_000.0), "key": np.arange(50_000) % 2}
    assert check(opener, save, table, {}, ask)[1][1] == 50_000
