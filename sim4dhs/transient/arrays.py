"""What goes into a run over time and what comes out. Every value is a mean over its step."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from sim4dhs.network.circuit import Circuit
from sim4dhs.physics.units import Floats

# (step, inlet °C, heat W) -> the return temperature that each sink aims at. If it has a true
# `are_fixed`, the aims never change.
Substations = Callable[[int, Floats, Floats], Floats]


@dataclass(frozen=True)
class Drive:
    """Inputs by step (first axis). Sources have set points as in the circuit, NaN elsewhere.

    A sink's flow follows from its heat, unless the flow is given too. Then the heat follows from
    the flow, where the circuit gives the sink none.
    """

    step_s: float
    sink_heat_w: Floats
    source_supply_c: Floats
    source_heat_w: Floats
    source_flow_kg_per_s: Floats
    source_dp_pa: Floats
    ground_c: Floats
    sink_flow_kg_per_s: Floats
    sink_cooling_k: Floats  # of those whose substation holds it
    source_capacity_w: Floats

    @classmethod
    def constant(cls, circuit: Circuit, steps: int, step_s: float, sink_heat_w: Floats) -> "Drive":
        """The circuit's own set points throughout; `dataclasses.replace` varies them."""
        sinks, sources = circuit.sinks, circuit.sources

        def held(values: Floats) -> Floats:
            return np.broadcast_to(values, (steps, values.shape[-1]))

        return cls(
            step_s,
            held(sink_heat_w),
            held(sources.supply_c),
            held(sources.heat_w),
            held(sources.flow_kg_per_s),
            held(sources.set_dp_pa),
            np.full(steps, circuit.ground_c),
            held(np.where(sinks.is_bypass, sinks.flow_kg_per_s, np.nan)),
            held(np.full(len(sinks), np.nan)),
            held(sources.capacity_w),
        )


# The fields of `Drive` that have a column for each sink or source.
BY_ELEMENT = tuple(f.name for f in fields(Drive) if f.name.startswith(("sink_", "source_")))


@dataclass(frozen=True)
class Trace:
    """Results by step (first axis), then by sink, source, zone or store."""

    sink_heat_w: Floats  # delivered; below the demand where the water is too cold
    sink_flow_kg_per_s: Floats
    sink_supply_c: Floats  # NaN where nothing flows
    sink_return_c: Floats
    sink_dp_pa: Floats
    source_heat_w: Floats
    source_flow_kg_per_s: Floats
    source_supply_c: Floats  # below that of the drive where an exchanger cannot reach it
    source_return_c: Floats
    source_dp_pa: Floats
    heat_loss_w: Floats
    stored_j: Floats  # in water and steel at the end of the step, less that at the start of the run
    booster_w: Floats  # hydraulic power of the pumps in the pipes
    highest_dp_pa: Floats
    store_content_j: Floats  # at the end of the step

    def until(self, step: int) -> "Trace":
        return Trace(*(getattr(self, f.name)[:step] for f in fields(self)))
