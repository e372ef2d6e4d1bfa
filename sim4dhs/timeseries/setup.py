"""From a case and a series to what the time stepping takes."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from sim4dhs.errors import InputError, name_some
from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit
from sim4dhs.network.schema import SUBSTATIONS
from sim4dhs.network.series import Inputs, Series
from sim4dhs.network.typed_values import filled
from sim4dhs.physics import substation
from sim4dhs.physics.units import BAR, KILO, Floats, Ints
from sim4dhs.steady.solver import solve
from sim4dhs.steady.state import State
from sim4dhs.timeseries import stores
from sim4dhs.transient.arrays import Drive, Trace

_APPROACH_K = 5.0  # between an exchanger's two sides, where the case gives no secondary temperature
_MOST_VALUES = 1e8


@dataclass(frozen=True)
class SubstationModels:
    """The return temperature of each sink. "Known" temperatures are by step; the rest per sink.

    Inlets may have leading axes, as when copies of a network run side by side.
    """

    kind: np.ndarray
    known_supply_c: Floats
    known_return_c: Floats
    return_c: Floats
    cooling_k: Floats  # NaN where a fixed sink holds its return temperature instead
    ka_w_per_k: Floats
    secondary_supply_c: Floats
    secondary_return_c: Floats
    exponent: Floats

    @cached_property
    def _sinks_by_kind(self) -> dict[str, Ints]:
        at = {kind: np.flatnonzero(self.kind == kind) for kind in SUBSTATIONS if kind != "fixed"}
        return {kind: which for kind, which in at.items() if len(which)}

    @property
    def are_fixed(self) -> bool:
        return not self._sinks_by_kind and bool(np.isnan(self.cooling_k).all())

    def with_fixed(self, count: int, return_c: float) -> "SubstationModels":
        """With further sinks that hold this return temperature."""

        def longer(name: str) -> np.ndarray:
            values = getattr(self, name)
            added = {"kind": "fixed", "return_c": return_c}.get(name, np.nan)
            return np.concatenate([values, np.full((*values.shape[:-1], count), added)], axis=-1)

        return SubstationModels(*(longer(f.name) for f in fields(self)))

    def __call__(self, step: int, inlet_c: Floats, heat_w: Floats) -> Floats:
        aim_c = np.where(np.isnan(self.cooling_k), self.return_c, inlet_c - self.cooling_k)
        for kind, at in self._sinks_by_kind.items():
            supply_c = inlet_c[..., at]
            known = self.known_supply_c[step, at], self.known_return_c[step, at]
            if kind == "measured":
                aim_c[..., at] = known[1]
            elif kind == "empirical":
                aim_c[..., at] = substation.empirical_return_c(supply_c, *known)
            elif kind == "efficiency":
                aim_c[..., at] = substation.efficiency_return_c(
                    supply_c, *known, self.secondary_return_c[at], self.exponent[at]
                )
            else:
                secondary_c = self.secondary_supply_c[at], self.secondary_return_c[at]
                aim_c[..., at] = substation.exchanger_return_c(
                    supply_c, heat_w[..., at], self.ka_w_per_k[at], *secondary_c
                )
        return aim_c


@dataclass(frozen=True)
class Setup:
    circuit: Circuit
    inputs: Inputs
    drive: Drive
    substations: SubstationModels
    min_supply_c: Floats  # per sink; -inf without a need
    lost_w: Floats  # by step: the demand of the sinks that are cut off
    warnings: tuple[str, ...]

    def demand_w(self, trace: Trace) -> Floats:
        """By step and sink. One with a set flow asks for what that flow gives."""
        sinks, steps = self.circuit.sinks, len(trace.stored_j)
        by_flow = ~np.isnan(self.drive.sink_flow_kg_per_s[0]) & ~np.isnan(sinks.return_c)
        follows = by_flow | ~self.circuit.is_customer
        demand_w = np.where(follows, trace.sink_heat_w, self.drive.sink_heat_w[:steps])
        demand_w[:, sinks.is_cut_off] = self.lost_w[:steps]
        return demand_w


def set_up(case: Case, series: Series, substations: str | None = None) -> Setup:
    """`substations` sets the model of every sink, in place of their own."""
    if substations is not None and substations not in SUBSTATIONS:
        raise InputError(
            f"Unknown substation '{substations}'; choose from {', '.join(SUBSTATIONS)}."
        )
    circuit, inputs = build_circuit(case), series.applied_to(case)
    if len(series) * len(circuit.sinks) > _MOST_VALUES:
        raise InputError(
            f"{len(series):,} steps of {len(circuit.sinks):,} sinks are too many; take longer "
            "steps or a shorter period."
        )
    design = solve(circuit)
    sinks, design_w = circuit.sinks, design.demand_w
    demand_w = inputs.sink_heat_kw(sinks.id, design_w / KILO) * KILO
    if (no_demand := (sinks.is_bypass | ~circuit.is_customer) & demand_w.any(axis=0)).any():
        raise InputError(
            f"{series.name} gives heat to {name_some(sinks.id[no_demand].tolist())}, but a bypass "
            "takes none, and a heat exchanger what the sinks behind it need."
        )
    is_running = design.sink_flow_kg_per_s > 0
    inlet_c = np.where(
        is_running, design.temp_c[circuit.sinks.supply], case.operation.supply_temp_c
    )
    outlet_c = np.where(
        is_running, design.outlet_temp_c[design.sink_part], case.operation.return_temp_c
    )
    models = _substations(case, circuit, inputs, substations, design_w, inlet_c, outlet_c)
    circuit, remarks = _as_scheduled(circuit, inputs)
    setup = Setup(
        circuit,
        inputs,
        _drive(case, design, circuit, inputs, demand_w * ~sinks.is_cut_off, models),
        models,
        case.sinks["min_supply_temp_c"].fillna(-np.inf).to_numpy(),
        demand_w[:, sinks.is_cut_off],
        (*map(str, inputs.warnings), *remarks),
    )
    return _with_stores(case, setup)


def _as_scheduled(circuit: Circuit, inputs: Inputs) -> tuple[Circuit, list[str]]:
    """A source whose heat the series gives feeds that, whatever its own control."""
    sources = circuit.sources
    changes = inputs.gives("sources", "heat_kw", sources.id) & np.isnan(sources.heat_w)
    changes[circuit.main_plants] = changes[circuit.exchangers.source] = False
    if not changes.any():
        return circuit, []
    scheduled = replace(
        sources,
        heat_w=np.where(changes, 0.0, sources.heat_w),
        set_dp_pa=np.where(changes, np.nan, sources.set_dp_pa),
        flow_kg_per_s=np.where(changes, np.nan, sources.flow_kg_per_s),
        is_limited=sources.is_limited & ~changes,
        is_critical=sources.is_critical & ~changes,
    )
    remark = (
        f"Source {name_some(sources.id[changes].tolist())} feeds the heat that "
        f"{inputs.series.name} gives it, in place of its own control."
    )
    return replace(circuit, sources=scheduled), [remark]


def _with_stores(case: Case, setup: Setup) -> Setup:
    tanks, remarks = stores.scheduled_stores(case, setup.circuit, setup.inputs)
    setup = replace(setup, warnings=(*setup.warnings, *remarks))
    return_c = case.operation.return_temp_c
    if not len(tanks):
        return setup
    circuit = stores.circuit_with(setup.circuit, tanks, return_c)
    return replace(
        setup,
        circuit=circuit,
        drive=stores.drive_with(setup.drive, circuit, setup.inputs),
        substations=setup.substations.with_fixed(len(tanks), return_c),
        min_supply_c=np.append(setup.min_supply_c, np.full(len(tanks), -np.inf)),
    )


def _imposed_flows(design: State, inputs: Inputs, heat_w: Floats, kind: np.ndarray) -> Floats:
    """By step, NaN where the flow follows from the heat.

    A sink with a set flow scales it with the load, as in the steady simulator. Where the series or
    a substation model sets temperatures, it keeps its heat instead, as its control valve would.
    """
    sinks, design_w = design.circuit.sinks, design.sink_heat_w
    keeps_heat = (kind != "fixed") | inputs.gives("sinks", "heat_kw", sinks.id)
    if not all(np.isnan(inputs.overall(name)[0]) for name in ("supply_temp_c", "demand_kw")):
        keeps_heat |= ~np.isnan(sinks.return_c)
    is_imposed = ~np.isnan(sinks.flow_kg_per_s) & ~keeps_heat
    if not (is_imposed | sinks.is_bypass).any():
        return np.broadcast_to(np.nan, heat_w.shape)
    factor = inputs.overall("load_factor", 1.0)[:, None]
    factor = np.where(design_w > 0, heat_w / np.maximum(design_w, 1e-30), factor)
    return sinks.flow_kg_per_s * np.where(
        sinks.is_bypass, 1.0, np.where(is_imposed, factor, np.nan)
    )


def _drive(
    case: Case,
    design: State,
    circuit: Circuit,
    inputs: Inputs,
    heat_w: Floats,
    models: SubstationModels,
) -> Drive:
    sources, table = circuit.sources, case.sources.iloc[circuit.sources.row]
    beside = circuit.zone[circuit.sinks.supply, None] == circuit.zone[sources.supply]
    beside |= len(circuit.exchangers) > 0  # the load of one zone is then that of another too
    load = heat_w @ beside / np.maximum((design.demand_w - circuit.sinks.lost_w) @ beside, 1e-30)
    share = np.where(table["follows_load"], np.minimum(load, 1.0), 1.0)
    plant_c = inputs.overall("supply_temp_c", case.operation.supply_temp_c)[:, None]
    # An added source lists the case's temperature as its own, and should follow it all the same.
    follows = sources.supply_c == case.operation.supply_temp_c
    follows[circuit.main_plants] = not np.isnan(inputs.overall("supply_temp_c")[0])
    follows[circuit.exchangers.source] = False  # its zone has a temperature level of its own

    def set_points(quantity: str, own: Floats, unit: float) -> Floats:
        values = inputs.each("sources", quantity, sources.id, own / unit) * unit
        if (idle := np.isnan(own).any(axis=0) & ~np.isnan(values[0])).any():
            raise InputError(
                f"{inputs.series.name} sets {quantity} of source "
                f"{name_some(sources.id[idle].tolist())}, which has another control. A main "
                "plant holds the pressure, and feeds what the others leave."
            )
        return values

    return Drive(
        inputs.series.step_s,
        heat_w,
        inputs.each(
            "sources", "supply_temp_c", sources.id, np.where(follows, plant_c, sources.supply_c)
        ),
        set_points("heat_kw", sources.heat_w * share, KILO),
        set_points("mass_flow_kg_per_s", sources.flow_kg_per_s * share, 1.0),
        set_points("dp_bar", sources.set_dp_pa[None], BAR),
        inputs.overall("ground_temp_c", circuit.ground_c),
        _imposed_flows(design, inputs, heat_w, models.kind),
        np.broadcast_to(np.where(models.kind == "fixed", models.cooling_k, np.nan), heat_w.shape),
        inputs.each("sources", "capacity_kw", sources.id, sources.capacity_w / KILO) * KILO,
    )


def _substations(
    case: Case,
    circuit: Circuit,
    inputs: Inputs,
    kind: str | None,
    heat_w: Floats,
    inlet_c: Floats,
    outlet_c: Floats,
) -> SubstationModels:
    """Whatever the case leaves out is set so that the model meets the case's steady state."""
    sinks, table = circuit.sinks, case.sinks
    return_c = np.where(np.isnan(sinks.return_c), outlet_c, sinks.return_c)
    measured_c = inputs.each("sinks", "return_temp_c", sinks.id)
    usual = np.where(np.isnan(measured_c[0]), "fixed", "measured")
    kinds = (
        np.full(len(sinks), kind)
        if kind
        else np.where(table["substation"].isna(), usual, table["substation"])
    )

    kinds = np.where(sinks.is_bypass | sinks.is_cut_off | ~circuit.is_customer, "fixed", kinds)

    def given(column: str, fallback: Floats) -> Floats:
        return np.where(table[column].isna(), fallback, table[column])

    secondary_return_c = given("secondary_return_temp_c", return_c - _APPROACH_K)
    secondary_supply_c = given("secondary_supply_temp_c", (inlet_c + secondary_return_c) / 2)
    ends_k = inlet_c - secondary_supply_c, return_c - secondary_return_c
    unsized = (
        (kinds == "exchanger")
        & table["ka_kw_per_k"].isna().to_numpy()
        & ((np.minimum(*ends_k) <= 0) | (heat_w <= 0))
    )
    if unsized.any():
        raise InputError(
            f"Sink {name_some(sinks.id[unsized].tolist())} needs ka_kw_per_k: it has no heat, "
            "or its secondary temperatures are not below the network's."
        )
    ka_kw_per_k = heat_w / KILO / substation.log_mean_k(*np.maximum(ends_k, 1e-3))
    plant_c = inputs.overall("supply_temp_c")[:, None]
    return SubstationModels(
        kinds,
        inputs.each(
            "sinks", "supply_temp_c", sinks.id, np.where(np.isnan(plant_c), inlet_c, plant_c)
        ),
        np.where(np.isnan(measured_c), return_c, measured_c),
        return_c,
        np.where(
            np.isnan(sinks.return_c),
            np.where(np.isnan(sinks.cooling_k), inlet_c - outlet_c, sinks.cooling_k),
            np.nan,
        ),
        given("ka_kw_per_k", ka_kw_per_k) * KILO,
        secondary_supply_c,
        secondary_return_c,
        filled("sinks", table, "substation_exponent"),
    )
