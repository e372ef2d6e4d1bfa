"""A case as arrays in SI units: what the simulators and the optimisers work on.

Each node is two vertices (see `sides`). A quantity that an element does not fix is NaN.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd

from sim4dhs.network import catalogue, sides
from sim4dhs.network.case import Case
from sim4dhs.network.checks import SET_POINTS
from sim4dhs.network.fittings import pumps_of, valves_of
from sim4dhs.network.forest import Forest
from sim4dhs.network.typed_values import filled
from sim4dhs.physics import water
from sim4dhs.physics.friction import Bores
from sim4dhs.physics.pumping import static_head_pa
from sim4dhs.physics.units import BAR, KILO, MILLI, Bools, Floats, Ints


@dataclass(frozen=True)
class Columns:
    """Arrays of one length, one entry per element."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def take(self, which: Ints | Bools) -> Self:
        index = np.arange(len(self))[which]
        return replace(self, **{f.name: getattr(self, f.name).take(index) for f in fields(self)})

    def joined(self, other: Self) -> Self:
        names = [f.name for f in fields(self)]
        return replace(
            self, **{n: np.concatenate([getattr(self, n), getattr(other, n)]) for n in names}
        )


@dataclass(frozen=True)
class Pipes(Columns):
    """Single pipes. Flow from tail to head is positive."""

    row: Ints  # in the case's table
    tail: Ints
    head: Ints
    bores: Bores
    ua_w_per_k: Floats
    dn: Floats
    lift_pa: Floats  # of pumps at rest, from tail to head
    wall_m: Floats

    def pressure_drop(self, flow_kg_per_s: Floats, temp_c: Floats) -> tuple[Floats, Floats]:
        """From tail to head in Pa, without static head, and its slope."""
        loss_pa, slope = self.bores.pressure_loss(flow_kg_per_s, temp_c)
        return loss_pa - self.lift_pa, slope


@dataclass(frozen=True)
class Terminals(Columns):
    """Places between a supply vertex and a return vertex."""

    supply: Ints
    back: Ints

    def dp_pa(self, pressure_pa: Floats) -> Floats:
        return pressure_pa[..., self.supply] - pressure_pa[..., self.back]


@dataclass(frozen=True)
class Sinks(Terminals):
    """Each fixes two of heat, flow, return temperature and cooling."""

    id: np.ndarray
    heat_w: Floats
    flow_kg_per_s: Floats
    return_c: Floats
    cooling_k: Floats
    min_dp_pa: Floats


@dataclass(frozen=True)
class Sources(Terminals):
    """Each fixes its outlet temperature and one of differential pressure, heat and flow."""

    id: np.ndarray
    set_dp_pa: Floats
    heat_w: Floats
    flow_kg_per_s: Floats
    supply_c: Floats

    @property
    def plants(self) -> Ints:
        """The sources that hold a pressure."""
        return np.flatnonzero(~np.isnan(self.set_dp_pa))


@dataclass(frozen=True)
class Sites(Terminals):
    """Places where a source may be added."""

    id: np.ndarray
    capacity_w: Floats
    supply_c: Floats
    required: Bools


@dataclass(frozen=True)
class Circuit:
    """The elements in service. `zone` numbers the separately fed networks; -1 is outside all."""

    node_ids: pd.Index
    pipes: Pipes
    sinks: Sinks
    sources: Sources
    zone: Ints  # per vertex
    static_pa: Floats  # per vertex: the pressure that height takes away
    ground_c: float
    heat_capacity_j_per_kgk: float  # mean between ground and supply, for heat loss

    @property
    def node_count(self) -> int:
        return len(self.node_ids)

    @property
    def vertex_count(self) -> int:
        return 2 * len(self.node_ids)

    @property
    def zone_count(self) -> int:
        return int(self.zone.max()) + 1

    @property
    def leak_kg_per_s(self) -> Floats:
        """U·L/cp of each pipe."""
        return self.pipes.ua_w_per_k / self.heat_capacity_j_per_kgk

    @property
    def main_plants(self) -> Ints:
        """The first pressure-holding source of each zone."""
        plants = self.sources.plants
        return plants[np.unique(self.zone[self.sources.supply[plants]], return_index=True)[1]]

    @property
    def has_like_sides(self) -> bool:
        """Whether each supply pipe has a return twin with the same flow, half the pipes later."""
        rows, half = self.pipes.row, len(self.pipes) // 2
        paired = len(rows) % 2 == 0 and bool((rows[:half] == rows[half:]).all())
        return paired and self.faces_itself(self.sinks) and self.faces_itself(self.sources)

    @property
    def supply_pipes(self) -> Pipes:
        return self.pipes.take(self.pipes.tail < self.node_count)

    def supply_forest(self) -> Forest:
        """Trees of the supply pipes over the nodes, rooted at the main plants."""
        pipes, roots = self.supply_pipes, self.sources.supply[self.main_plants]
        return Forest(self.node_count, pipes.tail, pipes.head, roots)

    def faces_itself(self, places: Terminals) -> bool:
        """Whether all these lie between the two sides of one node."""
        return bool((places.back - places.supply == self.node_count).all())

    def node_of(self, vertices: Ints) -> np.ndarray:
        return self.node_ids.to_numpy()[vertices % self.node_count]

    def dp_points(self) -> Terminals:
        """Everywhere that a differential pressure exists: two-sided nodes, sinks and sources."""
        nodes = np.flatnonzero((self.zone.reshape(2, -1) >= 0).all(axis=0))
        supply = np.concatenate([nodes, self.sinks.supply, self.sources.supply])
        back = np.concatenate([nodes + self.node_count, self.sinks.back, self.sources.back])
        return Terminals(
            *np.divmod(np.unique(supply * self.vertex_count + back), self.vertex_count)
        )


