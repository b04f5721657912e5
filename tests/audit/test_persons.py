"""The exact audit, for tables that differ by one person with rows in several groups."""

import itertools
import math
from fractions import Fraction

import attrs
import numpy as np
import pytest

import subsetdp as sdp
from subsetdp._data.memory import in_memory
from subsetdp._run import table as table_run
from subsetdp.authoring import DiscreteLaplace, Grouping, TableMechanism, Terms
from subsetdp.testing import check_query
from subsetdp_bundled.pooled.error_bars import release
from subsetdp_bundled.pooled.totals.contribution_bound import ContributionBound
from subsetdp_bundled.pooled.totals.counts import GroupCounts
from subsetdp_bundled.pooled.totals.strata import StratifiedTotals

KEYS = {"by": "g", "keys": [0, 1, 2], "unit": "who"}


def rows(who, pairs):
    return [{"who": who, "g": g, "h": g % 2, "x": x} for g, x in pairs]


def crowd(persons, groups_each, groups=3, apart=0.0):
    rng = np.random.default_rng(0)
    return [
        row
        for who in range(persons)
        for g in rng.permutation(groups)[:groups_each].tolist()
        for row in rows(
            who, [(g, round(5 + apart * g + rng.normal(), 1))] * (1 + who % 2 * (groups_each > 1))
        )
    ]


ADDED = [
    rows(-1, [(0, 5.0), (1, 5.0), (2, 5.0)]),
    rows(-1, [(0, 1e6), (1, -1e6), (2, 7.0)] * 9),
    rows(-1, [(1, math.inf), (2, -math.inf), (2, 0.0)]),
]
SMALL_PERSONS = [
    cells
    for size in (1, 2, 3)
    for cells in itertools.combinations_with_replacement(
        itertools.product((0, 1), (-1.0, 40.0)), size
    )
]


@pytest.mark.parametrize(
    ("statistic", "options"),
    [("count", {"max_rows": "auto"}), ("sum", {"per_unit": "sum"}), ("mean", {"max_rows": "auto"})],
)
@pytest.mark.parametrize("others", [0, 1, 2])
def test_every_small_person_joins_small_tables_privately(statistic, options, others):
    query = sdp.Query(statistic, "x", epsilon=3, **KEYS, **options)
    table = [row for who in range(others) for row in rows(who, SMALL_PERSONS[17 + 9 * who])]

    assert 0 < check_query(query, table, [rows(-1, cells) for cells in SMALL_PERSONS]) <= 3


