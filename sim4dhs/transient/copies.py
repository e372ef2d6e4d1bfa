"""Many variants of a run at once. They share the overhead, which is most of a small step."""

from dataclasses import fields, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit, Exchangers, Terminals
from sim4dhs.physics.units import Floats, Ints
from sim4dhs.steady.pressures import Boosters
from sim4dhs.transient.arrays import BY_ELEMENT, Drive, Substations, Trace
from sim4dhs.transient.stepping import Observer, run

_T = TypeVar("_T", bound=Terminals)


def _vertices(of: Ints, nodes: int, count: int) -> Ints:
    return (of % nodes + nodes * (np.arange(count)[:, None] + count * (of >= nodes))).ravel()


def _shifted(of: Ints, size: int, count: int) -> Ints:
    return (of + size * np.arange(count)[:, None]).ravel()


def side_by_side(circuit: Circuit, count: int) -> Circuit:
    """One circuit of `count` unconnected copies. Elements and zones are numbered copy by copy."""
    nodes, copy = circuit.node_count, np.arange(count)[:, None]

    def vertices(of: Ints) -> Ints:
        return _vertices(of, nodes, count)

    def terminals(of: _T) -> _T:
        repeated = of.take(np.tile(np.arange(len(of)), count))
        return replace(repeated, supply=vertices(of.supply), back=vertices(of.back))

    def shifted(of: Ints, size: int) -> Ints:
        return _shifted(of, size, count)

    regulators, exchangers = circuit.regulators, circuit.exchangers
    pipes, zone = circuit.pipes, circuit.zone.reshape(2, 1, -1)
    return replace(
        circuit,
        node_ids=pd.RangeIndex(count * nodes),
        pipes=replace(
            pipes.take(np.tile(np.arange(len(pipes)), count)),
            tail=vertices(pipes.tail),
            head=vertices(pipes.head),
        ),
        sinks=terminals(circuit.sinks),
        sources=terminals(circuit.sources),
        zone=np.where(zone < 0, -1, zone + copy * circuit.zone_count).ravel(),
        static_pa=np.tile(circuit.static_pa.reshape(2, -1), count).ravel(),
        regulators=replace(
            terminals(regulators),
            pipe=shifted(regulators.pipe, len(pipes)),
            other_pipe=shifted(regulators.other_pipe, len(pipes)),
        ),
        stores=replace(
            terminals(circuit.stores),
            sink=shifted(circuit.stores.sink, len(circuit.sinks)),
            source=shifted(circuit.stores.source, len(circuit.sources)),
        ),
        exchangers=Exchangers(
            shifted(exchangers.sink, len(circuit.sinks)),
            shifted(exchangers.source, len(circuit.sources)),
            np.tile(exchangers.approach_k, count),
        ),
    )


class CopiedBoosters(Boosters):
    """The pumps of `side_by_side(circuit, count)`."""

    def __init__(self, case: Case, circuit: Circuit, count: int) -> None:
        super().__init__(case, circuit)
        fitted, each = self.fitted, np.tile(np.arange(len(self.id)), count)
        self.fitted = replace(
            fitted.take(each),
            row=_shifted(fitted.row, fitted.row.max(initial=0) + 1, count),
            pipe=_shifted(fitted.pipe, len(circuit.pipes), count),
        )
        self.vertex = _vertices(self.vertex, circuit.node_count, count)
        self._regulator = _shifted(self._regulator, len(circuit.regulators), count)
        self.id, self.is_supply = self.id[each], self.is_supply[each]
        self._efficiency = self._efficiency[each]


def run_copies(
    circuit: Circuit,
    drives: list[Drive],
    substations: Substations,
    plugs_per_side: int,
    audit: Observer | None = None,
) -> list[Trace]:
    """A trace for each drive. All share the first one's step and ground temperature.

    The `audit` sees all copies as one circuit.
    """
    count = len(drives)
    joined = {name: np.hstack([getattr(drive, name) for drive in drives]) for name in BY_ELEMENT}

    def all_substations(step: int, inlet_c: Floats, heat_w: Floats) -> Floats:
        return substations(step, inlet_c.reshape(count, -1), heat_w.reshape(count, -1)).ravel()

    trace = run(
        side_by_side(circuit, count),
        replace(drives[0], **joined),  # type: ignore[arg-type]
        all_substations,
        plugs_per_side=plugs_per_side,
        audit=audit,
    )
    parts = (np.hsplit(getattr(trace, f.name), count) for f in fields(Trace))
    return [Trace(*columns) for columns in zip(*parts, strict=True)]
