"""The cache gives exact answers in bounded memory, whatever the rows and the samples are."""

import math

import numpy as np
import pytest

from subsetdp_bundled.engines.questions import Count, Sample, Select
from subsetdp_bundled.engines.rows import StoredRows

ROWS, ROOM = 200_000, 2048

COLUMNS = {
    "smooth": lambda rng: rng.normal(size=ROWS),
    "narrow": lambda rng: 1.7e9 + rng.uniform(-10, 10, ROWS),
    "every magnitude": lambda rng: rng.choice([-1, 1], ROWS) * 10 ** rng.uniform(-320, 308, ROWS),
    "one tie": lambda rng: np.where(rng.random(ROWS) < 0.8, 0.0, rng.normal(size=ROWS)),
    "many ties": lambda rng: rng.zipf(1.3, ROWS).astype(float),
    "consecutive": lambda rng: 1 + rng.integers(0, 5000, ROWS) * 2.0**-52,
    "infinities": lambda rng: rng.choice([-math.inf, -0.0, 0.0, math.inf], ROWS),
}


class Array:
    """A store that holds a sorted array, and records what it is asked."""

    def __init__(self, x, *, fair=True):
        self.x, self.fair, self.asked, self.rng = np.sort(x), fair, [], np.random.default_rng(0)

    def __call__(self, question):
        self.asked.append(question)
        x = self.x
        match question:
            case Count(points):
                return x.searchsorted(points, "right")
            case Sample(low, high, rate, limit):
                x = x[(low <= x) & (x <= high)]
                if len(self.asked) == 2 and not self.fair:
                    return x[len(x) // 3 :][:limit]
                return x[self.rng.random(len(x)) < rate][:limit]
            case Select(lows, highs, limit, anchors):
                inside = ((lows[:, None] <= x) & (x <= highs[:, None])).any(axis=0)
                values, counts = np.unique(x[inside], return_counts=True)
                ranks = x.searchsorted(anchors, "right")
                return None if len(values) > limit else (values, counts, ranks)


@pytest.mark.parametrize("fair", [True, False])
@pytest.mark.parametrize("name", COLUMNS)
def test_answers_are_exact_and_memory_is_bounded(name, fair):
    rng = np.random.default_rng(1)
    store = Array(COLUMNS[name](rng), fair=fair)
    rows, x = StoredRows(store, ROOM), store.x
    assert rows.at(np.array([ROWS // 2])) == x[ROWS // 2]
    assert len(store.asked) <= 16
    for positions in ([0, ROWS - 1], rng.integers(0, ROWS, 40), np.arange(5 * ROOM)):
        np.testing.assert_array_equal(rows.at(np.array(positions)), x[positions])
        edges = np.concatenate([rng.choice(x, 30), rng.normal(size=30), [-math.inf, math.inf]])
        expected = x.searchsorted(edges, "left"), x.searchsorted(edges, "right")
        np.testing.assert_array_equal(rows.ranks(edges), expected)
        assert len(rows._known._cuts) < 6 * ROOM
    assert max(q.limit for q in store.asked if not isinstance(q, Count)) <= ROOM


def test_nearby_and_outermost_questions_need_no_further_pass():
    store = Array(COLUMNS["smooth"](np.random.default_rng(2)))
    rows = StoredRows(store, 2**20)
    near = rows.at(ROWS // 2 + np.arange(-100, 100, 20))
    assert [type(question) for question in store.asked] == [Count, Sample, Select]
    rows.ranks(np.array([*near + 1e-9, -1e300, 3.0, 1e300]))
    rows.at(np.array([0, 500, ROWS - 500]))
    assert len(store.asked) == 3


def test_contradictory_passes_are_refused():
    store = Array(np.arange(float(ROWS)))
    rows = StoredRows(store, ROOM)
    rows.ranks(np.array([1e5]))
    store.x = store.x + 5e4
    with pytest.raises(RuntimeError, match="disagree"):
        rows.ranks(np.array([1.2e5]))


@pytest.mark.parametrize("position", [-1, 10])
def test_a_position_outside_the_rows_is_an_error(position):
    with pytest.raises(IndexError):
        StoredRows(Array(np.zeros(10)), ROOM).at(np.array([position]))
