"""The formulas against IAPWS-IF97, a root finder, finite differences and textbook values."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from iapws import IAPWS97
from numpy.testing import assert_allclose
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from sim4dhs.network import catalogue
from sim4dhs.physics import heat, pumping, water
from sim4dhs.physics.friction import Bores, friction_factor

TEMPS_C = np.linspace(0.01, 200, 81)


def bores(diameter_m=0.1, roughness_m=1e-4, loss_coefficient=0.0):
    return Bores(*np.array([[1000.0], [diameter_m], [roughness_m], [loss_coefficient]]))


def flow_at(reynolds, pipe, temp_c):
    return reynolds * np.pi * pipe.diameter_m * water.viscosity_pa_s(temp_c) / 4


any_bores = st.builds(bores, st.floats(0.015, 1.0), st.floats(0, 1e-3), st.floats(0, 50))
any_temp_c = st.floats(1, 200)


@pytest.fixture(scope="module")
def iapws_table():
    return [IAPWS97(T=temp + 273.15, P=1.0 if temp <= 175 else 1.6) for temp in TEMPS_C]


@pytest.mark.parametrize(
    ("ours", "name", "factor", "tolerance"),
    [
        (water.density_kg_per_m3, "rho", 1, 5e-4),
        (water.heat_capacity_j_per_kgk, "cp", 1e3, 2e-3),
        (water.viscosity_pa_s, "mu", 1, 1e-2),
    ],
)
def test_water_matches_iapws(iapws_table, ours, name, factor, tolerance):
    expected = [getattr(row, name) * factor for row in iapws_table]
    assert_allclose(ours(TEMPS_C), expected, rtol=tolerance)


def test_vapour_pressure_matches_iapws():
    expected = [IAPWS97(T=temp + 273.15, x=0).P * 1e6 for temp in TEMPS_C]
    assert_allclose(water.vapour_pressure_pa(TEMPS_C), expected, rtol=5e-3)


@pytest.mark.parametrize(("hot_c", "cold_c"), [(20, 8), (70, 50), (90, 40), (130, 70), (170, 60)])
def test_enthalpy_differences_match_iapws(hot_c, cold_c):
    hot, cold = (IAPWS97(T=temp + 273.15, P=1.0).h * 1e3 for temp in (hot_c, cold_c))
    difference = water.enthalpy_j_per_kg(hot_c) - water.enthalpy_j_per_kg(cold_c)
    assert difference == approx(hot - cold, rel=5e-4)


@given(st.floats(-100, 400))
def test_temperature_inverts_enthalpy_even_outside_the_fit(temp_c):
    assert water.temperature_c(water.enthalpy_j_per_kg(temp_c)) == approx(temp_c, abs=1e-8)


@pytest.mark.parametrize("roughness", [0, 1e-6, 1e-4, 1e-2, 0.05])
def test_colebrook_matches_a_root_finder(roughness):
    def imbalance(factor, reynolds):
        return factor**-0.5 + 2 * np.log10(roughness / 3.71 + 2.51 / reynolds / factor**0.5)

    reynolds = np.geomspace(4000, 1e8, 30)
    expected = [brentq(imbalance, 1e-3, 1, args=(value,), xtol=1e-15) for value in reynolds]
    assert_allclose(friction_factor(reynolds, np.array(roughness))[0], expected, rtol=1e-8)


def test_laminar_loss_is_hagen_poiseuille_down_to_rest():
    flow, fluid = np.array([-0.02, 0.0, 1e-9, 0.02]), IAPWS97(T=353.15, P=1.0)
    resistance = 128 * fluid.nu * 1000 / (np.pi * 0.1**4)
    loss_pa, slope = bores().pressure_loss(flow, 80.0)
    assert_allclose(loss_pa, resistance * flow, rtol=5e-3)
    assert_allclose(slope, resistance, rtol=5e-3)


@pytest.mark.parametrize("reynolds", [2300, 4000])
@pytest.mark.parametrize("roughness", [0, 1e-3, 0.05])
def test_friction_is_continuous_at_both_ends_of_the_transition(reynolds, roughness):
    below, above = friction_factor(reynolds + np.array([-1e-6, 1e-6]), np.array(roughness))[0]
    assert below == approx(above, rel=1e-7)


@given(any_bores, any_temp_c)
def test_loss_rises_with_flow_and_is_odd(pipe, temp_c):
    flow = flow_at(np.geomspace(1, 1e7, 2000), pipe, temp_c)
    loss_pa, slope = pipe.pressure_loss(flow, temp_c)
    assert (np.diff(loss_pa) > 0).all()
    assert (slope > 0).all()
    assert_allclose(pipe.pressure_loss(-flow, temp_c)[0], -loss_pa)


@given(any_bores, any_temp_c)
def test_slope_matches_finite_differences(pipe, temp_c):
    flow = flow_at(np.array([-1e5, -3000, 10, 2290, 2310, 3990, 4010, 1e5, 1e7]), pipe, temp_c)
    less, more = (pipe.pressure_loss(flow * (1 + step), temp_c)[0] for step in (-1e-6, 1e-6))
    assert_allclose(pipe.pressure_loss(flow, temp_c)[1], (more - less) / (2e-6 * flow), rtol=1e-4)


@given(any_bores, any_temp_c, any_temp_c)
@example(bores(), 1.0, 200.0)
def test_loss_range_encloses_the_loss_at_every_temperature(pipe, one_c, other_c):
    cold_c, hot_c = sorted((one_c, other_c))
    flow = flow_at(np.geomspace(100, 1e6, 100), pipe, cold_c)
    flow = np.concatenate([-flow, [0.0], flow])
    least, most = pipe.pressure_loss_range_pa(flow, cold_c, hot_c)
    loss_pa = pipe.pressure_loss(flow, np.linspace(cold_c, hot_c, 200)[:, None])[0]
    rounding_pa = 1e-12 * np.abs(loss_pa)
    assert (least <= loss_pa + rounding_pa).all()
    assert (loss_pa - rounding_pa <= most).all()


def test_loss_range_closes_on_a_single_temperature():
    flow = np.array([-5.0, 0.01, 0.1, 5.0])
    for end in bores().pressure_loss_range_pa(flow, 70.0, 70.0):
        assert_allclose(end, bores().pressure_loss(flow, 70.0)[0])


@pytest.mark.parametrize("flow", [0.02, 0.3, 50.0])
def test_retained_shares_match_the_integrated_balance(flow):
    def change(_, excess_and_sum):
        return [-0.07 / flow * excess_and_sum[0], excess_and_sum[0]]

    expected = solve_ivp(change, (0, 1), [1.0, 0.0], rtol=1e-10, atol=1e-12).y[:, -1]
    assert_allclose(heat.retained_shares(np.array(0.07), np.array(flow)), expected, rtol=1e-7)


def test_standing_water_retains_nothing_and_a_perfect_pipe_all():
    shares = heat.retained_shares(np.array([0.07, 0.0]), np.array([0.0, 1.0]))
    assert_allclose(shares, [[0, 1], [0, 1]])


def test_thermal_resistances_match_their_textbook_forms():
    assert heat.layer_resistance_mk_per_w(1.0, np.e, 0.5) == approx(1 / np.pi)
    deep = np.log(4 * 2.1 / 0.2) / (2 * np.pi * 1.5)
    assert heat.soil_resistance_mk_per_w(np.array(0.2), 2.0, 1.5) == approx(deep, rel=1e-3)


def test_pump_power_and_static_head():
    power_w = pumping.pump_power_w(np.array([2e5, -2e5]), np.array(10.0), 20.0, 0.8)
    assert_allclose(power_w, [2e5 * 10 / 998.6 / 0.8, 0], rtol=1e-3)
    assert pumping.static_head_pa(np.array(10.0), 4.0) == approx(98_100, rel=1e-3)


def test_catalogue_bores_rise_and_lie_near_their_dn():
    assert (catalogue.DN[0], catalogue.DN[-1]) == (20, 1000)
    assert (np.diff(catalogue.INNER_DIAMETER_MM) > 0).all()
    assert_allclose(catalogue.INNER_DIAMETER_MM, catalogue.DN, rtol=0.17)


def test_catalogue_finds_each_size_by_dn_and_by_bore():
    rows, blank = np.arange(len(catalogue.DN)), np.full(len(catalogue.DN), np.nan)
    assert (catalogue.size_of(catalogue.DN, blank) == rows).all()
    assert (catalogue.size_of(blank, catalogue.INNER_DIAMETER_MM * 1.03) == rows).all()


def test_catalogue_heat_loss_falls_with_the_series():
    u = catalogue.u_w_per_mk(np.arange(len(catalogue.DN)), np.array([[1], [2], [3]]))
    assert (np.diff(u, axis=0) < 0).all()
    assert ((u > 0.1) & (u < 1.2)).all()
    # DN100/200: 114.3 mm steel in 194 mm of foam, its axis 0.9 m deep.
    by_hand = 2 * np.pi / (np.log(194 / 114.3) / 0.027 + np.log(4 * 0.9 / 0.2) / 1.5)
    assert u[0, catalogue.DN == 100] == approx(by_hand, rel=1e-3)