@pytest.mark.parametrize(
    ("statistic", "options", "table", "stage"),
    [
        ("count", {"max_rows": "auto"}, crowd(40, 3), "values cap"),
        ("sum", {"per_unit": "sum"}, crowd(40, 3, apart=30), "own scales"),
        ("sum", {"max_groups": 1}, crowd(90, 1, apart=30), "radii"),
        ("mean", {"max_rows": "auto"}, crowd(40, 3, apart=30), "middle"),
        ("mean", {"max_groups": 1}, crowd(30, 1), "two sums"),
        ("mean", {}, crowd(20, 1), "rough centre"),
        ("mean", {"max_groups": 1}, crowd(45, 1, 1) + rows(99, [(1, 5.0)]), "shared ends"),
        ("std", {"max_rows": "auto"}, crowd(12, 2), "ends"),
        pytest.param("median", {}, crowd(40, 2), "bars", marks=pytest.mark.slow),
        pytest.param(
            "mean",
            {"method": "algorithm3", "bounds": (0, 9), "resolution": 1},
            crowd(9, 2),
            "upper",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_each_path_is_private_for_a_person_in_several_groups(statistic, options, table, stage):
    query = sdp.Query(statistic, "x", epsilon=50, **KEYS, **options)
    data = {name: [row[name] for row in table] for name in table[0]}

    assert stage in {step.name for _, r in query.run(data, seed=0) for step in r.steps}
    assert 10 < check_query(query, table, ADDED) <= 50 + 1e-6


def test_several_statistics_and_keys_are_private_together():
    wanted = {"n": "count", "who": "persons", "total": ("sum", "x"), "avg": ("mean", "x")}
    query = sdp.Query(wanted, by=["g", "h"], unit="who", max_rows="auto", epsilon=20, delta=1e-3)

    assert 15 < check_query(query, crowd(60, 3), ADDED) <= 20 + 1e-6


def wide():
    query = sdp.Query("count", by="g", keys=range(150), unit="who", epsilon=4, delta=1e-3)
    return query, crowd(100, 100, 150), [rows(-1, [(g, 0.0) for g in range(150)])]


def test_gaussian_totals_are_private():
    query, table, persons = wide()
    [(_, release), *_] = query.run({n: [row[n] for row in table] for n in table[0]}, seed=0)

    assert "Gaussian" in " ".join(release.notes)
    assert 2 < check_query(query, table, persons) <= 4


@pytest.mark.parametrize("norm", ["l1", "l2"])
def test_no_persons_terms_pass_the_cap_in_any_direction(norm):
    rng, cap, longest = np.random.default_rng(0), 2**24 + 12345, 0
    for size in (1, 2, 3, 7, 100, 3000):
        for scale in (1, 1 + 1e-7, 3, 1e9):
            x = rng.normal(size=size)
            x *= scale * cap / np.linalg.norm(x, int(norm[1]))
            data = {"x": x, "g": np.arange(size), "who": np.zeros(size, int)}
            [table] = in_memory(data, [Grouping(column="x", by="g", unit="who", max_groups=size)])
            moved = table.totals([str(g) for g in range(size)], Terms("sum"), 1.0, cap, norm)
            length = sum(abs(step) ** int(norm[1]) for step in moved)
            assert length <= cap ** int(norm[1])
            longest = max(longest, length)
    assert longest >= (0.99 * cap) ** int(norm[1])


@pytest.mark.parametrize("norm", ["l1", "l2"])
@pytest.mark.parametrize("by_sign", [False, True])
def test_no_person_moves_the_strata_by_more_than_one_person(norm, by_sign):
    rng, power, lengths = np.random.default_rng(0), int(norm[1]), []
    for size, scale in itertools.product(
        (1, 2, 3, 7, 3000), (1e-300, 0.3, 1, 1 + 1e-9, 2.9, 1e290)
    ):
        x = rng.normal(size=size)
        x *= scale / np.linalg.norm(x, power)
        data = {"x": x, "g": np.arange(size), "who": np.zeros(size, int)}
        [table] = in_memory(data, [Grouping(column="x", by="g", unit="who", max_groups=size)])
        moved = table.strata([str(g) for g in range(size)], Terms("sum"), [1, 2, 5], norm, by_sign)
        lengths.append(sum(abs(step) ** power for row in moved for step in row))
        back = np.reshape(moved, (size, -1, 3)).sum(axis=1) @ [1, 2, 5] / 2**30
        assert back == pytest.approx(x * min(5 / scale, 1), abs=1e-5)
    assert (0.999 * 2**30) ** power < max(lengths) <= 2 ** (30 * power)


COUNT = sdp.Query("count", epsilon=5, max_rows="auto", **KEYS)


def test_a_cap_read_from_the_data_is_caught(monkeypatch):
    def law(self, pool, epsilon, context):
        norms = pool.norms(Terms("values"))
        cap = int(norms.at([norms.count() - 1])[0])
        return DiscreteLaplace(pool.totals(Terms("values"), 1.0, cap), cap / epsilon)

    def interpret(self, draw, epsilon, context):
        return {"releases": {at: release(float(x), None, None) for at, x in enumerate(draw)}}

    monkeypatch.setattr(StratifiedTotals, "law", law)
    monkeypatch.setattr(GroupCounts, "interpret", interpret)

    with pytest.raises(AssertionError, match="'totals': the rows show through the parameters"):
        check_query(COUNT, crowd(40, 3), ADDED)


def test_a_norm_that_rounds_up_past_the_cap_is_caught(monkeypatch):
    monkeypatch.setattr("subsetdp._data.strata.WHOLE", 2**30 + 2**12)

    with pytest.raises(AssertionError, match=r"'totals': the log ratio"):
        check_query(attrs.evolve(COUNT, epsilon=50), crowd(40, 3), ADDED)


def test_a_pooled_step_that_is_not_charged_is_caught(monkeypatch):
    monkeypatch.setattr(ContributionBound, "cost", lambda *_: sdp.Budget())

    with pytest.raises(AssertionError, match="'values cap': the log ratio"):
        check_query(COUNT, crowd(40, 3), ADDED)


def test_a_persons_groups_treated_as_disjoint_are_caught(monkeypatch):
    monkeypatch.setattr(table_run.Pool, "capped", lambda pool, most: pool)
    query = sdp.Query(
        "sum", "x", epsilon=50, method="algorithm3", bounds=(0, 9), resolution=1, **KEYS
    )

    with pytest.raises(AssertionError, match="together lose"):
        check_query(query, crowd(90, 1), ADDED)


def test_too_little_gaussian_noise_is_caught(monkeypatch):
    monkeypatch.setattr("subsetdp_bundled.pooled.totals.strata._PERSON", 2**29)

    with pytest.raises(AssertionError, match="its Gaussian noise gives"):
        check_query(*wide())


def test_a_stage_cannot_cost_more_than_its_share():
    class Greedy(TableMechanism):
        cost = staticmethod(lambda epsilon, context: sdp.Budget(2 * epsilon))
        law = staticmethod(lambda *_: DiscreteLaplace([0], Fraction(1)))
        interpret = staticmethod(lambda *_: {})

    stages = [sdp.Stage("greedy", Greedy(), 0.1), *COUNT.default_stages]

    with pytest.raises(sdp.BudgetExceededError):
        attrs.evolve(COUNT, stages=stages).run({"who": [1], "g": [0]})
