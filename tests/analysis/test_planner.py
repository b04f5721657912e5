import json
import sys

import numpy as np
import pytest

import subsetdp as sdp
from subsetdp.analysis import plan, subset_risk

ROWS = np.random.default_rng(0).normal(50, 10, 3000)
QUICK = {"trials": 20, "seed": 0}


@pytest.fixture(scope="module")
def result():
    methods = ["auto", "algorithm3"]
    return plan(
        ROWS, epsilons=[2, 0.5], sizes=[9000, 1000], methods=methods, bounds=(0, 1e6), **QUICK
    )


def test_error_falls_with_epsilon_and_rows_and_stays_above_the_risk(result):
    error = {(o.method, o.rows, o.epsilon): o.mean_error for o in result.outcomes}

    assert len(error) == 8
    assert error["auto", 9000, 2] < error["auto", 9000, 0.5] < error["auto", 1000, 0.5]
    assert error["algorithm3", 9000, 2] < error["algorithm3", 1000, 0.5]
    assert all(o.risk[0] < o.mean_error < o.high_error for o in result.outcomes)


def test_figures_match_real_releases():
    [outcome] = plan(ROWS, epsilons=[0.5], confidence=0.8, trials=300, seed=0).outcomes
    errors = np.array([sdp.mean(ROWS, epsilon=0.5, seed=s).value for s in range(300)]) - ROWS.mean()

    assert outcome.mean_error == pytest.approx(abs(errors).mean(), rel=0.25)
    assert np.mean(abs(errors) <= outcome.high_error) == pytest.approx(0.8, abs=0.08)
    assert outcome.risk == subset_risk(ROWS, "mean", 0.5).tight


def test_the_epsilon_found_meets_the_target_and_a_third_of_it_does_not():
    found = plan(ROWS, epsilons=[1], target=0.05, confidence=0.9, trials=60, seed=0)
    epsilon = found.needed["auto", 3000]

    def success(budget):
        values = [sdp.mean(ROWS, epsilon=budget, seed=s).value for s in range(120)]
        return np.mean(abs(np.array(values) - ROWS.mean()) <= 0.05)

    assert success(epsilon) > 0.78
    assert success(epsilon / 3) < 0.75
    assert f"auto on 3,000 rows needs epsilon={epsilon:g}" in str(found)


def test_a_target_that_the_bounds_rule_out_is_reported():
    found = plan(ROWS, epsilons=[1], bounds=(0, 40), target=1, **QUICK)

    assert found.needed == {("auto", 3000): None}
    assert "more than epsilon=100" in str(found)


def test_error_is_the_propertys_own_loss():
    def tenfold(a, b):
        return 10 * abs(a - b)

    plain, scaled = (
        plan(ROWS, sdp.define_property(np.mean, loss=loss), epsilons=[1], **QUICK).outcomes[0]
        for loss in (None, tenfold)
    )

    assert scaled.mean_error == pytest.approx(10 * plain.mean_error)


def test_a_seed_repeats_the_plan():
    first, second = (plan(ROWS, epsilons=[1], sizes=[500], **QUICK) for _ in range(2))

    assert first == second


def test_both_reports_say_that_they_are_not_private(result):
    plain = result.to_dict()

    assert json.loads(json.dumps(plain)) == plain
    assert "Not private" in plain["warning"]
    assert "Not private" in str(result)
    assert str(result).count("algorithm3") == 4


def test_the_plot_has_a_panel_for_each_size(result, tmp_path):
    figure = result.plot(tmp_path / "plan.png")

    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    assert [axes.get_title() for axes in figure.axes] == ["1,000 rows", "9,000 rows"]
    drawn = figure.axes[0].lines[0].get_ydata()
    assert list(drawn) == [outcome.mean_error for outcome in result.outcomes[:2]]


def test_exact_and_wild_errors_and_odd_names_can_be_plotted(tmp_path):
    prop = sdp.define_property(np.median, name=r"$\oops{$")

    plan([7.0] * 600, prop, epsilons=[1e-4, 5], **QUICK).plot(tmp_path / "plan.svg")

    assert "oops" in (tmp_path / "plan.svg").read_text("utf-8")


def test_a_plot_explains_what_it_lacks(result, monkeypatch):
    with pytest.raises(ValueError, match=r"\.png"):
        result.plot("plan.txt")
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match=r"subsetdp\[plot\]"):
        result.plot()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"epsilons": 1}, r"epsilons=\[1\]"),
        ({"epsilons": []}, "empty"),
        ({"epsilons": [0]}, "above 0"),
        ({"methods": "auto"}, "must be a list"),
        ({"methods": ["algorithm3"]}, "needs bounds"),
        ({"sizes": [0]}, "at least 1"),
        ({"sizes": [1.5]}, "integer"),
        ({"sizes": [10**12]}, "held in memory"),
        ({"target": 0}, "above 0"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"trials": 10}, "20 or more"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        plan(ROWS, **options)
