"""The audit's limits as constraints of `operate`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import sim4dhs
from sim4dhs.operation.limits import Watch
from sim4dhs.report.results.schedule import binding_limits, headline, proof_sentence
from sim4dhs.timeseries.setup import set_up
from sim4dhs.transient.copies import run_copies
from tests.support.networks import PLANT, bottleneck_network, make_case, pipe, sink
from tests.support.series import series

PRICES = {"heat_price": 40, "power_price": 200}
HOURLY = {"step_s": 3600, "ramp_k_per_h": 5, **PRICES}
LOSSY = [pipe("P", "A", 1000, u_w_per_mk=0.4), pipe("A", "B", 500, u_w_per_mk=0.4)]


def replayed(result):
    return sim4dhs.simulate_series(result.case, sim4dhs.load_series(result))


@pytest.mark.slow
def test_the_curve_stays_within_the_plants_capacity():
    """Warming the pipes saves pumping, but takes heat that the plant hardly has."""
    case = make_case(
        [pipe("P", "B", 4000, dn=200, u_w_per_mk=None)],
        [sink("B", 5000)],
        [PLANT | {"dp_bar": 7, "capacity_kw": 5400}],
        {"return_temp_c": 45, "ground_temp_c": 8, "min_dp_bar": 0.5},
    )
    day = series(24, load_factor=1.0, supply_temp_c=72.0)
    result = sim4dhs.operate(case, day, step_s=900, **PRICES)
    rows = result.comparison.set_index("curve")
    assert replayed(result).sources["peak_kw"][0] <= 5400 + 1
    assert rows["feasible"][["optimised", "measured"]].all()
    assert rows["cost"]["optimised"] < rows["cost"]["measured"]
    assert rows["breaks"]["87 °C"] == "capacity"
    assert "A source's capacity" in binding_limits(result)["limit"].tolist()
    assert headline(result.summary).startswith("The curve saves")


def test_boiling_caps_the_temperature():
    """With free heat, hotter is cheaper. Water boils at 120.4 °C under 1 bar gauge."""
    operation = {"supply_temp_c": 115, "return_pressure_bar": 0.6}
    case = make_case([pipe("P", "B", 20)], [sink("B", 500)], operation=operation)
    result = sim4dhs.operate(case, series(4, supply_temp_c=115.0), **HOURLY | {"heat_price": 0})
    assert result.comparison["feasible"][0]
    assert 119 < result.curve["supply_temp_c"].max() < 120.6
    assert "boiling" in result.curve["binds"].iloc[-1]


def test_the_rating_keeps_the_supply_warm():
    """With free pumping, colder is cheaper until the lift reaches the rating."""
    case = make_case(
        LOSSY, [sink("B", 1000)], operation={"return_pressure_bar": 3, "rating_bar": 6}
    )
    result = sim4dhs.operate(case, series(6, load_factor=1.0), **HOURLY | {"power_price": 0})
    assert result.comparison["feasible"][0]
    assert 2.8 < result.steps["lift_bar"].max() <= 3


def test_a_breach_that_no_curve_affects_is_reported_and_hides_no_other():
    def operated(capacity_kw):
        waste = {"id": "waste", "node": "A", "control": "heat", "heat_kw": 100}
        sources = [PLANT | {"capacity_kw": 900}, waste | {"capacity_kw": capacity_kw}]
        case = make_case(LOSSY, [sink("B", 1000)], sources)
        loads = series(4, supply_temp_c=80.0, **{"waste.heat_kw": 200.0})
        return sim4dhs.operate(case, loads, **HOURLY | {"heat_price": 0})

    free, broken = operated(300), operated(100)
    assert free.summary["breaches"] == []
    assert "capacity" in free.curve["binds"][1]
    assert [breach["where"] for breach in broken.summary["breaches"]] == [["waste"]]
    assert broken.summary["cost"] == pytest.approx(free.summary["cost"], rel=1e-3)
    assert broken.summary["status"] == "breaks limits"
    assert not broken.comparison["feasible"].any()
    assert "(capacity)" in headline(broken.summary)
    assert "keeps every limit" not in proof_sentence(broken.summary)


def test_a_limit_out_of_reach_gives_the_least_bad_curve_that_serves_the_sinks():
    """The demand alone is above the capacity, and only the loss can be cut."""
    case = make_case(LOSSY, [sink("B", 1000)], [PLANT | {"capacity_kw": 990}])
    result = sim4dhs.operate(case, series(4, load_factor=1.0), **HOURLY)
    usual = sim4dhs.simulate_series(case, series(4, load_factor=1.0))
    assert result.summary["breaks"] == "capacity"
    assert result.steps["produced_heat_kw"].max() < usual.steps["produced_heat_kw"].min()
    assert result.steps["lift_bar"].max() <= PLANT["dp_bar"]


def test_copies_with_pumps_have_the_margins_that_they_have_alone():
    pumps = [
        {"id": "held", "pipe": "A-B", "lift_bar": 0.5, "set_dp_bar": 1},
        {"id": "fixed", "pipe": "P-A", "lift_bar": 0.3},
    ]
    case = make_case(LOSSY, [sink("B", 1000)], pumps=pd.DataFrame(pumps))
    setups = [set_up(case, series(2, supply_temp_c=temp_c)) for temp_c in (75.0, 130.0)]

    def margins(*some):
        watch = Watch(case, some[0], len(some), False, {})
        run_copies(some[0].circuit, [s.drive for s in some], some[0].substations, 100, watch)
        return watch.margins

    alone = np.concatenate([margins(setup) for setup in setups])
    np.testing.assert_allclose(margins(*setups), alone, atol=2e-3)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(0, 10_000), st.integers(0, 2))
def test_no_result_that_is_called_feasible_has_a_breach(seed, loops):
    rng, case = np.random.default_rng(seed), bottleneck_network(seed, 6, loops)
    state = sim4dhs.simulate(case)
    lift_bar = 3 + state.summary["required_lift_bar"]
    capacity_kw = state.sources["heat_kw"][0] * rng.uniform(0.9, 1.1)
    case = make_case(
        case.pipes.to_dict("records"),
        case.sinks.to_dict("records"),
        [PLANT | {"node": "N0", "dp_bar": 2 * lift_bar, "capacity_kw": capacity_kw}],
        {
            "supply_temp_c": 70,
            "return_pressure_bar": 2,
            "rating_bar": 2 + lift_bar * rng.uniform(0.7, 1.2),
        },
    )
    try:
        result = sim4dhs.operate(
            case, series(load_factor=rng.uniform(0.6, 1, 3)), step_s=1800, **PRICES
        )
    except sim4dhs.NoValidResult:
        assume(False)
    again, is_feasible = replayed(result), result.comparison["feasible"][0]
    assert ("keeps every limit" in proof_sentence(result.summary)) == is_feasible
    assert (result.summary["status"] != "breaks limits") == is_feasible
    assert bool(result.summary["breaches"]) != is_feasible
    assert again.summary["undersupplied_sinks"] == 0
    if is_feasible:
        assert again.summary["breaches"] == []
        assert again.sources["peak_kw"][0] <= capacity_kw + 1e-3
        assert again.sources["max_dp_bar"][0] <= case.operation.rating_bar - 2 + 1e-6
