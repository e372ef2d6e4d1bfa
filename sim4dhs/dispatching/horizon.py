"""The plan across steps: when stores charge, when sources run, and how they ramp.

It sees the network through each step's tangents. One linear programme spans the whole period. If
sources switch on and off, windows of it are then solved in turn with whole-numbered decisions.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sim4dhs.dispatching.outcome import Tangent
from sim4dhs.dispatching.search import StepSearch
from sim4dhs.errors import NoValidResult
from sim4dhs.model.linear import LinearProgram, Named
from sim4dhs.physics.storage import kept_share
from sim4dhs.physics.units import HOUR_S, KILO, KWH_J, Floats

_ONE_WINDOW_STEPS = 96
_LEAST_KEPT_STEPS = 24
_MOST_NODES = 500
_WEAR = (
    0.02  # of the usual price, per MWh from a store: it rests where cycling gains next to nothing
)
_SHORT_RANK = 100.0  # times the penalty, so that no start costs more than leaving heat out


@dataclass(frozen=True)
class Plan:
    """By step."""

    setting: Floats
    made_kw: Floats  # per producer
    is_on: Floats
    start_kwh: Floats  # per store, not by step


class Planner:
    def __init__(self, search: StepSearch) -> None:
        self._net, self._prices, period = search.network, search.proposer, search.network.period
        net, stores, step_s = self._net, period.stores, period.inputs.series.step_s
        self.units, self.hours = period.units.take(net.producers), step_s / HOUR_S
        self.kept, self.capacity_kwh = (
            kept_share(stores.loss_per_day, step_s),
            stores.capacity_j / KWH_J,
        )
        self.least_kw = period.must_run_kw[:, net.producers]
        useful_kw = 2 * net.scale_kw.max() + stores.charge_w.sum() / KILO
        useful_kw = useful_kw / self._prices.efficiency + self.units.min_load_kw
        self.most_kw = np.minimum(period.capacity_kw[:, net.producers], useful_kw + self.least_kw)
        # An outage, and the return from it, do not wait for a ramp.
        jump_kw = np.abs(np.diff(self.most_kw, axis=0, prepend=self.most_kw[:1]))
        falls = np.diff(self.most_kw, axis=0, prepend=self.most_kw[:1]) < 0
        rise_kw = np.maximum(np.diff(self.least_kw, axis=0, prepend=self.least_kw[:1]), 0.0)
        self.up_kw = np.maximum(self.units.ramp_kw, rise_kw)
        self.down_kw = self.units.ramp_kw + jump_kw * falls

    def power_kw(self) -> Floats:
        """The least and the most that each store may give, by step."""
        stores, steps = self._net.period.stores, self._net.period.steps
        return np.array(
            [np.tile(w / KILO, (steps, 1)) for w in (-stores.charge_w, stores.discharge_w)]
        )

    def plan(
        self, tangents: list[list[Tangent]], power_kw: Floats, progress: Callable[[str], None]
    ) -> Plan:
        """`tangents` has a list for each step, the latest last."""
        steps, switches = len(tangents), bool(self.units.switches.any())
        at_once = switches and steps <= _ONE_WINDOW_STEPS
        whole = self._solved(tangents, power_kw, range(steps), None, at_once)
        if switches and not at_once:
            kept = max(_LEAST_KEPT_STEPS, int(self.units.min_run_steps.max()))
            for first in range(0, steps, kept):
                if first % (50 * kept) == 0 and first:
                    progress(f"Planning starts from step {first:,} of {steps:,}")
                window = range(first, min(first + 2 * kept, steps))
                part = self._solved(tangents, power_kw, window, whole, True)
                for name, values in part.items():
                    rows = values[: kept + (name == "content")]
                    whole[name][first : first + len(rows)] = rows
        is_on = (whole["on"] > 0.5) | ~self.units.switches
        return Plan(whole["setting"], whole["made"], is_on, whole["content"][0])

    def _solved(
        self,
        tangents: list[list[Tangent]],
        power_kw: Floats,
        window: range,
        whole: Named | None,
        integer: bool,
    ) -> Named:
        """`whole` has what is decided before the window, and the stores' content after it."""
        lp, at = LinearProgram(), slice(window.start, window.stop)
        self._add_network(lp, tangents[at], power_kw[:, at], at)
        self._add_stores(lp, window, whole)
        self._add_units(lp, window, whole, integer)
        options = {"node_limit": _MOST_NODES, "mip_rel_gap": 1e-6} if integer else {}
        if (values := lp.solve(**options)) is None:
            when = self._net.period.inputs.series.times[window.start]
            raise NoValidResult(
                f"No plan from {when} keeps the sources' ramps and least run times."
            )
        rows = dict.fromkeys(("setting", "made", "on", "start"), len(window))
        rows["content"] = len(window) + 1
        return {n: values[n].reshape(r, len(values[n]) // r) for n, r in rows.items()}

    @property
    def _penalty(self) -> float:
        """Per kW and step."""
        return (
            _SHORT_RANK * (self._net.period.penalty * self.hours / KILO)
            + self.units.start_cost.max()
        )

    def _add_network(
        self, lp: LinearProgram, tangents: list[list[Tangent]], power_kw: Floats, at: slice
    ) -> None:
        net, prices, steps, per_mwh = self._net, self._prices, len(tangents), self.hours / KILO
        size, plants, latest = net.lifts.stop, len(net.main), [each[-1] for each in tangents]
        feeders = np.eye(size + 1)[net.fed]
        feeding = np.array([np.vstack([feeders, tangent.plant_kw]) for tangent in latest])
        # Pumping is left to each step: along its tangents, stores would swing for no real gain.
        cost = -np.einsum("tp,tps->ts", prices.dump_price[at], feeding[..., :-1])
        least, most = np.zeros((2, steps, size))
        most[:, net.fed], most[:, net.lifts] = np.inf, net.most_lift_bar
        least[:, net.stored], most[:, net.stored] = power_kw
        lp.variables("setting", least.size, least.ravel(), most.ravel(), cost.ravel() * per_mwh)
        cost = (prices.price[at] + prices.dump_price[at] * prices.efficiency) * per_mwh
        most_kw = np.maximum(self.most_kw[at] - net.margins[at, 2:], self.least_kw[at])
        outputs = self.least_kw[at].ravel(), most_kw.ravel()
        lp.variables("made", cost.size, *outputs, cost.ravel())
        for name in ("lacking", "surplus"):
            lp.variables(name, steps * plants, cost=self._penalty)
        lp.variables("starved", steps, cost=self._penalty)
        lp.at_most(
            "output covers feed-in",
            -feeding[..., -1].ravel(),
            setting=sparse.block_diag(feeding[..., :-1]),
            made=-np.tile(prices.efficiency, steps),
            lacking=-_each(steps, np.eye(len(net.producers))[:, -plants:]),
        )
        # A tangent may promise a little less than no heat; resting must stay possible.
        lp.at_most(
            "no plant takes heat",
            np.maximum(feeding[:, -plants:, -1], 0.0).ravel(),
            setting=-sparse.block_diag(feeding[:, -plants:, :-1]),
            surplus=-1.0,
        )
        cuts = [np.vstack([t.cuts / t.relief[:, None] for t in each]) for each in tangents]
        relief = np.concatenate([t.relief for each in tangents for t in each])
        if len(relief):
            lp.at_most(
                "limits",
                -np.concatenate([rows[:, -1] for rows in cuts]),
                setting=sparse.block_diag([rows[:, :-1] for rows in cuts]),
                starved=-sparse.block_diag([np.ones((len(rows), 1)) for rows in cuts]),
            )

    def _add_stores(self, lp: LinearProgram, window: range, whole: Named | None) -> None:
        net, steps, count = self._net, len(window), len(self.kept)
        stated_kwh = net.period.stores.start_j / KWH_J
        start_kwh = stated_kwh if whole is None else whole["content"][window.start]
        least, most = np.zeros((steps + 1, count)), np.tile(self.capacity_kwh, (steps + 1, 1))
        least[0], most[0] = np.nan_to_num(start_kwh), np.fmin(start_kwh, self.capacity_kwh)
        emptiest = 1e-7 * (np.arange(least.size) < count)  # of starts that are as good
        lp.variables("content", least.size, least.ravel(), most.ravel(), emptiest)
        if not count:
            return
        given, one = _each(steps, np.eye(net.lifts.stop)[net.stored]), np.eye(count)
        wear = _WEAR * max(float(np.abs(self._prices.price).mean(axis=0).min()), 1.0)
        lp.variables("through", steps * count, cost=wear * self.hours / KILO)
        lp.variables("missed", count, cost=self._penalty / self.hours * 2)
        change = sparse.kron(sparse.eye_array(steps, steps + 1, k=1), one)
        change -= sparse.kron(sparse.eye_array(steps, steps + 1), np.diag(self.kept))
        last = np.eye(1, steps + 1, steps) - (whole is None) * np.eye(1, steps + 1)
        end_kwh = np.zeros(count) if whole is None else whole["content"][window.stop]
        zero = np.zeros(steps * count)
        lp.at_most("wear", zero, setting=given, through=-1.0)
        for sign in (1, -1):
            lp.at_most("balance", zero, content=sign * change, setting=sign * self.hours * given)
            lp.at_most("end", sign * end_kwh, content=sign * np.kron(last, one), missed=-1.0)

    def _add_units(
        self, lp: LinearProgram, window: range, whole: Named | None, integer: bool
    ) -> None:
        units, steps, first = self.units, len(window), window.start
        at, count = slice(first, window.stop), len(units)
        can_run = self.most_kw[at] >= units.min_load_kw
        least = np.tile(~units.switches, steps)
        lp.variables("on", steps * count, least, can_run.ravel(), integer=integer)
        lp.variables("start", steps * count, 0.0, 1.0, np.tile(units.start_cost, steps))
        change = sparse.eye_array(steps) - sparse.eye_array(steps, k=-1)
        before = np.eye(1, steps).ravel()
        past = whole if first else None
        for j, own in enumerate(np.eye(count)[:, None]):
            pick, changes = _each(steps, own), sparse.kron(change, own).tocsr()
            was_on = round(past["on"][first - 1, j]) if past else 0
            if units.switches[j]:
                zero, most_kw = np.zeros(steps), sparse.diags_array(self.most_kw[at, j])
                lp.at_most("off", zero, made=pick, on=-most_kw @ pick)
                lp.at_most("least load", zero, made=-pick, on=units.min_load_kw[j] * pick)
                lp.at_most("starts", was_on * before, on=changes, start=-pick)
                self._add_run_time(lp, j, window, past, can_run[:, j])
            if np.isfinite(units.ramp_kw[j]):
                # It starts at its least load, and stops from there, however slowly it ramps.
                leap_kw = max(units.min_load_kw[j] - units.ramp_kw[j], 0.0)
                was_kw = past["made"][first - 1, j] if past else 0.0
                rows, earlier = slice(0 if past else 1, None), (pick - changes).tocsr()
                up_kw = self.up_kw[at, j] + leap_kw + (was_kw - leap_kw * was_on) * before
                down_kw = self.down_kw[at, j] + leap_kw - was_kw * before
                lp.at_most("up", up_kw[rows], made=changes[rows], on=leap_kw * earlier[rows])
                lp.at_most("down", down_kw[rows], made=-changes[rows], on=leap_kw * pick[rows])

    def _add_run_time(
        self, lp: LinearProgram, unit: int, window: range, past: Named | None, can_run: Floats
    ) -> None:
        steps, first, run = len(window), window.start, int(self.units.min_run_steps[unit])
        if run < 2:
            return
        own, owed = np.eye(len(self.units))[[unit]], np.zeros(steps)
        if past:
            starts = np.flatnonzero(np.diff(past["on"][:first, unit].round(), prepend=0) > 0)
            owed[: max(starts.max(initial=-run) + run - first, 0)] = 1.0
        recent = sum(sparse.eye_array(steps, k=-back) for back in range(min(run, steps)))
        rows = np.flatnonzero(can_run)  # an outage ends a run
        started = sparse.kron(recent, own).tocsr()[rows]
        lp.at_most("run time", -owed[rows], start=started, on=-_each(steps, own)[rows])


def _each(steps: int, block: Floats) -> sparse.csr_array:
    """The same rows for each step's own variables."""
    return sparse.csr_array(sparse.kron(sparse.eye_array(steps), block))
