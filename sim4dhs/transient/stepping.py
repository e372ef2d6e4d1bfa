"""Step a circuit through time."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from sim4dhs.errors import Interrupted
from sim4dhs.network.circuit import Circuit
from sim4dhs.steady.audit import Reading
from sim4dhs.transient.arrays import Drive, Substations, Trace
from sim4dhs.transient.stepper import Stepper

_PLUGS_PER_SIDE = 2500


class Observer(Protocol):
    """Such as an `Audit`."""

    def check(self, reading: Reading, step: int) -> None: ...


def run(
    circuit: Circuit,
    drive: Drive,
    substations: Substations,
    on_step: Callable[[int], None] | None = None,
    plugs_per_side: int = _PLUGS_PER_SIDE,
    audit: Observer | None = None,
) -> Trace:
    """Starts from the steady state of the first step, and shows every step to the `audit`.

    Each zone has `plugs_per_side`. Ctrl-C raises `Interrupted` with the trace.
    """
    steps, stepper = len(drive.ground_c), Stepper(circuit, drive, substations, plugs_per_side)
    widths = [len(circuit.sinks)] * 5 + [len(circuit.sources)] * 5 + [circuit.zone_count] * 4
    columns = [np.empty((steps, width)) for width in (*widths, len(circuit.stores))]
    step = 0
    try:
        for step in range(steps):
            for column, values in zip(columns, stepper.advance(step), strict=True):
                column[step] = values
            if audit:
                audit.check(stepper.reading(step), step)
            if on_step:
                on_step(step)
    except KeyboardInterrupt:
        raise Interrupted(Trace(*columns).until(step)) from None
    return Trace(*columns)
