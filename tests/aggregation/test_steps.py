"""The two steps against tables 2.3 and 2.4 and the formulas of Bøhm and Larsen (2004)."""

from math import exp, pi, sqrt

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from sim4dhs.aggregation.branches import Branch, Load, Pair, in_line, joined, without_middle

RHO, X = 970.0, 0.9
SUMS = ("water_m3", "steel_m3", "supply_w_per_k", "return_w_per_k")


def pair(length_m, bore_m, wall_m=0.004, u=0.3, loss_pa=1e4):
    water, outer = (pi / 4 * d**2 * length_m for d in (bore_m, bore_m + 2 * wall_m))
    mass = RHO * (water + X * (outer - water))
    return Pair(length_m, water, outer - water, mass, u * length_m, 0.9 * u * length_m, loss_pa)


def leaf(pipes, flow, sink=0):
    return Branch(pipes, flow, Load(flow, {sink: 1.0}))


def total(name, *branches):
    return sum(getattr(branch.pair, name) for branch in branches if branch)


def same(value):
    return pytest.approx(value, rel=1e-11)


PAIRS = st.builds(
    pair,
    st.floats(10, 1000),
    st.floats(0.02, 0.4),
    st.floats(0.002, 0.008),
    st.floats(0.1, 0.6),
    st.floats(1e2, 1e5),
)
FLOWS = st.floats(0.1, 50)
FORKS = st.tuples(st.builds(leaf, PAIRS, FLOWS), st.builds(leaf, PAIRS, FLOWS, st.just(1)))


@given(FORKS)
def test_tree_to_line_keeps_volumes_delays_and_the_sum_of_h(fork):
    one, two = sorted(fork, key=lambda branch: branch.delay_s)
    a, b = in_line(one, two, "thermal")
    for name in SUMS:
        assert total(name, a, b) == same(total(name, one, two))
    if b:
        assert [a.delay_s, a.delay_s + b.delay_s] == same([one.delay_s, two.delay_s])
        assert (a.load, b.load) == (one.load, two.load)


@given(FORKS)
def test_tree_to_line_gives_the_reports_dimensions_with_beta_one_plus_alpha(fork):
    one, two = sorted(fork, key=lambda branch: branch.delay_s)
    a, b = in_line(one, two, "thermal")
    assume(b)
    alpha = two.flow_kg_per_s / one.flow_kg_per_s
    area_1, area_2, area_a, area_b = (x.pair.water_m3 / x.pair.length_m for x in (one, two, a, b))
    phi_1, phi_2, phi_a = (1 / (1 + X * x.pair.steel_m3 / x.pair.water_m3) for x in (one, two, a))
    beta, psi, gamma = 1 + alpha, phi_2 / phi_1, alpha * one.pair.water_m3 / two.pair.water_m3
    assert a.pair.length_m == same(
        one.pair.length_m * (1 + alpha**2 * psi * area_1 / area_2) / beta
    )
    assert area_a == same(
        beta * (1 + alpha * psi) * area_1 * area_2 / (area_2 + area_1 * alpha**2 * psi)
    )
    assert phi_a == same((phi_1 + alpha * phi_2) / beta)
    assert [b.pair.length_m, area_b] == pytest.approx(
        [two.pair.length_m * (1 - gamma * psi), area_2]
    )


@pytest.mark.parametrize("variant", ["thermal", "pressure"])
def test_two_identical_pipes_become_one_as_long_and_root_two_as_wide(variant):
    a, b = in_line(leaf(pair(100, 0.1), 3), leaf(pair(100, 0.1), 3, 1), variant)
    assert b is None
    assert a.pair.length_m == same(100)
    assert sqrt(4 / pi * a.pair.water_m3 / a.pair.length_m) == same(sqrt(2) * 0.1)
    assert a.load == Load(6, {0: 1, 1: 1})


@given(FORKS)
def test_both_loads_get_their_own_temperature_if_the_far_one_cools_more(fork):
    def kept(branch):
        return exp(-branch.pair.supply_w_per_k / (4190 * branch.flow_kg_per_s))

    one, two = sorted(fork, key=lambda branch: branch.delay_s)
    assume(one.delay_s < 0.85 * two.delay_s and kept(two) <= kept(one))
    a, b = in_line(one, two, "thermal")
    assert [kept(a), kept(a) * kept(b)] == same([kept(one), kept(two)])


def test_nearly_equal_delays_leave_no_huge_loss_on_a_short_pipe():
    a, b = in_line(leaf(pair(100, 0.1, u=0.1), 3), leaf(pair(100.1, 0.1, u=0.6), 3), "thermal")
    assert b.pair.supply_w_per_k / b.pair.length_m == same(5)
    assert total("supply_w_per_k", a, b) == same(10 + 60.06)


@given(FORKS)
def test_the_pressure_variant_keeps_volume_and_both_losses(fork):
    one, two = sorted(fork, key=lambda branch: branch.pair.loss_pa)
    a, b = in_line(one, two, "pressure")
    assume(b)
    assert [a.pair.loss_pa, total("loss_pa", a, b)] == same([one.pair.loss_pa, two.pair.loss_pa])
    for name in SUMS:
        assert total(name, a, b) == same(total(name, one, two))


@given(st.lists(st.tuples(PAIRS, FLOWS), min_size=2, max_size=3))
def test_removal_keeps_length_volume_end_delay_and_the_mean_delay_of_each_load(row):
    flows = [flow for _, flow in row]
    old = [Branch(p, sum(flows[i:]), Load(m, {i: 1.0})) for i, (p, m) in enumerate(row)]
    upstream, *new = without_middle(*old) if len(old) == 3 else joined(*old)
    for name in (*SUMS, "length_m", "loss_pa"):
        assert total(name, *new) == same(total(name, *old))
    assert upstream.flow_kg_per_s + new[0].flow_kg_per_s == same(sum(flows))
    arrivals = [sum(x.delay_s for x in new[: i + 1]) for i in range(len(new))]
    for sink in range(len(old)):
        shares = [x.load.shares.get(sink, 0) for x in new]
        assert upstream.shares.get(sink, 0) + sum(shares) == same(1)
        mean_s = sum(share * delay_s for share, delay_s in zip(shares, arrivals, strict=True))
        assert mean_s == same(sum(x.delay_s for x in old[: sink + 1]))
