import collections
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import subsetdp as sdp
from subsetdp._data.memory import in_memory
from subsetdp.authoring import Grouping

LABELS = ["a", "b", "c", "d", None]
REDUCTIONS = [{"per_unit": "mean"}, {"per_unit": "sum"}, {"per_unit": "rows", "max_rows": 3}]


def contents(data, **options):
    [groups] = in_memory(data, [Grouping(column="x", by="g", unit="who", **options)])
    values = groups.map(LABELS, lambda _, rows: rows.at(np.arange(rows.count())).tolist())
    return dict(zip(LABELS, map(collections.Counter, values), strict=True)), dict(groups.sizes(1))


def visits(seed, rows=300):
    rng = np.random.default_rng(seed)
    odd = [0.1, 0.1, -0.0, 1e17, -1e17, math.inf, -math.inf, math.nan, 5e-324]
    return pd.DataFrame(
        {
            "who": rng.choice([*range(12), None], rows),
            "g": rng.choice(LABELS, rows),
            "x": np.where(rng.random(rows) < 0.4, rng.choice(odd, rows), rng.normal(size=rows)),
        }
    )


@pytest.mark.parametrize("reduction", REDUCTIONS)
@pytest.mark.parametrize("max_groups", [1, 2])
def test_removing_a_person_takes_away_their_own_capped_values_alone(reduction, max_groups):
    data, options = visits(0), {"max_groups": max_groups, "salt": 5, **reduction}
    whole, sizes = contents(data, **options)

    for person in range(12):
        rest, rest_sizes = contents(data[data.who != person], **options)
        own, own_sizes = contents(data[data.who == person], **options)

        assert whole == {label: rest[label] + own[label] for label in LABELS}
        assert sizes == collections.Counter(rest_sizes) + collections.Counter(own_sizes)
        assert list(own_sizes.values()) == [1] * max_groups
        assert sum(map(bool, own.values())) == max_groups
        assert max(values.total() for values in own.values()) <= reduction.get("max_rows", 1)


@pytest.mark.parametrize("reduction", REDUCTIONS)
def test_contributions_do_not_depend_on_the_order_of_the_rows(reduction):
    data, options = visits(1), {"max_groups": 2, "salt": 9, **reduction}

    assert contents(data, **options) == contents(data.sample(frac=1, random_state=0), **options)


@pytest.mark.parametrize("reduction", REDUCTIONS)
def test_a_table_with_no_usable_row_gives_empty_groups(reduction):
    for data in (visits(0)[:0], visits(0).assign(who=None), visits(0).assign(x=math.nan)):
        values, sizes = contents(data, **reduction)

        assert not any(values.values())
        assert sizes == {}


def test_kept_groups_and_rows_are_a_fair_sample():
    persons = 3000
    who = np.repeat(np.arange(persons), 4)
    spread = {"who": who, "g": ["a", "a", "a", "b"] * persons, "x": np.ones(4 * persons)}
    tied = {"who": who, "g": ["a"] * 4 * persons, "x": [1.0, 1.0, 1.0, 2.0] * persons}

    assert contents(spread)[1]["a"] / persons == pytest.approx(1 / 2, abs=0.03)
    assert contents(tied, per_unit="rows")[0]["a"][1] / persons == pytest.approx(3 / 4, abs=0.03)
    assert contents(spread, salt=1) != contents(spread, salt=99_999)


def test_unlisted_groups_and_missing_values_do_not_use_up_max_groups():
    data = {"who": np.repeat(range(50), 3), "g": ["a", "b", "c"] * 50, "x": [1, None, 1] * 50}

    assert contents(data, labels=("a", "b"))[1] == {"a": 50}


@pytest.mark.parametrize(
    ("statistic", "options", "value", "note"),
    [
        ("mean", {}, 3.5, "the mean of their rows"),
        ("mean", {"per_unit": "sum"}, 5.5, "the sum of their rows"),
        ("mean", {"max_rows": 3}, 11 / 4, "at most 3 of their rows"),
        ("count", {}, 1000, "1 to the count"),
        ("count", {"max_rows": 2}, 1500, "at most 2 of their rows"),
    ],
)
def test_the_result_says_what_each_person_gave(statistic, options, value, note):
    data = {
        "who": [who for i in range(500) for who in (f"a{i}", f"a{i}", f"a{i}", f"b{i}", None, "")],
        "x": [1, 2, 3, 5, 99, 99] * 500,
    }

    [(_, release)] = sdp.Query(statistic, "x", epsilon=100, unit="who", **options).run(data, seed=0)

    assert release.value == pytest.approx(value, rel=0.01)
    assert note in release.notes[0]


@pytest.mark.parametrize(
    ("options", "each"),
    [
        ({"max_groups": 3}, Fraction(1, 3)),
        ({"max_groups": 2, "max_rows": 5}, Fraction(1, 10)),
        ({"max_groups": 50}, Fraction(1, 5)),
    ],
)
def test_the_caps_are_paid_for(options, each):
    query = sdp.Query("median", "x", epsilon=1, by="g", keys=LABELS, unit="who", **options)

    for _, release in query.run(visits(0), seed=0):
        assert release.epsilon == 1
        own = [step.name for step in release.steps].index("count", 1)
        shared = sum(step.epsilon for step in release.steps[:own])
        assert sum(step.epsilon for step in release.steps[own:]) == (1 - shared) * each


def test_a_whole_person_shifts_the_output_by_epsilon_and_no_more():
    others = [(who, g) for who in range(30) for g in "ab"]
    query = sdp.Query(
        "count", epsilon=1, by="g", keys=["a", "b"], unit="who", max_rows=2, max_groups=2
    )

    def chance_that_both_are_high(rows):
        data = dict(zip(("who", "g"), zip(*rows, strict=True), strict=True))
        runs = (query.run(data, seed=seed) for seed in range(1500))
        return np.mean([all(release.value >= 32 for _, release in pairs) for pairs in runs])

    with_person = chance_that_both_are_high(others + [(-1, g) for g in "ab" * 50])

    assert math.log(with_person / chance_that_both_are_high(others)) == pytest.approx(1, abs=0.2)
