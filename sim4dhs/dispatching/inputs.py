"""What both dispatch models need from a case and a series. Powers are in kW, prices per MWh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sim4dhs.dispatching.chain import without_decisions
from sim4dhs.dispatching.simplified import with_exchanger_loads, without_shut_loops
from sim4dhs.dispatching.units import Units, read_units
from sim4dhs.errors import InputError, name_some
from sim4dhs.network.building import build_stores
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit, Pipes, Stores
from sim4dhs.network.forest import Forest
from sim4dhs.network.series import Inputs, Series
from sim4dhs.network.typed_values import filled
from sim4dhs.physics import water
from sim4dhs.physics.units import KILO, Bools, Floats, Ints
from sim4dhs.steady.solver import solve
from sim4dhs.timeseries.setup import set_up

ADDED = "added"  # as a key of the prices: all sources that a placement added
_LEAST_PENALTY = 1e4
_LEAST_SPREAD_K = 1.0


@dataclass(frozen=True)
class Period:
    """Arrays with the steps on their first axis, and the supply side as the network's graph."""

    case: Case
    circuit: Circuit
    full_circuit: Circuit  # also with the pipes that the models leave out
    inputs: Inputs
    pipes: Pipes
    forest: Forest
    outward: Floats  # per pipe: 1 or -1 where flow can only go along or against it, else 0
    demand_kw: Floats
    lost_kw: Floats  # per sink: the demand of those that are cut off
    bypass_kg_per_s: Floats  # per sink, not per step
    supply_c: Floats  # of the leading plant
    zone_supply_c: Floats
    source_supply_c: Floats
    return_c: Floats  # per sink
    cooling_k: Floats  # per sink; NaN where it holds its return temperature
    ground_c: Floats
    min_supply_c: Floats  # per sink, not per step
    capacity_kw: Floats
    must_run_kw: Floats
    price: Floats
    connection_efficiency: Floats  # per source, not per step
    units: Units
    stores: Stores
    warnings: tuple[str, ...]

    @property
    def feeders(self) -> Ints:
        """The sources whose feed-in is set: all but main plants and heat exchangers."""
        return np.setdiff1d(np.flatnonzero(self.circuit.is_producer), self.circuit.main_plants)

    @property
    def steps(self) -> int:
        return len(self.supply_c)

    @property
    def penalty(self) -> float:
        """Per MWh that is not delivered: far above any price, yet kind to the solver."""
        return max(_LEAST_PENALTY, 100 * float(np.abs(self.price).max()))

    @property
    def supply_loss_kw(self) -> Floats:
        """Length × factor × (supply − ground), whatever flows."""
        pipe_c = self.zone_supply_c[:, self.circuit.zone[self.pipes.tail]]
        return np.maximum(pipe_c - self.ground_c[:, None], 0.0) * self.pipes.ua_w_per_k / KILO

    @cached_property
    def sink_supply_c(self) -> Floats:
        """What the plant of each sink's zone sends out."""
        return self.zone_supply_c[:, self.circuit.zone[self.circuit.sinks.supply]]

    @property
    def one_way(self) -> Floats:
        """Per pipe, the only direction that a valve in it or in its return pipe lets pass, or 0."""
        pipes = self.circuit.pipes
        return np.sign(np.bincount(pipes.row, pipes.one_way)[self.pipes.row])

    @property
    def away_from_plant(self) -> Floats:
        """Per pipe: 1 or -1 as it points away from the main plant or to it; 0 closes a loop."""
        return np.sign(self.forest.flows(np.ones(self.forest.vertex_count)))

    def beyond(self, by_sink: Floats) -> Floats:
        """By step and pipe, the sum over the sinks on its far side in the spanning forest."""
        return np.abs(self.forest.flows(self.forest.gather(self.circuit.sinks.supply, by_sink)))


