"""Privacy does not rest on a plugin's planner."""

import attrs
import pytest

import subsetdp as sdp
from subsetdp._plugins.registry import Registry
from subsetdp.authoring import REST, EachGroup
from subsetdp_bundled.mechanisms.count import NoisyCount
from subsetdp_bundled.pooled.survey import Pooled

ONE_PERSON = {"k": [0, 1] * 50, "who": [7] * 100}
TABLE = {"by": "k", "keys": [0, 1], "unit": "who", "max_rows": "auto", "epsilon": 1}


@pytest.fixture
def silence(monkeypatch):
    """Make the table methods of these names return None, as their contract allows."""
    find = Registry.find

    def silence(*names):
        def finding(self, kind, name):
            silent = kind == "table method" and name in names
            return (lambda *_: None) if silent else find(self, kind, name)

        monkeypatch.setattr(Registry, "find", finding)

    return silence


def test_a_person_is_capped_though_the_planner_gives_no_stages(silence):
    silence("auto")
    query = sdp.Query("count", **TABLE)

    def both_large(data):
        runs = (query.run(data, seed=seed) for seed in range(60))
        return sum(all(release.value > 25 for _, release in pairs) for pairs in runs)

    assert query.default_stages
    assert both_large(ONE_PERSON) <= 3 * both_large({"k": [], "who": []}) + 8


def test_a_query_that_nothing_caps_is_refused(silence):
    silence("auto", "capped")
    with pytest.raises(ValueError, match="max_groups and a number for max_rows"):
        sdp.Query("count", **TABLE)


def test_a_pooled_mechanism_that_costs_more_than_its_share_is_refused():
    class Greedy(NoisyCount):
        def cost(self, epsilon):
            return sdp.Budget(2 * epsilon)

    query = sdp.Query("count", **TABLE)
    stages = [sdp.Stage("greedy", Pooled(Greedy()), 0.1), *query.default_stages]

    with pytest.raises(ValueError, match="cost above"):
        attrs.evolve(query, stages=stages)


@pytest.mark.parametrize(("kept", "places"), [(0.5, [0]), (0, [0]), (1, [-1])])
def test_a_stage_cannot_keep_half_a_value_or_name_a_group_twice(kept, places):
    class Odd(EachGroup):
        def values_each(self, context):
            return kept

        def chosen(self, context):
            return places

        def parts(self, place, epsilon, context):
            raise AssertionError("It ran.")

    with pytest.raises(ValueError, match="whole number of values"):
        sdp.Query("count", **TABLE, stages=[sdp.Stage("odd", Odd(), REST)]).run(ONE_PERSON)