def zones_of(vertex_count: int, tail: Ints, head: Ints, sources: Sources) -> Ints:
    plants = sources.take(sources.plants)
    part = sides.components(
        vertex_count, np.concatenate([tail, plants.supply]), np.concatenate([head, plants.back])
    )
    number = np.full(part.max() + 1, -1)
    fed = pd.unique(part[plants.supply])
    number[fed] = np.arange(len(fed))
    return number[part]


def build_circuit(case: Case) -> Circuit:
    nodes, operation = case.nodes, case.operation
    node_ids = pd.Index(nodes["id"], dtype=object)
    pipes = _pipes(case, node_ids)
    sinks, sources = _sinks(case, node_ids), _sources(case, node_ids)
    zone = zones_of(2 * len(nodes), pipes.tail, pipes.head, sources)

    # One density per side makes height a potential, so it cannot drive flow round a loop.
    supply_c = sources.supply_c[sources.plants].max()
    outlets_c = _else(sinks.return_c, _else(supply_c - sinks.cooling_k, operation.return_temp_c))
    return_c = np.average(outlets_c, weights=_else(sinks.heat_w, 0.0) + 1.0)
    height_m = _else(nodes["elevation_m"].to_numpy(), 0.0)
    static_pa = np.concatenate([static_head_pa(height_m, t) for t in (supply_c, return_c)])

    span = np.linspace(operation.ground_temp_c, supply_c, 9)
    return Circuit(
        node_ids,
        pipes.take(zone[pipes.tail] >= 0),
        sinks,
        sources,
        zone,
        static_pa,
        operation.ground_temp_c,
        float(water.heat_capacity_j_per_kgk(span).mean()),
    )


def _else(values: Floats, fallback: Floats | float) -> Floats:
    return np.where(np.isnan(values), fallback, values)


def _pipes(case: Case, node_ids: pd.Index) -> Pipes:
    table = case.pipes
    row, tail, head = sides.pipe_ends(node_ids, table, case.valves)
    dn, bore_mm = table["dn"].to_numpy(), table["inner_diameter_mm"].to_numpy()
    size = catalogue.size_of(dn, bore_mm)
    series = filled("pipes", table, "insulation_series").astype(int)
    u_supply = _else(table["u_w_per_mk"].to_numpy(), catalogue.u_w_per_mk(size, series))
    u_return = _else(table["u_return_w_per_mk"].to_numpy(), u_supply)
    bores = Bores(
        table["length_m"].to_numpy(),
        _else(bore_mm, catalogue.INNER_DIAMETER_MM[size]) * MILLI,
        filled("pipes", table, "roughness_mm") * MILLI,
        filled("pipes", table, "loss_coefficient"),
    ).take(row)
    is_supply = tail < len(node_ids)
    ua_w_per_k = np.where(is_supply, u_supply[row], u_return[row]) * bores.length_m
    lift_pa, throttle = np.zeros((2, len(row)))
    for fitted in (pumps_of(case, row, is_supply), valves_of(case, row, is_supply)):
        np.add.at(lift_pa, fitted.pipe, fitted.direction * fitted.lift_pa)
        np.add.at(throttle, fitted.pipe, fitted.throttle_pa_s2_per_kg2)
    bores = replace(bores, throttle_pa_s2_per_kg2=throttle)
    wall_m = _else(table["wall_thickness_mm"].to_numpy(), catalogue.WALL_MM[size])[row] * MILLI
    return Pipes(
        row, tail, head, bores, ua_w_per_k, _else(dn, catalogue.DN[size])[row], lift_pa, wall_m
    )


def _sinks(case: Case, node_ids: pd.Index) -> Sinks:
    table = case.sinks
    heat_w, flow = table["heat_kw"].to_numpy() * KILO, table["mass_flow_kg_per_s"].to_numpy()
    cooling_k = table["cooling_k"].to_numpy()
    needs_return = np.isnan(cooling_k) & (np.isnan(heat_w) | np.isnan(flow))
    return_c = _else(table["return_temp_c"].to_numpy(), case.operation.return_temp_c)
    return Sinks(
        *sides.terminals(node_ids, table),
        table["id"].to_numpy(),
        heat_w,
        flow,
        np.where(needs_return, return_c, np.nan),
        cooling_k,
        _else(table["min_dp_bar"].to_numpy(), case.operation.min_dp_bar) * BAR,
    )


def _sources(case: Case, node_ids: pd.Index) -> Sources:
    table = case.sources
    control = table["control"].to_numpy()
    dp_bar, heat_kw, flow = (
        np.where(control == kind, table[column].to_numpy(), np.nan)
        for kind, column in SET_POINTS.items()
    )
    return Sources(
        *sides.terminals(node_ids, table),
        table["id"].to_numpy(),
        dp_bar * BAR,
        heat_kw * KILO,
        flow,
        _else(table["supply_temp_c"].to_numpy(), case.operation.supply_temp_c),
    ).take(table["in_service"].to_numpy())