def read_period(
    case: Case,
    series: Series,
    prices: Mapping[str, float],
    heating_curve: Sequence[tuple[float, float]],
) -> Period:
    series, decided_anew = without_decisions(case, series)
    setup = set_up(case if case.stores is None else case.replace(stores=None), series, "fixed")
    design, inputs, drive = solve(setup.circuit), setup.inputs, setup.drive
    circuit = without_shut_loops(design)
    pipes, forest = circuit.supply_pipes, circuit.supply_forest()
    supply_c = _supply_c(inputs, heating_curve, drive.source_supply_c[:, circuit.leading_plant])
    shift_k = supply_c - drive.source_supply_c[:, circuit.leading_plant]
    follows = ~np.isin(circuit.main_plants, circuit.exchangers.source)
    zone_c = drive.source_supply_c[:, circuit.main_plants] + np.outer(shift_k, follows)
    inlet_c = zone_c[:, circuit.zone[circuit.sinks.supply]]
    return_c = inputs.each(
        "sinks", "return_temp_c", circuit.sinks.id, setup.substations(0, inlet_c, drive.sink_heat_w)
    )
    return_c = np.where(circuit.is_customer, return_c, design.outlet_temp_c[design.sink_part])
    needed_c = np.maximum(return_c + _LEAST_SPREAD_K, setup.min_supply_c)
    if (too_cold := np.argwhere((needed_c >= inlet_c) & (drive.sink_heat_w > 0))).size:
        step, sink = too_cold[0]
        raise InputError(
            f"At {series.times[step]} the supply temperature, {inlet_c[step, sink]:g} °C, is not "
            f"above the {needed_c[step, sink]:g} °C that sink '{circuit.sinks.id[sink]}' needs."
        )

    # Only sinks without demand are left that hardly cool; they must not distort the spreads.
    warmest_c = inlet_c - _LEAST_SPREAD_K
    usual_c = np.minimum(case.operation.return_temp_c, warmest_c)
    return_c = np.where(return_c < warmest_c, return_c, usual_c)

    sources, table = circuit.sources, case.sources.iloc[circuit.sources.row]
    span_j_per_kg = water.enthalpy_j_per_kg(sources.supply_c) - water.enthalpy_j_per_kg(
        case.operation.return_temp_c
    )
    set_kw = np.fmax(sources.heat_w, sources.flow_kg_per_s * span_j_per_kg) / KILO
    listed_kw = np.where(
        table["capacity_kw"].isna(), np.nan_to_num(set_kw, nan=np.inf), table["capacity_kw"]
    )
    set_by_step_kw = inputs.each("sources", "heat_kw", sources.id, listed_kw)
    capacity_kw = inputs.each("sources", "capacity_kw", sources.id, set_by_step_kw)
    price = inputs.each("sources", "cost_per_mwh", sources.id, _prices(table, prices))
    warnings = [*circuit.cut_off, *setup.warnings, *decided_anew]
    is_producer = circuit.is_producer
    if (free := np.isnan(price[0]) & is_producer).any():
        warnings.append(
            f"Source {name_some(sources.id[free].tolist())} has no price and counts as free; give "
            "cost_per_mwh in sources.csv, or --cost ID=PRICE."
        )
    stores = build_stores(case)
    is_reached = (circuit.zone[stores.supply] >= 0) & (circuit.zone[stores.back] >= 0)
    if not is_reached.all():
        warnings.append(
            f"Store {name_some(stores.id[~is_reached].tolist())} is cut off, and rests."
        )
    source_c = drive.source_supply_c
    if heating_curve:
        is_led = (sources.supply_c == case.operation.supply_temp_c) & is_producer
        is_led &= ~inputs.gives("sources", "supply_temp_c", sources.id)
        source_c = np.where(is_led, supply_c[:, None], source_c)
        source_c[:, circuit.main_plants] = zone_c
    has_return_c = inputs.gives("sinks", "return_temp_c", circuit.sinks.id)
    lost_kw = np.zeros(return_c.shape)
    lost_kw[:, circuit.sinks.is_cut_off] = setup.lost_w / KILO
    ua_w_per_k = np.bincount(
        circuit.zone[circuit.pipes.tail], circuit.pipes.ua_w_per_k, circuit.zone_count
    )
    most_loss_kw = np.maximum(zone_c - drive.ground_c[:, None], 0.0) * ua_w_per_k / KILO
    return Period(
        case=case,
        circuit=circuit,
        full_circuit=setup.circuit,
        inputs=inputs,
        pipes=pipes,
        forest=forest,
        outward=_directions(forest, pipes, circuit),
        demand_kw=with_exchanger_loads(circuit, drive.sink_heat_w / KILO, most_loss_kw),
        lost_kw=lost_kw,
        bypass_kg_per_s=design.sink_flow_kg_per_s * circuit.sinks.is_bypass,
        zone_supply_c=zone_c,
        supply_c=supply_c,
        source_supply_c=source_c,
        return_c=return_c,
        cooling_k=np.where(has_return_c, np.nan, setup.substations.cooling_k),
        ground_c=drive.ground_c,
        min_supply_c=np.where(circuit.sinks.is_cut_off, -np.inf, setup.min_supply_c),
        capacity_kw=capacity_kw,
        must_run_kw=np.minimum(filled("sources", table, "min_heat_kw"), capacity_kw),
        price=np.nan_to_num(price),
        connection_efficiency=filled("sources", table, "connection_efficiency"),
        units=read_units(table, series.step_s),
        stores=stores.take(is_reached),
        warnings=tuple(warnings),
    )


def _supply_c(inputs: Inputs, curve: Sequence[tuple[float, float]], planned_c: Floats) -> Floats:
    if not curve:
        return planned_c
    outdoor_c = inputs.overall("outdoor_temp_c")
    if np.isnan(outdoor_c[0]):
        raise InputError(
            f"A heating curve needs the column outdoor_temp_c in {inputs.series.name}."
        )
    points = np.array(sorted(curve), dtype=float)
    if not (
        np.isfinite(points).all()
        and 0 < points[:, 1].min() <= points[:, 1].max() <= water.MAX_TEMP_C
    ):
        raise InputError("A heating curve has pairs of outdoor and supply temperature, in °C.")
    return np.interp(outdoor_c, *points.T)


def _prices(sources: pd.DataFrame, given: Mapping[str, float]) -> Floats:
    ids, price = sources["id"], sources["cost_per_mwh"]
    if unknown := sorted(set(given) - {*ids, ADDED}):
        raise InputError(
            f"There is no source {name_some(unknown)}; there are {name_some(ids.tolist())}."
        )
    if not np.isfinite(list(given.values())).all():
        raise InputError("A price must be a finite number.")
    if ADDED in given and ADDED not in set(ids):
        price = price.mask(ids.str.startswith("added at "), given[ADDED])
    return ids.map(given).astype(float).fillna(price).to_numpy()


def _directions(forest: Forest, pipes: Pipes, circuit: Circuit) -> Floats:
    is_one_way: Bools = (
        ~forest.holds(circuit.sources.supply)[forest.children] & ~forest.on_loops()[forest.edges]
    )
    outward = np.zeros(len(pipes))
    outward[forest.edges] = (
        np.where(pipes.head[forest.edges] == forest.children, 1.0, -1.0) * is_one_way
    )
    return outward
