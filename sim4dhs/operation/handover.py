"""A plan as the series of the next command, and such a series as the input of `operate`."""

import numpy as np
import pandas as pd

from sim4dhs.errors import Interrupted
from sim4dhs.network.case import Case
from sim4dhs.network.checks import is_bypass
from sim4dhs.network.planned_series import PlannedSeries
from sim4dhs.network.series import Series
from sim4dhs.operation.costing import Appraisal, Costing
from sim4dhs.physics.units import BAR, Floats
from sim4dhs.steady.state import COMPLIANCE_TOLERANCE_PA
from sim4dhs.timeseries.timeline import Timeline, simulate_series

_MOST_REPLAYS = 3
_MOST_RESERVE_PA = 0.02 * BAR


def with_free_lift(case: Case, series: Series) -> Series:
    """An earlier plan's lift is no limit: the plant may use that of the case again."""
    if not isinstance(series, PlannedSeries):
        return series
    table = series.table
    for source, dp_bar in zip(case.sources["id"], case.sources["dp_bar"], strict=True):
        if (name := f"{source}.dp_bar") in table:
            table[name] = np.fmax(table[name], dp_bar)
    return PlannedSeries(table, series.name, series.substations, series.warnings)


def with_substations(case: Case, kind: str | None) -> Case:
    """The case as it was run. No column of a series can name the model."""
    if kind is None:
        return case
    sinks = case.sinks
    kinds = sinks["substation"].where(is_bypass(sinks), kind)
    return case.replace(sinks=sinks.assign(substation=kinds))


def replayed(case: Case, fine: Costing, chosen: Appraisal) -> tuple[Series, Timeline]:
    """The plan as a series, and its run.

    Controls settle only to a tolerance, so the plants get the few pascals that a sink then lacks.
    """
    set_pa = chosen.set_dp_pa
    most_pa = np.maximum(set_pa, fine.setup.drive.source_dp_pa)
    for _ in range(_MOST_REPLAYS):
        series = _planned_series(fine, chosen.curve_c, set_pa)
        try:
            timeline = simulate_series(case, series)
        except Interrupted:
            raise KeyboardInterrupt from None
        lacking_pa = timeline.steps["required_lift_bar"].max() * BAR
        if not COMPLIANCE_TOLERANCE_PA < lacking_pa < _MOST_RESERVE_PA:
            break
        set_pa = np.minimum(set_pa + 2 * lacking_pa, most_pa)
    return series, timeline


def _planned_series(fine: Costing, curve_c: Floats, set_dp_pa: Floats) -> Series:
    """The input at the step of the check, with the supply temperature and the plants' lift."""
    setup, circuit = fine.setup, fine.setup.circuit
    sinks, sources, given = circuit.sinks, circuit.sources, setup.inputs.series
    columns = {str(name): values.to_numpy() for name, values in given.table.items()}

    def put(element: str, quantity: str, values: Floats | None) -> None:
        """In place of the input's column, whatever the letter case of its quantity."""
        prefix = f"{element}." if element else ""
        for name in list(columns):
            if name.startswith(prefix) and name[len(prefix) :].lower() == quantity:
                del columns[name]
        if values is not None:
            columns[prefix + quantity] = values

    curve_c = curve_c.repeat(len(given) // len(curve_c))
    # With an overall supply_temp_c, these sinks would hold their heat instead of their flow.
    holds_flows = (~np.isnan(setup.drive.sink_flow_kg_per_s[0] + sinks.return_c)).any()
    if not holds_flows:
        put("", "supply_temp_c", curve_c)
        # These models would take the planned temperature for the measured one.
        for at in np.flatnonzero(np.isin(setup.substations.kind, ("efficiency", "empirical"))):
            put(sinks.id[at], "supply_temp_c", setup.substations.known_supply_c[:, at])
    for source in sources.id[fine.follows & circuit.is_producer]:
        put(source, "supply_temp_c", curve_c if holds_flows else None)
    for at in sources.plants:
        put(sources.id[at], "dp_bar", set_dp_pa[:, at] / BAR)
    return Series(pd.DataFrame(columns, given.times), given.name, warnings=given.warnings)
