import pytest

import sim4dhs
from tests.support.plans import mixed
from tests.support.series import series


def test_only_connected_customers_share_the_plants_load():
    loads = sim4dhs.split_load(mixed(), series(demand_kw=[1000, 500]))
    expected_kw = {"sink C": 200, "sink D": 400, "sink F": 0, "sink Z": 400}
    found_kw = {name.removesuffix(".heat_kw"): kw for name, kw in loads.table.iloc[0].items()}
    assert found_kw == pytest.approx(expected_kw)
