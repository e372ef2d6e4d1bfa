"""A case as arrays in SI units: what the simulators and the optimisers work on.

Each node is two vertices (see `sides`). A quantity that an element does not fix is NaN.
"""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from sim4dhs.network.forest import Forest
from sim4dhs.physics.friction import Bores
from sim4dhs.physics.units import Bools, Floats, Ints


def _unless_given(value: object) -> Any:
    return field(default=None, kw_only=True, metadata={"blank": value})


@dataclass(frozen=True)
class Columns:
    """Arrays of one length, one entry per element."""

    def __post_init__(self) -> None:
        if any(values is None for values in vars(self).values()):
            for f in fields(self):
                if getattr(self, f.name) is None:
                    object.__setattr__(self, f.name, np.full(len(self), f.metadata["blank"]))

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))  # the first field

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
    lift_pa: Floats  # of uncontrolled pumps at rest, from tail to head
    wall_m: Floats
    heat_capacity_j_per_kgk: Floats  # its zone's mean between ground and supply, for heat loss
    one_way: Floats = _unless_given(0.0)  # +1 or -1: the only sign that its flow may have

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
        return pressure_pa.take(self.supply, axis=-1) - pressure_pa.take(self.back, axis=-1)


@dataclass(frozen=True)
class Sinks(Terminals):
    """Each fixes two of heat, flow, return temperature and cooling.

    There is one for each row of the case. One that is cut off rests idle at a main plant.
    """

    id: np.ndarray
    heat_w: Floats
    flow_kg_per_s: Floats
    return_c: Floats
    cooling_k: Floats
    min_dp_pa: Floats
    thermostat_c: Floats = _unless_given(np.nan)  # a bypass opens to hold it, up to its flow
    is_cut_off: Bools = _unless_given(False)
    lost_w: Floats = _unless_given(0.0)  # what it would take if it were not cut off

    @property
    def is_bypass(self) -> Bools:
        return (self.heat_w == 0) & (self.flow_kg_per_s > 0)


@dataclass(frozen=True)
class Sources(Terminals):
    """Each fixes its outlet temperature and one of differential pressure, heat and flow."""

    id: np.ndarray
    set_dp_pa: Floats
    heat_w: Floats
    flow_kg_per_s: Floats
    supply_c: Floats
    row: Ints = _unless_given(-1)  # in the case's table
    capacity_w: Floats = _unless_given(np.nan)
    is_limited: Bools = _unless_given(False)  # gives up its pressure rather than exceed that
    is_critical: Bools = _unless_given(False)  # lowers its pressure to what the worst sink needs
    inlet_gauge_pa: Floats = _unless_given(np.nan)  # of one source in each zone

    @cached_property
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
class Regulators(Terminals):
    """Boosters and valves that hold the pressure between their two vertices."""

    row: Ints  # in the case's pumps or valves
    id: np.ndarray
    is_pump: Bools
    pipe: Ints
    other_pipe: Ints  # of a pump in both sides, else `pipe` again; each has half the lift
    direction: Floats  # +1 where it passes water from tail to head
    set_pa: Floats
    shutoff_pa: Floats
    droop_pa_s2_per_kg2: Floats

    def curve_pa(self, pipe_flow_kg_per_s: Floats) -> Floats:
        """The most that each pump can lift; below zero beyond the end of its curve."""
        flows = self.direction * pipe_flow_kg_per_s[[self.pipe, self.other_pipe]]
        return self.shutoff_pa - self.droop_pa_s2_per_kg2 * (np.maximum(flows, 0.0) ** 2).mean(0)


@dataclass(frozen=True)
class Exchangers(Columns):
    """Each takes heat as a sink of one zone, and gives it as a source of another."""

    sink: Ints
    source: Ints
    approach_k: Floats


@dataclass(frozen=True)
class Stores(Terminals):
    """Tanks of hot water. Over time, each charges as a sink and discharges as a source."""

    id: np.ndarray
    capacity_j: Floats
    charge_w: Floats
    discharge_w: Floats
    loss_per_day: Floats
    start_j: Floats  # NaN if it is left open
    sink: Ints = _unless_given(-1)
    source: Ints = _unless_given(-1)


