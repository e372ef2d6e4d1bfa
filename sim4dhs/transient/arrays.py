"""What goes into a run over time and what comes out. Every value is a mean over its step."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from sim4dhs.network.circuit import Circuit
from sim4dhs.physics.units import Floats

# (step, inlet °C, heat W) -> the return temperature that each sink aims at
Substations = Callable[[int, Floats, Floats], Floats]


@dataclass(frozen=True)
class Drive:
    """Inputs by step (first axis). Sources have set points as in the circuit, NaN elsewhere."""

    step_s: float
    sink_heat_w: Floats
    source_supply_c: Floats
    source_heat_w: Floats
    source_flow_kg_per_s: Floats
    source_dp_pa: Floats
    ground_c: Floats

    @classmethod
    def constant(cls, circuit: Circuit, steps: int, step_s: float, sink_heat_w: Floats) -> "Drive":
        """The circuit's own set points throughout; `dataclasses.replace` varies them."""
        sources = circuit.sources
        columns = (
            sink_heat_w,
            sources.supply_c,
            sources.heat_w,
            sources.flow_kg_per_s,
            sources.set_dp_pa,
        )
        held = (np.broadcast_to(values, (steps, values.shape[-1])) for values in columns)
        return cls(step_s, *held, np.full(steps, circuit.ground_c))  # type: ignore[call-arg]


@dataclass(frozen=True)
class Trace:
    """Results by step (first axis), then by sink, source or zone."""

    sink_heat_w: Floats  # delivered; below the demand where the water is too cold
    sink_flow_kg_per_s: Floats
    sink_supply_c: Floats  # NaN where nothing flows
    sink_return_c: Floats
    sink_dp_pa: Floats
    source_heat_w: Floats
    source_flow_kg_per_s: Floats
    source_return_c: Floats
    source_dp_pa: Floats
    heat_loss_w: Floats
    stored_j: Floats  # in water and steel at the end of the step, less that at the start of the run
    booster_w: Floats  # hydraulic power of the pumps in the pipes

    def until(self, step: int) -> "Trace":
        return Trace(*(getattr(self, f.name)[:step] for f in fields(self)))
