import pytest

import sim4dhs
from tests.support.networks import PLANT, make_case, one_sided, pipe, sink


@pytest.fixture(scope="module")
def case():
    """The second pipe is drawn against its flow, and is too thin."""
    pipes = [pipe("P", "A", 300), pipe("B", "A", 900, dn=40)]
    return make_case(pipes, [sink("A", 200), sink("B", 400)])


def dp_bar(case):
    return sim4dhs.simulate(case).sinks["dp_bar"].tolist()


def test_an_added_source_holds_the_plants_pressure_within_its_capacity(case):
    small, large = (sim4dhs.what_if(case, add_sources={"B": kw}) for kw in (100, 5000))
    by_hand = [PLANT, {"id": "new", "node": "B", "control": "heat", "heat_kw": 100}]
    assert dp_bar(small) == pytest.approx(
        dp_bar(make_case(case.pipes.to_dict("records"), case.sinks.to_dict("records"), by_hand)),
        abs=1e-4,
    )
    assert dp_bar(large)[1] == pytest.approx(4.0)


def test_a_source_is_resized_by_removing_and_adding_it(case):
    first = sim4dhs.what_if(case, add_sources={"B": 100})
    second = sim4dhs.what_if(first, remove_sources=["added at B"], add_sources={"B": 200})
    assert second.sources[["id", "capacity_kw"]].to_numpy().tolist()[1:] == [["added at B", 200]]


@pytest.mark.parametrize("set_bar", [4.0, 3.0])
def test_a_second_added_source_at_a_node_is_refused_whatever_the_set_point(case, set_bar):
    first = sim4dhs.what_if(case, add_sources={"B": 100})
    first = first.replace(sources=first.sources.assign(dp_bar=[4.0, set_bar]))
    with pytest.raises(sim4dhs.InputError, match="also remove the source 'added at B'"):
        sim4dhs.what_if(first, add_sources={"B": 200})


def test_a_booster_pumps_with_the_flow_and_keeps_the_limit(case):
    weak, strong = (sim4dhs.what_if(case, add_boosters={"B-A": bar}) for bar in (1.5, 50))
    assert dp_bar(weak)[1] == pytest.approx(dp_bar(case)[1] + 1.5, abs=1e-4)
    assert dp_bar(strong)[1] == pytest.approx(4.0, abs=1e-4)
    without = sim4dhs.what_if(weak, remove_pumps=["booster in B-A"])
    assert dp_bar(without) == pytest.approx(dp_bar(case))


def test_separate_sides_take_sources_and_boosters(case):
    apart = one_sided(case)
    for pipe_id in ("B-A", "B-Ar"):
        boosted = sim4dhs.what_if(apart, add_boosters={pipe_id: 1.0})
        assert dp_bar(boosted)[1] == pytest.approx(dp_bar(apart)[1] + 1.0, abs=1e-4)
    assert dp_bar(sim4dhs.what_if(apart, add_sources={"B": 5000}))[1] == pytest.approx(4.0)


def test_a_shut_pipe_cuts_off_what_lies_behind_it(case):
    sinks = sim4dhs.simulate(sim4dhs.what_if(case, shut_pipes=["B-A"])).sinks
    assert sinks["cut_off"].tolist() == [False, True]


def test_a_resized_pipe_is_that_of_the_catalogue(case):
    pipes = [pipe("P", "A", 300), pipe("B", "A", 900, dn=80, u_w_per_mk=None)]
    by_hand = make_case(pipes, case.sinks.to_dict("records"))
    assert dp_bar(sim4dhs.what_if(case, pipe_sizes={"B-A": 80})) == dp_bar(by_hand)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"add_sources": {"X": 1}}, "no node 'X'"),
        ({"add_sources": {"B": -1}}, "above 0 kW"),
        ({"remove_pumps": ["X"]}, "no pump 'X'"),
        ({"remove_sources": ["plant"]}, "no source in service holds the pressure"),
        ({"pipe_sizes": {"B-A": 77}}, "DN77 is not in the catalogue"),
        ({"shut_pipes": ["B-A"], "add_boosters": {"B-A": 1}}, "shut or cut off"),
    ],
)
def test_an_impossible_change_is_named(case, change, cause):
    with pytest.raises(sim4dhs.InputError, match=cause):
        sim4dhs.what_if(case, **change)
