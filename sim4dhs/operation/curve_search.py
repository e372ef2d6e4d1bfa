"""Improve an hourly curve by linear programs within move limits. The end is a local optimum."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sim4dhs.model.linear import LinearProgram
from sim4dhs.operation.costing import AUDITED, COST, LIMITS, SERVICE, Costing
from sim4dhs.physics.units import Bools, Floats

_MOST_ROUNDS = 14
_MOST_CORRECTIONS, _ROUNDS_PER_CORRECTION = 2, 4
_MOST_BIAS = 0.2
_MOST_REPAIRS = 4
_RETREATS = (0.15, 0.4, 0.7)  # shares of the way back to the first curve
_NUDGE_K = 0.2
_LONGEST_MEMORY_H = 48
_FORGOTTEN_SHARE = 0.01
_TRIAL_SCALES = np.array([1.0, 0.4, 0.15])
_TARIFF_CUTS = 5  # per trial; later trials keep the earlier cuts
_MARGIN = 0.004  # steps aim this far inside each limit, since the limits are curved
# As shares of the running cost:
_PENALTY = 20.0  # per hour and unit of a broken limit
_KEPT_WEIGHT = (
    10.0  # on the other limits, so that none is given up for one that may be out of reach
)
_LEAST_PENALTY = 0.01
_WEAR_PER_K = 1e-5  # keeps the curve from zigzags that gain next to nothing
_SETTLED = 5e-5


@dataclass(frozen=True)
class Rules:
    """What a curve may do, whatever the network makes of it."""

    hours: int
    min_c: float
    max_c: float
    ramp_k: float
    start_c: float
    locks_end: bool

    @property
    def envelope_c(self) -> tuple[Floats, Floats]:
        """The coldest and the hottest curve. A start outside the range heads for it at once."""
        reach_k = self.ramp_k * np.arange(self.hours)
        coldest, hottest = (
            np.clip(aim_c, self.start_c - reach_k, self.start_c + reach_k)
            for aim_c in (self.min_c, self.max_c)
        )
        if self.locks_end:
            coldest = np.maximum(coldest, min(self.start_c, self.max_c) - reach_k[::-1])
        return coldest, hottest

    def holding(self, temp_c: float) -> Floats:
        """As near to a constant temperature as the start, the ramp and the end allow."""
        return np.clip(temp_c, *self.envelope_c)

    def broken_by(self, curve_c: Floats) -> list[str]:
        slack_k, (coldest, hottest) = 1e-5, self.envelope_c
        excess_k = {
            "start": abs(curve_c[0] - self.start_c),
            "range": max(
                (np.minimum(coldest, self.min_c) - curve_c).max(),
                (curve_c - np.maximum(hottest, self.max_c)).max(),
            ),
            "ramp": np.abs(np.diff(curve_c)).max() - self.ramp_k,
            "end": (min(self.start_c, self.max_c) - curve_c[-1]) * self.locks_end,
        }
        return [name for name, excess in excess_k.items() if excess > slack_k]


def overshoot(account: Floats, rows: slice | Bools = LIMITS) -> Floats:
    return np.maximum(account[..., rows, :], 0.0).sum(axis=(-2, -1))


def badness(account: Floats) -> tuple[float, int, float]:
    """Serving the sinks comes first, then how many of the audit's limits break, then how far."""
    broken = int(np.count_nonzero(account[AUDITED].max(axis=1) > 0))
    mean_excess = float(overshoot(account, AUDITED)) / account.shape[1]
    return float(overshoot(account, SERVICE)), broken, round(mean_excess, 4)


def best_constant_c(
    rough: Costing, min_c: float, max_c: float, curve_of: Callable[[float], Floats]
) -> float:
    """The cheapest that keeps the limits, or else the nearest to it; by two ever finer grids."""
    for _ in range(2):
        temps_c = np.unique(np.linspace(min_c, max_c, 11).round(1).clip(min_c, max_c))
        accounts = rough.rough_accounts(np.array([curve_of(temp_c) for temp_c in temps_c]))
        ranks = [(badness(account), float(rough.prices.total(account))) for account in accounts]
        best = ranks.index(min(ranks))
        min_c, max_c = temps_c[max(best - 1, 0)], temps_c[min(best + 1, len(temps_c) - 1)]
    return float(temps_c[best])


