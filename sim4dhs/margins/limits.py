"""What a changed network must keep: its compliant sinks, and the limits of the audit."""

from dataclasses import dataclass

import numpy as np

from sim4dhs.errors import NoValidResult
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit
from sim4dhs.physics.units import Bools, Floats
from sim4dhs.steady.audit import Audit, Reading
from sim4dhs.steady.believable import refuse_impossible
from sim4dhs.steady.pressures import Boosters
from sim4dhs.steady.solver import solve
from sim4dhs.steady.state import State

NO_STATE = "no steady state"
_NOISE = 1e-6  # in K, and on the audit's scale
_LIMITS = {"max_dp": "highest Δp", "rating": "pressure rating", "boiling": "boiling pressure"}
_LIMITS |= {"pump_off_curve": "curve", "pump_backwards": "direction"}


@dataclass(frozen=True)
class Verdict:
    """`room` is how far each limit is away; below 0 it is broken, and NaN does not apply."""

    room: Floats | None = None  # None without a state
    state: State | None = None
    failure: str = NO_STATE

    @property
    def holds(self) -> bool:
        return self.room is not None and not (self.room < 0).any()


class Limits:
    """Judges circuits that have the sinks and nodes of `base`.

    The sinks in `kept` need their pressure and their `least_c`. A limit that is broken in `base`
    may stay so, but must not be broken further.
    """

    def __init__(
        self, case: Case, base: State, kept: Bools, least_c: Floats, boosters: Boosters
    ) -> None:
        self._case, self._kept, self._least_c, self._boosters = case, kept, least_c, boosters
        self._kinds, excess = self._excess(base)
        self._allowed = np.where(excess > 0, excess + _NOISE, 0.0)
        self.base = Verdict(self._room(base, excess), base)

    def judge(self, circuit: Circuit) -> Verdict:
        try:
            state = solve(circuit)
            refuse_impossible(state)
        except NoValidResult:
            return Verdict()
        return Verdict(self._room(state, self._excess(state)[1]), state)

    def binding(self, good: Verdict, bad: Verdict) -> str:
        """In words, the limit that is met first on the way from one to the other."""
        if bad.room is None or bad.state is None or good.room is None:
            return bad.failure
        at, sinks = (
            int(crossings(good.room, bad.room, bad.room < 0).argmin()),
            bad.state.circuit.sinks,
        )
        if at < 2 * len(sinks):
            quantity = "pressure" if at < len(sinks) else "min_supply_temp_c"
            return f"{quantity} at sink '{sinks.id[at % len(sinks)]}'"
        audit = self._audit(bad.state)
        audit.check(Reading.of(bad.state))
        kind = self._kinds[at - 2 * len(sinks)]
        breach = next(b for b in audit.findings()["breaches"] if b["kind"] == kind)
        return f"{_LIMITS.get(kind, kind)} at {breach['element']} '{breach['worst']}'"

    def _audit(self, state: State) -> Audit:
        return Audit(self._case, state.circuit, boosters=self._boosters)

    def _excess(self, state: State) -> tuple[np.ndarray, Floats]:
        too_cold_k = self._least_c - state.temp_c[state.circuit.sinks.supply]
        rules, excesses = zip(*self._audit(state).margins(Reading.of(state)), strict=True)
        kinds = np.repeat(np.array([kind for kind, _ in rules], object), [e.size for e in excesses])
        watched = np.where(self._kept, too_cold_k, np.nan)
        return kinds, np.concatenate([watched, *(excess[0] for excess in excesses)])

    def _room(self, state: State, excess: Floats) -> Floats:
        """The sign of a sink's is that of the simulator's verdict, which knows of exchangers."""
        spare_pa = state.sink_dp_pa - state.circuit.sinks.min_dp_pa
        spare_pa = np.where(state.compliant, spare_pa.clip(min=0), spare_pa.clip(max=-_NOISE))
        return np.concatenate([np.where(self._kept, spare_pa, np.nan), self._allowed - excess])


def crossings(near: Floats, far: Floats, which: Bools) -> Floats:
    """Where the line through two rooms meets 0, with `near` at 0 and `far` at 1; else infinity."""
    near = np.nan_to_num(near)
    shares = np.divide(near, near - far, out=np.zeros(len(near)), where=which & (near != far))
    return np.where(which, shares, np.inf)
