import pytest

import sim4dhs
from tests.support.networks import random_network


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(10))
def test_a_thousand_random_networks_converge(batch):
    """Meshed, with several sources of every kind, at 1 % to 150 % load."""
    for seed in range(100 * batch, 100 * (batch + 1)):
        summary = sim4dhs.simulate(random_network(seed)).summary
        assert summary["energy_residual_kw"] < 1e-6 * (summary["demand_kw"] + 1), seed
        assert summary["mass_residual_kg_per_s"] < 1e-8, seed
        assert summary["pressure_residual_bar"] < 1e-6, seed


@pytest.mark.parametrize("seed", [1136, 3088])
def test_networks_on_which_plain_newton_cycles(seed):
    assert sim4dhs.simulate(random_network(seed)).summary["energy_residual_kw"] < 1e-4
