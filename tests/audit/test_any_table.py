"""No table, however odd, makes a query raise, warn or give a value that is not finite."""

import math

import numpy as np
import pytest

import subsetdp as sdp

ODD = [0.0, -0.0, 1.0, 7.0, -3.0, 5e-324, 1e-300, 1e300, -1e308, math.inf, -math.inf, math.nan]
UNITS = [
    {},
    {"unit": "who"},
    {"unit": "who", "per_unit": "sum"},
    {"unit": "who", "max_rows": "auto"},
    {"unit": "who", "max_rows": 2, "max_groups": 2},
]
BOUNDS = [None, None, None, (0, 1), (-5, -1), (7, 7), (0, 1e-290), (-1e300, 1e300)]
STATISTICS = [
    "count",
    "sum",
    "mean",
    "median",
    "std",
    "describe",
    (0, 0.5, 1),
    sdp.get_property("lp", p=3),
]


def pick(rng, options):
    return options[rng.integers(len(options))]


def odd_case(rng):
    rows, groups = pick(rng, [0, 1, 5, 300]), pick(rng, [1, 2, 5])
    g = rng.integers(groups, size=rows)
    x = pick(
        rng,
        [
            rng.choice(rng.choice(ODD, 3), rows),
            rng.choice(ODD, groups)[g],
            rng.normal(size=rows) * pick(rng, [1, 1e-295, 1e295]),
        ],
    )
    table = {"x": x, "g": g, "who": rng.integers(pick(rng, [1, 60, 10**6]), size=rows)}
    keys = pick(
        rng,
        [
            {"keys": range(groups + 1)},
            {"keys": [0]},
            {"delta": 0.01},
            {"keys": range(9), "delta": 1e-9},
        ],
    )
    epsilon = pick(rng, [1e-100, 1e-3, 1, 5, 40, 1e4, 1e100])
    return table, {
        "by": "g",
        "epsilon": epsilon,
        "bounds": pick(rng, BOUNDS),
        **keys,
        **pick(rng, UNITS),
    }


def bars_of(release):
    return filter(None, (release.interval(unit=unit) for unit in ("value", "rows")))


@pytest.mark.parametrize("statistic", STATISTICS, ids=str)
@pytest.mark.parametrize("seeds", [range(15), pytest.param(range(15, 150), marks=pytest.mark.slow)])
def test_every_table_gets_finite_releases(statistic, seeds):
    for seed in seeds:
        table, options = odd_case(np.random.default_rng(seed))
        for _, release in sdp.Query(statistic, "x", **options).run(table, seed=seed):
            assert math.isfinite(release.value), seed
            assert all(bar.low <= bar.high for bar in bars_of(release)), seed


@pytest.mark.parametrize("seeds", [range(40), pytest.param(range(40, 500), marks=pytest.mark.slow)])
def test_every_table_gets_finite_releases_of_several_totals(seeds):
    wanted = {"n": "count", "who": "persons", "ids": ("sum", "g"), "known": ("count", "x")}
    for seed in seeds:
        table, options = odd_case(rng := np.random.default_rng(seed))
        more = pick(rng, [{"a": ("mean", "x")}, {"a": ("totals", "x")}, {"a": ("sum", "x")}])
        if seed % 2:
            options["rho"] = options.pop("epsilon")
        for _, release in sdp.Query(wanted | more, **options).run(table, seed=seed):
            assert math.isfinite(release.value), seed
            assert all(bar.low <= bar.high for bar in bars_of(release)), seed