class CurveSearch:
    """`curve_c` is the best so far, at any moment."""

    def __init__(self, rough: Costing, rules: Rules, curve_c: Floats, account: Floats) -> None:
        self._rough, self._prices, self._rules, self.curve_c = rough, rough.prices, rules, curve_c
        charges = np.abs(self._prices.daily_charges(account)).sum()
        self._scale = float(max(account[COST].sum(), 0.1 * charges)) or 1.0
        self._memory_h = min(rules.hours, _LONGEST_MEMORY_H)
        self._slopes = np.zeros((*account.shape, rules.hours))  # by row, hour and nudged hour
        self._first_c, self._kept = curve_c, account.max(axis=1) <= 0  # the limits that it keeps
        self._kept[: LIMITS.start] = False
        weights = np.ones(account.shape)
        if overshoot(account, AUDITED):
            weights[SERVICE] = weights[self._kept] = _KEPT_WEIGHT
        self._penalties = self._excess_costs = _PENALTY * weights[LIMITS]
        self._bias = np.zeros(account.shape)  # what the fine model has more than the rough one
        self.rounds, self.has_settled = 0, False

    def descend(self, progress: Callable[[str], None], most_rounds: int = _MOST_ROUNDS) -> None:
        """On the rough model. An hour whose moves change direction gets a tighter limit."""
        reach_k = np.full(self._rules.hours, 3.0)
        last_move, idle = np.zeros_like(reach_k), 0
        for _ in range(most_rounds):
            self.rounds += 1
            trials = self._steps(self._linearise(), np.outer(_TRIAL_SCALES, reach_k))
            curves = np.array([self.curve_c, *trials])
            accounts = self._rough.rough_accounts(curves) + self._bias
            merits = self._merit(curves, accounts)
            best = int(merits.argmin())
            move, self.curve_c = curves[best] - self.curve_c, curves[best]
            reach_k *= np.sqrt(_TRIAL_SCALES[best - 1]) if best else _TRIAL_SCALES[-1]
            reach_k *= np.where(move * last_move < 0, 0.6, 1.2)
            last_move, idle = move, idle + 1 if merits[0] - merits[best] < _SETTLED else 0
            progress(f"Round {self.rounds}: cost about {self._prices.total(accounts[best]):,.0f}")
            if idle >= 2:
                self.has_settled = True
                return

    def correct(
        self, fine_account: Callable[[Floats], Floats], progress: Callable[[str], None]
    ) -> None:
        """Hourly means hide peaks from the audit. Add what they hid, and descend again."""
        audited = self._kept.copy()
        audited[SERVICE] = False
        for _ in range(_MOST_CORRECTIONS):
            if not overshoot(account := fine_account(self.curve_c), audited):
                return
            hidden = account - self._rough.rough_accounts(self.curve_c[None])[0]
            self._bias[audited] = np.clip(hidden, self._bias, _MOST_BIAS)[audited]
            self.descend(progress, _ROUNDS_PER_CORRECTION)

    def repair(self, fine_account: Callable[[Floats], Floats]) -> None:
        """Step on with the fine model's values and the rough one's slopes until all limits hold.

        Each try aims further inside the limits. If none succeeds, retreat towards the first curve.
        """
        account, reach_k = fine_account(self.curve_c), 2.0
        for attempt in range(1, _MOST_REPAIRS + 1):
            if not overshoot(account):
                return
            stricter = account.copy()
            stricter[LIMITS] += _MARGIN * attempt**2
            (trial_c,) = self._steps(stricter, np.full((1, self._rules.hours), reach_k), stay=True)
            tried = fine_account(trial_c)
            if (badness(tried), overshoot(tried)) < (badness(account), overshoot(account)):
                self.curve_c, account = trial_c, tried
            else:
                reach_k *= 0.4
        furthest_c = self.curve_c
        for share in _RETREATS:
            if overshoot(account, self._kept) and self._kept[SERVICE].all():
                self.curve_c = furthest_c + share * (self._first_c - furthest_c)
                account = fine_account(self.curve_c)

    def _merit(self, curve_c: Floats, account: Floats) -> Floats:
        penalty = (self._penalties * np.maximum(account[..., LIMITS, :], 0.0)).sum(axis=(-2, -1))
        wear = _WEAR_PER_K * np.abs(np.diff(curve_c)).sum(axis=-1)
        return self._prices.total(account) / self._scale + penalty + wear

    def _linearise(self) -> Floats:
        """One copy of the network nudges several hours, so far apart that it forgets between."""
        hour, memory_h = np.arange(self._rules.hours), self._memory_h
        nudged = (hour % memory_h == np.arange(memory_h)[:, None]) & (hour > 0)
        curves = np.vstack([self.curve_c, self.curve_c + _NUDGE_K * nudged])
        accounts = self._rough.rough_accounts(curves)
        lag = hour[:, None] - hour
        change = np.moveaxis((accounts[1:] - accounts[0])[hour % memory_h], 0, -1)
        self._slopes = change / _NUDGE_K * ((lag >= 0) & (lag < memory_h) & (hour > 0))
        if self.rounds == 1:
            for_lag = np.array([np.abs(self._slopes[:, lag == h]).sum(axis=1) for h in hour])
            later = np.cumsum(for_lag[::-1], axis=0)[::-1]
            remembered = (later > _FORGOTTEN_SHARE * later[0]).any(axis=1).sum()
            self._memory_h = min(int(remembered) + 3, memory_h)
        return accounts[0] + self._bias

    def _steps(self, account: Floats, reaches_k: Floats, stay: bool = False) -> list[Floats]:
        """The best next curve within each of the move limits; with `stay`, the nearest feasible.

        The tariff is convex in the accounts, so tangents close in on it from below.
        """
        lp, curve_c, hours = self._programme(account, stay), self.curve_c, self._rules.hours
        curves: list[Floats] = []
        move = np.zeros(hours)
        for reach_k in reaches_k:
            down, up = (np.clip(c - curve_c, -reach_k, reach_k) for c in self._rules.envelope_c)
            lp.bound("move", down, up)
            for _ in range(_TARIFF_CUTS if self._prices.tariff else 1):
                charges, tangents = self._tangents(account + self._slopes @ move)
                lp.at_most("tariff", tangents @ move - charges, move=tangents, charge=-1)
                values, duals = lp.solve_with_duals() or ({"move": np.zeros(hours)}, {})
                move = values["move"]
            if duals and not curves:
                self._price_limits(duals["limits"])
            curves.append(np.clip(curve_c + move, *self._rules.envelope_c))
        return curves

    def _programme(self, account: Floats, stay: bool) -> LinearProgram:
        """All of a step but its move limits and the tariff's tangents."""
        lp, hours = LinearProgram(), self._rules.hours
        ramps, by_limit = np.diff(np.eye(hours), axis=0), self._slopes[LIMITS].reshape(-1, hours)
        lp.variables("move", hours, cost=self._slopes[COST].sum(axis=0) / self._scale)
        lp.variables("distance", hours, cost=0.05 * stay)
        lp.variables("ramp", hours - 1, most=self._rules.ramp_k, cost=_WEAR_PER_K)
        lp.variables("excess", len(by_limit), cost=self._excess_costs.ravel())
        lp.variables("charge", len(self._prices.daily_charges(account)), least=-np.inf, cost=1.0)
        lp.at_most("move up", np.zeros(hours), move=1, distance=-1)
        lp.at_most("move down", np.zeros(hours), move=-1, distance=-1)
        lp.at_most("ramp up", -ramps @ self.curve_c, move=ramps, ramp=-1)
        lp.at_most("ramp down", ramps @ self.curve_c, move=-ramps, ramp=-1)
        lp.at_most("limits", -_MARGIN - account[LIMITS].ravel(), move=by_limit, excess=-1)
        return lp

    def _price_limits(self, duals: Floats) -> None:
        """A slight overshoot should weigh about what it costs to undo, or no long step passes."""
        usual = duals[duals < 0.99 * _PENALTY].max(initial=_LEAST_PENALTY)
        self._penalties = 2.0 * np.maximum(duals, usual).reshape(self._penalties.shape)

    def _tangents(self, account: Floats) -> tuple[Floats, Floats]:
        charges, nudge_k = self._prices.daily_charges(account), 1e-4
        nudged = self._prices.daily_charges(account + nudge_k * np.moveaxis(self._slopes, -1, 0))
        return charges / self._scale, (nudged - charges).T / nudge_k / self._scale
