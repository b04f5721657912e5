"""Plain functions, properties by way of a distribution, and domains."""

import functools
import math

import attrs
import numpy as np
import pytest

import subsetdp as sdp
from subsetdp_bundled.mechanisms.domain import with_domain

PRICES = np.sort(np.random.default_rng(0).lognormal(7, 1, 20_000))
SECRET = 1234.5678901


def gini(rows):
    return (2 * np.arange(1, len(rows) + 1) - len(rows) - 1) @ rows / len(rows) / rows.sum()


def geometric_mean(rows):
    assert rows[0] > 0
    return math.exp(np.log(rows).mean())


def spread(rows):
    return np.subtract(*np.quantile(rows, [0.75, 0.25]))


GEOMETRIC = sdp.define_property(geometric_mean, domain=(0, math.inf))


@pytest.mark.parametrize("function", [gini, geometric_mean, spread, len, np.sum, np.median])
def test_a_plain_function_is_close(function):
    release = sdp.estimate(PRICES, function, epsilon=1, seed=0)

    assert release.value == pytest.approx(function(PRICES), rel=0.01)
    assert (release.statistic, release.method) == (function.__name__, "distribution")
    assert release.interval() is None
    assert sum(step.epsilon for step in release.steps) == 1


@pytest.mark.parametrize("wrap", [lambda f: f, sdp.define_property], ids=["plain", "property"])
def test_a_function_that_looks_for_a_row_never_finds_it(wrap):
    seen = []

    def spy(rows):
        seen.append(rows.copy())
        return np.median(rows) + 50 * (SECRET in rows)

    data = [*PRICES, SECRET]
    release = sdp.estimate(data, wrap(spy), epsilon=1, method="distribution", seed=0)
    release.interval()

    assert release.value == pytest.approx(np.median(PRICES), abs=10)
    assert max(map(len, seen)) > 19_000
    assert not np.isin(np.concatenate(seen), data).any()


def test_a_function_that_raises_leaves_the_distribution_that_was_paid_for():
    release = sdp.estimate(PRICES, lambda rows: rows[10**6], epsilon=1, seed=0)

    assert math.isnan(release.value)
    assert "IndexError" in release.warnings[0]
    kept = release.steps[-1].outputs["distribution"]
    assert kept.estimate(gini).value == sdp.estimate(PRICES, gini, epsilon=1, seed=0).value


def test_a_function_cannot_change_the_distribution():
    released = sdp.distribution(PRICES, epsilon=1, seed=0)
    before = released.estimate(np.mean).value
    released.estimate(lambda rows: rows.fill(0) or 0)
    assert released.estimate(np.mean).value == before


def test_groups_each_get_a_function_or_a_bar():
    table = {"x": [*PRICES, *PRICES**0.5], "k": ["a"] * len(PRICES) + ["b"] * len(PRICES)}
    grouped = functools.partial(sdp.aggregate, table, column="x", by="k", epsilon=1, seed=0)
    ginis = grouped(gini, keys=["a", "b", "empty"])
    means = grouped("mean", keys=["a", "b"], method="distribution")

    assert ginis["value"][:2] == pytest.approx([gini(PRICES), gini(PRICES**0.5)], abs=0.005)
    assert "Too few rows" in ginis["warnings"][2]
    assert means["low"][1] < np.mean(PRICES**0.5) < means["high"][1] < 1.1 * means["low"][1]


@pytest.mark.parametrize(
    "prop",
    [
        sdp.get_property("mean"),
        sdp.get_property("quantile", q=0.9),
        sdp.get_property("lp", p=1.5),
        sdp.define_property(lambda x: np.mean(x < 500), direction="decreasing", name="poor"),
        GEOMETRIC,
    ],
    ids=lambda prop: prop.name,
)
def test_a_propertys_bar_is_in_the_datas_unit_and_grows_with_confidence(prop):
    release = sdp.estimate(PRICES, prop, epsilon=1, method="distribution", seed=0)
    half, usual, truth = release.interval(0.5), release.interval(0.95), prop(PRICES)

    assert usual.unit == "value"
    assert 0.85 * truth < usual.low <= truth <= usual.high < 1.2 * truth
    assert usual.low <= half.low <= release.value <= half.high <= usual.high
    assert not release.notes


