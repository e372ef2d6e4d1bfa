"""The audit's limits as constraints: how near a run comes to each kind, at the planned lift."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit
from sim4dhs.physics.units import Bools, Floats
from sim4dhs.steady.audit import BREACH_KINDS, Audit, Reading
from sim4dhs.timeseries.setup import Setup
from sim4dhs.timeseries.timeline import audit_over_time
from sim4dhs.transient.copies import CopiedBoosters, side_by_side

FAR = -1.0  # the margin of a limit that is out of sight
_UNMOVED = 0.01  # the most that a margin differs between probes if the supply cannot affect it

Elements = Mapping[tuple[str, str], Bools]  # by rule, as in `Audit.margins`


def needs_pressure(setup: Setup) -> Bools:
    """By step and sink."""
    circuit = setup.circuit
    return (setup.drive.sink_heat_w > 0) | circuit.sinks.is_bypass | ~circuit.is_customer


def lift_change_pa(
    circuit: Circuit, draws: Bools, sink_dp_pa: Floats, source_dp_pa: Floats
) -> Floats:
    """Per zone (last axis): what its plants must add for the worst sink to have just enough."""
    lacking_pa = np.where(draws, circuit.sinks.min_dp_pa - sink_dp_pa, -np.inf)
    change_pa = -source_dp_pa[..., circuit.main_plants].T
    np.maximum.at(change_pa, circuit.zone[circuit.sinks.supply], lacking_pa.T)
    return change_pa.T


class Watch:
    """Follows a run of `count` copies. `margins` is by copy, kind of breach and step.

    With `moves_lift`, each step is judged as if its plants had followed the worst sink. The
    elements in `exempt` do not count in the margins.
    """

    def __init__(
        self, case: Case, setup: Setup, count: int, moves_lift: bool, exempt: Elements
    ) -> None:
        sources, self._draws = setup.circuit.sources, needs_pressure(setup)
        self._circuit = side_by_side(setup.circuit, count) if count > 1 else setup.circuit
        self._count, self._moves_lift, self._exempt = count, moves_lift, exempt
        # Only a source that aims at a heat needs the audit's slack for missing it.
        self._aims_at_heat = sources.is_limited | ~np.isnan(sources.heat_w)
        slack = audit_over_time(case, setup.circuit).capacity_tolerance * self._aims_at_heat
        boosters = CopiedBoosters(case, setup.circuit, count)
        self.audit = Audit(case, self._circuit, None, np.tile(slack, count), boosters)
        self.margins = np.full((count, len(BREACH_KINDS), len(self._draws)), FAR)

    def check(self, reading: Reading, step: int = 0) -> None:
        reading = self._at_planned_lift(reading, step) if self._moves_lift else reading
        if self._count == 1:
            self.audit.check(reading, step)
        for rule, margins in self.audit.margins(reading, self._count):
            self._note(rule, margins, step)

    def _note(self, rule: tuple[str, str], margins: Floats, step: int) -> None:
        if rule[0] == "capacity":  # running at its capacity by itself binds no curve
            margins = np.where(self._aims_at_heat & (margins <= 0), FAR, margins)
        if rule in self._exempt:
            margins = margins[:, ~self._exempt[rule]]
        worst = self.margins[:, BREACH_KINDS.index(rule[0]), step]
        np.fmax(worst, np.fmax.reduce(margins, axis=1, initial=FAR), out=worst)

    def _at_planned_lift(self, reading: Reading, step: int) -> Reading:
        circuit, pressure_pa = self._circuit, reading.flows.pressure_pa.copy()
        level_pa, draws = pressure_pa - circuit.static_pa, np.tile(self._draws[step], self._count)
        dps_pa = circuit.sinks.dp_pa(level_pa), circuit.sources.dp_pa(level_pa)
        supply = slice(circuit.node_count)
        pressure_pa[supply] += lift_change_pa(circuit, draws, *dps_pa)[circuit.zone[supply]]
        return reading._replace(flows=replace(reading.flows, pressure_pa=pressure_pa))


class Probe(Watch):
    """Follows copies with very different curves, to find the breaches that none affects."""

    def __init__(self, case: Case, setup: Setup, count: int, moves_lift: bool) -> None:
        super().__init__(case, setup, count, moves_lift, {})
        self._least_and_spread: dict[tuple[str, str], Floats] = {}

    def _note(self, rule: tuple[str, str], margins: Floats, step: int) -> None:
        margins = np.fmax(margins, FAR)
        now = np.array([margins.min(axis=0), np.ptp(margins, axis=0)])
        self._least_and_spread[rule] = np.maximum(self._least_and_spread.get(rule, now), now)

    def unaffected(self) -> Elements:
        return {
            rule: spread < np.minimum(least, _UNMOVED)
            for rule, (least, spread) in self._least_and_spread.items()
        }
