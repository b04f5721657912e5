import collections
import math
from fractions import Fraction

import numpy as np
import pytest

import subsetdp as sdp
from subsetdp._run import key_rounds
from subsetdp._run import partition_selection as selection
from subsetdp._run.partition_selection import KeySelection
from subsetdp.authoring import Randomness


def noise_law(epsilon, reach):
    weights = np.exp(-float(epsilon) * np.abs(np.arange(-reach, reach + 1)))
    return weights / weights.sum()


def exact_delta(epsilon, reach):
    law = noise_law(epsilon, reach)
    return np.maximum(np.append(law, 0) - math.exp(epsilon) * np.append(0, law), 0).sum()


@pytest.mark.parametrize("epsilon", ["0.001", "0.2", "1", "8"])
@pytest.mark.parametrize("delta", ["1e-9", "1e-5", "0.01", "0.6"])
def test_the_noise_reaches_just_far_enough_for_delta(epsilon, delta):
    epsilon, delta = Fraction(epsilon), Fraction(delta)

    reach = KeySelection(epsilon, delta).reach

    assert exact_delta(epsilon, reach) <= delta < exact_delta(epsilon, reach - 1)


@pytest.mark.parametrize(("epsilon", "delta"), [("1", "0.02"), ("0.25", "0.1")])
def test_keys_are_shown_as_often_as_the_law_says(epsilon, delta):
    chooser = KeySelection(Fraction(epsilon), Fraction(delta))
    sizes, copies = range(1, 2 * chooser.reach + 3), 1500

    class Sizes:
        def sizes(self, least):
            return ((f"{size} {copy}", size) for size in sizes for copy in range(copies))

    shown = collections.Counter(
        key.split()[0] for key in chooser.law(Sizes()).sample(Randomness(0))
    )

    expected = [0, *noise_law(chooser.epsilon, chooser.reach).cumsum()]
    assert [shown[str(size)] / copies for size in sizes] == pytest.approx(expected, abs=0.04)
    assert (shown["1"], shown[str(sizes[-1])]) == (0, copies)


@pytest.mark.parametrize(("epsilon", "delta"), [("1e-90", "1e-6"), ("1e90", "1e-400")])
def test_extreme_parameters_still_give_an_answer(epsilon, delta):
    pairs = sdp.Query("count", epsilon=epsilon, by="g", delta=delta).run({"g": [1] * 9}, seed=0)

    assert len(pairs) == (epsilon == "1e90")


def test_one_person_with_many_rows_cannot_bring_out_a_key():
    data = {"g": ["secret"] * 5000 + ["common"] * 500, "who": [-1] * 5000 + list(range(500))}
    query = sdp.Query("count", epsilon=1, by="g", delta=0.5, unit="who", max_rows=9, max_groups=1)

    assert {key for seed in range(20) for key, _ in query.run(data, seed=seed)} == {"common"}


def test_under_a_cap_on_groups_each_key_gets_its_part_of_both_epsilon_and_delta():
    chosen = selection.best_selection(sdp.Budget(1, 4e-6), 4, 4)

    assert chosen == KeySelection(Fraction(1, 4), Fraction(1, 10**6))


def test_the_limit_on_groups_counts_only_selected_keys(monkeypatch):
    for module in (selection, key_rounds):
        monkeypatch.setattr(module, "MOST_GROUPS", 3)
    query = sdp.Query("count", epsilon=1, by="g", delta=1e-9)
    budget = sdp.Accountant(epsilon=1, delta=1e-9)

    assert len(query.run({"g": ["a", "b", "c"] * 200 + [*range(50)] * 2}, seed=0)) == 3
    with pytest.raises(ValueError, match="More than 3 keys") as refusal:
        query.run({"g": ["a", "b", "c", "d"] * 200}, accountant=budget)

    assert "The charge stands" in refusal.value.__notes__[0]
    assert budget.remaining == 0