_NONE = np.zeros(0, dtype=int)
NO_STORES = Stores(*[_NONE] * 8)
NO_REGULATORS = Regulators(_NONE, _NONE, _NONE, _NONE, _NONE > 0, *[_NONE] * 6)
NO_EXCHANGERS = Exchangers(_NONE, _NONE, _NONE)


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
    heat_capacity_j_per_kgk: float  # mean between ground and the hottest supply
    regulators: Regulators = NO_REGULATORS
    exchangers: Exchangers = NO_EXCHANGERS
    cut_off: tuple[str, ...] = ()  # a sentence for each part that valves keep from all sources
    stores: Stores = NO_STORES  # only over time: in a steady state they rest

    @cached_property
    def has_hydraulic_controls(self) -> bool:
        adapts = self.sources.is_limited | self.sources.is_critical
        return bool(len(self.regulators) or self.pipes.one_way.any() or adapts.any())

    @property
    def controls(self) -> list[str]:
        """In words, the kinds of element that answer to the state of the network."""
        present = {
            "limited sources": self.sources.is_limited,
            "sources with critical control": self.sources.is_critical,
            "boosters with a set point": self.regulators.is_pump,
            "valves with a set point": ~self.regulators.is_pump,
            "non-return valves": self.pipes.one_way,
            "thermostatic bypasses": ~np.isnan(self.sinks.thermostat_c),
            "heat exchangers": self.exchangers.sink >= 0,
        }
        return [kind for kind, which in present.items() if which.any()]

    @cached_property
    def is_customer(self) -> Bools:
        """The sinks whose heat leaves the network, rather than pass to a zone or a store."""
        return ~np.isin(np.arange(len(self.sinks)), [*self.exchangers.sink, *self.stores.sink])

    @cached_property
    def is_producer(self) -> Bools:
        """The sources that make their heat, rather than take it from a zone or a store."""
        passing = [*self.exchangers.source, *self.stores.source]
        return ~np.isin(np.arange(len(self.sources)), passing)

    @property
    def node_count(self) -> int:
        return len(self.node_ids)

    @property
    def vertex_count(self) -> int:
        return 2 * len(self.node_ids)

    @cached_property
    def zone_count(self) -> int:
        return int(self.zone.max()) + 1

    @cached_property
    def leak_kg_per_s(self) -> Floats:
        """U·L/cp of each pipe."""
        return self.pipes.ua_w_per_k / self.pipes.heat_capacity_j_per_kgk

    @cached_property
    def main_plants(self) -> Ints:
        """The first pressure-holding source of each zone; a limited one only if all are."""
        plants = self.sources.plants
        plants = plants[np.argsort(self.sources.is_limited[plants], kind="stable")]
        return plants[np.unique(self.zone[self.sources.supply[plants]], return_index=True)[1]]

    @property
    def leading_plant(self) -> int:
        """The first main plant that makes its own heat."""
        main = self.main_plants
        return int(main[np.isin(main, self.exchangers.source).argmin()])

    @cached_property
    def pressure_references(self) -> Sources:
        """For each zone, the source whose inlet has a set gauge pressure."""
        held = self.sources.take(~np.isnan(self.sources.inlet_gauge_pa))
        return held.take(np.argsort(self.zone[held.supply]))

    @property
    def has_like_sides(self) -> bool:
        """Whether each supply pipe has a return twin with the same flow, half the pipes later."""
        rows, half = self.pipes.row, len(self.pipes) // 2
        paired = len(rows) % 2 == 0 and bool((rows[:half] == rows[half:]).all())
        return paired and self.faces_itself(self.sinks) and self.faces_itself(self.sources)

    @property
    def supply_pipes(self) -> Pipes:
        return self.pipes.take(self.pipes.tail < self.node_count)

    @cached_property
    def forest(self) -> Forest:
        """Trees of supply and of return pipes, rooted at the main plants."""
        main = self.sources.take(self.main_plants)
        roots = np.concatenate([main.supply, main.back])
        return Forest(self.vertex_count, self.pipes.tail, self.pipes.head, roots)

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
        return self._dp_points

    @cached_property
    def _dp_points(self) -> Terminals:
        nodes = np.flatnonzero((self.zone.reshape(2, -1) >= 0).all(axis=0))
        supply = np.concatenate([nodes, self.sinks.supply, self.sources.supply])
        back = np.concatenate([nodes + self.node_count, self.sinks.back, self.sources.back])
        return Terminals(
            *np.divmod(np.unique(supply * self.vertex_count + back), self.vertex_count)
        )