def test_a_property_that_needs_many_rows_still_gets_a_bar():
    prop = sdp.define_property(lambda rows: rows[len(rows) // 2 + 5])
    bar = sdp.estimate(PRICES, prop, epsilon=1, method="distribution", seed=0).interval()
    assert 1000 < bar.low <= prop(PRICES) <= bar.high < 1200


def test_quantiles_share_one_distribution():
    releases = sdp.quantiles(PRICES, [0.9, 0.1], epsilon=1, method="distribution", seed=0)
    for release, truth in zip(releases, np.quantile(PRICES, [0.9, 0.1]), strict=True):
        assert release.interval().low <= truth <= release.interval().high
    assert releases[0].steps == releases[1].steps


def test_a_property_that_is_plainly_not_monotone_gets_a_value_and_no_bar():
    prop = sdp.define_property(gini)
    release = sdp.estimate(PRICES, prop, epsilon=1, method="distribution", seed=0)

    assert release.value == pytest.approx(gini(PRICES), abs=0.005)
    assert release.interval() is None
    assert "not monotone" in release.notes[0]
    with pytest.raises(ValueError, match="Pass the plain function"):
        sdp.estimate(PRICES, prop, epsilon=1)


@pytest.mark.parametrize("options", [{}, {"method": "algorithm4", "bounds": (0, 1e6)}], ids=str)
def test_only_a_release_that_rests_on_a_promise_says_so(options):
    promised, proven = (
        " ".join(sdp.estimate(PRICES, prop, epsilon=1, seed=0, **options).notes)
        for prop in (sdp.define_property(np.mean), sdp.get_property("lp", p=3))
    )
    assert "promise" in promised
    assert "method='distribution'" in promised
    assert "promise" not in proven


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "distribution"}, {"method": "algorithm4", "bounds": (-1e6, 1e6)}],
    ids=str,
)
@pytest.mark.parametrize("x", [[], [0, -5] * 300, [*PRICES[::10], 0, -1]], ids=len)
def test_no_method_evaluates_a_property_outside_its_domain(x, options):
    release = sdp.estimate(x, GEOMETRIC, epsilon=1, seed=0, **options)
    assert 0 <= release.value < math.inf
    assert release.interval().low <= release.interval().high


def test_the_interval_keeps_clear_of_the_domains_end_unless_rows_are_there():
    def estimate(x, prop):
        pipeline = sdp.compose(prop, epsilon=1)
        stages = [stage for stage in pipeline.stages if stage.name != "domain"]
        return attrs.evolve(pipeline, stages=with_domain(stages, prop)).run(x, seed=0).value

    root = sdp.define_property(lambda x: np.sqrt(x).mean(), domain=(0, math.inf))
    visits = np.random.default_rng(0).poisson(1.5, 20_000)

    assert estimate(PRICES, GEOMETRIC) == pytest.approx(GEOMETRIC(PRICES), rel=0.01)
    assert estimate(visits, root) == pytest.approx(root(visits), rel=0.01)


@pytest.mark.parametrize("domain", [(1, 0), (0, 0), (math.nan, 1), "positive", 0, (0, 1, 2)])
def test_a_bad_domain_is_refused(domain):
    with pytest.raises((TypeError, ValueError), match="domain must"):
        sdp.define_property(np.mean, domain=domain)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda: 1, {}, "one argument"),
        (np.quantile, {}, "one argument"),
        (np.sort, {}, "one number"),
        (lambda rows: None, {}, "one number"),
        (sdp.Property, {}, "Expected a function"),
        (gini, {"method": "algorithm4", "bounds": (0, 1)}, "no other method"),
        (gini, {"bounds": (1, 0)}, "reversed"),
    ],
)
def test_bad_arguments_spend_nothing(function, options, message):
    budget = sdp.Accountant(epsilon=1)
    with pytest.raises((TypeError, ValueError), match=message):
        sdp.estimate(PRICES, function, epsilon=1, accountant=budget, **options)
    assert budget.remaining == 1
