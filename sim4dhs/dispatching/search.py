"""The best setting of one step: linear programmes propose, and the simulator has the last word."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sim4dhs.dispatching.guesses import kind_of_step, with_others_running
from sim4dhs.dispatching.network import Point, StepNetwork
from sim4dhs.dispatching.proposal import MARGIN, Proposal, Proposer, Task
from sim4dhs.dispatching.slopes import Slopes
from sim4dhs.errors import NoValidResult
from sim4dhs.physics.units import KILO, Bools, Floats

HEAT_TOLERANCE = 1e-5  # of the step's load
_LIMIT_TOLERANCE = 1e-8
_COST_TOLERANCE = 1e-4
_SHED_TOLERANCE = 0.02  # of what is shed
_PATIENCE = 4  # rounds without a gain, once a setting holds
_LEAST_PRICE = 10.0  # per MWh, to judge a saving where heat is free
_MOST_ROUNDS = 40
_MOST_CONCESSIONS = 8
_WHOLE_RANGE = 100.0
_OFFERS = (1.05, 1.2, 1.6)
_TWIN_REACH = 5e-4  # of the load, beyond what it differs by


@dataclass(frozen=True)
class Found:
    task: Task  # with the sinks that were dropped and the limits that were given up
    point: Point
    excess: float  # 0 where it keeps the limits of its task
    shed_kw: float
    unfollowed_kw: float  # of the stores' plan
    cost: float
    given_up: int = 0  # limits
    offered_share: float = 1.0  # of the feed-in; the sinks refuse what is above 1

    @property
    def is_sound(self) -> bool:
        return not (self.excess or self.given_up or self.shed_kw or self.unfollowed_kw > 1e-6)

    def beats(self, other: "Found | None", scale_kw: float) -> bool:
        if other is None:
            return True
        heat_kw = HEAT_TOLERANCE * scale_kw
        ranks = {"given_up": 0, "excess": 0, "shed_kw": heat_kw, "unfollowed_kw": heat_kw}
        for name, tolerance in ranks.items():
            if abs(gain := getattr(other, name) - getattr(self, name)) > tolerance:
                return bool(gain > 0)
        return self.cost < other.cost


class StepSearch:
    """Each search starts where the last one ended, so like steps should follow each other."""

    def __init__(self, network: StepNetwork, electricity: Floats) -> None:
        self.network, self.slopes = network, Slopes(network)
        self.proposer = Proposer(network, electricity)
        self._last: list[Point] = []  # at most one
        self._trail: deque[tuple[float, Floats]] = deque(maxlen=100)  # loads and choices
        self._reach = np.zeros(0)
        self._merit = b""
        self._needed_at_kw: dict[int, float] = {}  # a load that needed each second plant
        self._twins: dict[int, tuple[float, Floats, Bools]] = {}  # load, setting and what is shut

    def best(self, task: Task, guess: Floats | None = None) -> Found | None:
        """None if no setting that was tried has a steady state."""
        kind = kind_of_step(self.network, self.proposer, task)
        scale_kw = self.network.scale_kw[task.step]
        if found := self._like_twin(task, kind) or self._searched(task, guess):
            found = self._from_cold(found)
            self._last = [point := found.point]
            self._trail.append((scale_kw, np.concatenate([point.setting, point.shed_kw])))
            if found.is_sound:
                self._twins[kind] = scale_kw, point.setting, found.task.most_kw == 0
        return found

    def _searched(self, task: Task, guess: Floats | None) -> Found | None:
        net, scale_kw = self.network, self.network.scale_kw[task.step]
        found = self._conceding(task, self._start(task, guess))
        was_short = bool(self._last) and self._last[-1].shed_kw.any()
        if found is None or found.given_up or found.excess or (found.shed_kw and not was_short):
            # The search is local, so a failure is tried again from both ends.
            if found is None:
                self._last = []  # so that the simulator starts afresh, and insists
            for share in (0.0, 1.0)[: 1 + bool(len(net.feeders))]:
                other = self._conceding(task, self._cold(task, share))
                found = other if other and other.beats(found, scale_kw) else found
        if found and found.is_sound:
            for setting in with_others_running(net, self.proposer, task, found.point):
                start = np.concatenate([setting, 0 * found.point.shed_kw])
                self._reach = np.full(len(start), _WHOLE_RANGE)
                other = self._descend(task, start)
                found = other if other and other.beats(found, scale_kw) else found
        # A second plant's dp_bar limits it only while it runs.
        for at, feeder in enumerate(net.second_plants.tolist()):
            row = net.rows["plant"].start + at
            if found is None or task.least_kw[feeder] > 0:
                continue
            is_running = found.point.setting[feeder] > 0
            if is_running and abs(scale_kw - self._needed_at_kw.get(at, 0.0)) < 0.1 * scale_kw:
                continue
            if found.point.responses[row] > -10 * MARGIN or (found.shed_kw and not is_running):
                shut = replace(task, most_kw=task.most_kw.copy(), applies=task.applies.copy())
                shut.most_kw[feeder], shut.applies[row] = 0.0, False
                start = np.concatenate([found.point.setting, 0 * found.point.shed_kw])
                if (other := self._conceding(shut, start)) and other.beats(found, scale_kw):
                    found, task = other, shut
                elif other and other.shed_kw > 1.5 * found.shed_kw:
                    self._needed_at_kw[at] = scale_kw
        return found

    def _like_twin(self, task: Task, kind: int) -> Found | None:
        """A short search around the setting of a twin, with the same second plants shut."""
        if kind not in self._twins:
            return None
        net, (load_kw, setting, is_shut) = self.network, self._twins[kind]
        applies, ratio = task.applies.copy(), net.scale_kw[task.step] / load_kw
        applies[net.rows["plant"]] &= ~is_shut[net.second_plants]
        task = replace(task, most_kw=np.where(is_shut, 0.0, task.most_kw), applies=applies)
        choice = np.concatenate([setting, np.zeros(len(net.has_demand))])
        choice[net.fed] *= ratio
        reach, self._reach = self._reach, np.full(len(choice), _WHOLE_RANGE)
        self._reach[net.fed] = _TWIN_REACH + abs(ratio - 1)
        found, self._reach = self._descend(task, choice), reach
        return found if found and found.is_sound else None

    def _from_cold(self, found: Found) -> Found:
        """Where a main plant just idles, the same setting may have a second steady state, in which
        it sends a cold trickle. Offering more feed-in than is taken rules that out. Where the
        feeders cannot, the step should hold in the state that a fresh run finds."""
        net, task, point = self.network, found.task, found.point
        heat_kw = 100 * HEAT_TOLERANCE * net.scale_kw[task.step]
        if found.excess or point.responses[net.plant_heat].min() > heat_kw:
            return found
        with suppress(NoValidResult):
            fresh = net.simulate(task.step, point.setting, point.shed_kw, None)
            if np.abs(fresh.responses - point.responses)[net.plant_heat].max() < heat_kw:
                return found
            most_kw = self.proposer.box(task)[1, net.fed]
            for share in _OFFERS if (point.setting[net.stored] <= 0).all() else ():
                setting = point.setting.copy()
                setting[net.fed] *= share
                if (setting[net.fed] <= most_kw).all():
                    taken = net.simulate(task.step, setting, point.shed_kw, None).setting
                    if np.abs(taken - point.setting).max() < heat_kw / 10:
                        return replace(found, offered_share=share)
            other: Found | None = self._judged(task, net.at_least_lift(fresh, task.applies))
            if other and other.excess:
                most_kw = task.most_kw.copy()
                most_kw[net.fed] = point.setting[net.fed] / self.proposer.efficiency[net.fed] * 0.9
                start = np.concatenate([point.setting, point.shed_kw])
                other = self._descend(replace(task, most_kw=most_kw.clip(task.least_kw)), start)
            if other and not other.excess and other.shed_kw <= found.shed_kw:
                return replace(other, given_up=found.given_up)
        return found

    def _cold(self, task: Task, share: float) -> Floats:
        """With this share of the feed-in that the sinks can take."""
        net, (least, most) = self.network, self.proposer.box(task)
        choice, fed_kw = least.copy(), most[net.fed]
        taken_kw = net.demand_kw[task.step].sum()
        choice[net.fed] = share * fed_kw * min(0.95 * taken_kw / max(fed_kw.sum(), 1e-9), 1.0)
        choice[net.lifts] = net.most_lift_bar
        self._reach = np.full(len(choice), _WHOLE_RANGE)
        return choice

    def _start(self, task: Task, guess: Floats | None) -> Floats:
        net, last = self.network, self._last
        price = self.proposer.price[task.step]
        merit, self._merit = self._merit, np.sign(price[:, None] - price).tobytes()
        if not (self._trail and last):
            return self._cold(task, 0.0)
        is_alike = merit == self._merit and guess is None
        self._reach = np.maximum(self._reach, 0.01 if is_alike else _WHOLE_RANGE)
        if guess is not None:
            return np.concatenate([guess, 0 * last[-1].shed_kw])
        load_kw, (last_kw, choice) = net.scale_kw[task.step], self._trail[-1]
        if abs(load_kw - last_kw) > 0.2 * load_kw:
            self._trail.clear()
            return self._cold(task, 0.0)
        # Follow the trend since a load that is far enough back to show one.
        for earlier_kw, earlier in reversed(self._trail) if is_alike else ():
            if abs(last_kw - earlier_kw) > max(abs(load_kw - last_kw) / 2, 0.005 * load_kw):
                return choice + (choice - earlier) * (load_kw - last_kw) / (last_kw - earlier_kw)
        return choice

    def _conceding(self, task: Task, start: Floats) -> Found | None:
        """A sink that nothing can serve is dropped, and another limit that nothing can keep is
        given up, so that the rest of the network does not suffer for it."""
        net, given_up, best = self.network, 0, None
        for _ in range(_MOST_CONCESSIONS):
            if (found := self._descend(task, start)) is None:
                break
            found = replace(found, given_up=given_up)
            if best is None or best.excess or found.beats(best, net.scale_kw[task.step]):
                best = found
            if not found.excess and not found.shed_kw:
                break
            point, excess = found.point, found.point.responses[net.limits]
            is_broken = task.applies & (excess > _LIMIT_TOLERANCE)
            dropped = self._hopeless(task, point, is_broken)
            applies = task.applies & net.limits_of(task.step, task.is_dropped | dropped)
            if not dropped.any():
                if not is_broken.any():
                    break
                for part in net.rows.values():  # the whole kind, or the next node takes its place
                    if is_broken[part].any():
                        applies[part] &= part == net.rows["sink"] and ~is_broken[part]
                given_up += 1
            task = replace(task, is_dropped=task.is_dropped | dropped, applies=applies)
            start = np.concatenate([point.setting, 0 * point.shed_kw])
            self._reach = np.full(len(start), _WHOLE_RANGE)
        return best

    def _hopeless(self, task: Task, point: Point, is_broken: Bools) -> Bools:
        net, demand_kw = self.network, self.network.demand_kw[task.step]
        sinks, hopeless = net.rows["sink"], np.zeros(len(demand_kw), dtype=bool)
        if is_broken[sinks.stop : net.rows["warmth"].start].any():
            return hopeless
        hopeless[net.needs_warmth] = is_broken[net.rows["warmth"]]
        if not hopeless.any():
            excess = np.where(task.applies[sinks], point.responses[sinks], -np.inf)
            if is_broken[sinks].any():
                hopeless = excess > max(excess.max() - 10 * MARGIN, 0.0)
            else:  # one that is shed whole may still hold others back by its need of pressure
                need_pa = net.period.full_circuit.sinks.min_dp_pa
                is_whole = point.shed_kw > demand_kw * (1 - 1e-6)
                is_demanding = need_pa > need_pa[~is_whole & task.applies[sinks]].min(initial=1e9)
                hopeless = is_whole & is_demanding & (excess > -10 * MARGIN)
        return hopeless & (demand_kw > 0) & ~task.is_dropped

    def _descend(self, task: Task, start: Floats) -> Found | None:
        net, box = self.network, self.proposer.box(task)
        units, scale_kw = self.proposer.units(task.step), net.scale_kw[task.step]
        choice, last_move = np.clip(start, *box), 0 * start
        point, best, stalled, fruitless = None, None, 0, 0
        for turn in range(_MOST_ROUNDS):
            if (reached := self._simulated(task, choice, point)) is None:
                if point is None:
                    return None
                choice = choice - (last_move := last_move / 2) * units
                self._reach = np.where(last_move != 0, np.abs(last_move), self._reach)
                continue
            point, found = reached, self._judged(task, reached)
            fruitless = self._fruitless_rounds(fruitless, found, best)
            best = found if found.beats(best, scale_kw) else best
            if fruitless >= _PATIENCE:
                break
            choice = np.concatenate([point.setting, point.shed_kw])
            proposal = self._proposal(
                task, point, box, afresh=turn >= 3 and not (found.shed_kw and turn % 3)
            )
            if proposal is None or self._is_settled(found, proposal):
                break
            # Where a choice swings to and fro, its best value lies between.
            move = (proposal.choice - choice) / units
            swings = (move * last_move < 0) & (np.abs(move) > 0.6 * np.abs(last_move))
            swings &= np.abs(last_move) > 1e-5
            swings[net.lifts] &= not net.lift_moves_no_water
            if swings.any():
                self._reach[swings] = np.abs(last_move[swings]) / 2
                proposal = self._proposal(task, point, box, afresh=False) or proposal
                move = (proposal.choice - choice) / units
            self._reach[~swings & (np.abs(move) > 0.99 * self._reach)] *= 2
            stalled = stalled + 1 if proposal.excess > 0.99 * found.excess > 0 else 0
            if turn >= 3 and (np.abs(move).max() < 1e-8 or stalled > 4):
                break
            choice, last_move = proposal.choice, move
        return best

    def _fruitless_rounds(self, before: int, found: Found, best: Found | None) -> int:
        """A breach on the way to something clearly better does not count."""
        if best is None or best.excess:
            return 0
        if best.shed_kw:
            gains = found.shed_kw < (1 - _SHED_TOLERANCE) * best.shed_kw
            is_promising = found.shed_kw < best.shed_kw / 2
        else:
            heat_kw = HEAT_TOLERANCE * self.network.scale_kw[found.task.step]
            gains = is_promising = (
                found.cost < best.cost - _COST_TOLERANCE * abs(best.cost)
                or found.unfollowed_kw < best.unfollowed_kw - heat_kw
            )
        if found.excess:
            return before + (not is_promising)
        return 0 if gains else before + 1

    def _simulated(self, task: Task, choice: Floats, near: Point | None) -> Point | None:
        net, near = self.network, near or (self._last[-1] if self._last else None)
        setting, shed_kw = np.split(choice, [net.lifts.stop])
        shed_kw = np.where((shed_kw > 1e-6 * net.scale_kw[task.step]) | task.is_dropped, shed_kw, 0)
        # A trickle to a sink would arrive cold, and hardly has a steady state.
        demand_kw = net.demand_kw[task.step]
        is_trickle = demand_kw - shed_kw < np.minimum(0.1 * demand_kw, 1e-4 * demand_kw.sum())
        shed_kw = np.where(is_trickle, demand_kw, shed_kw)
        with suppress(NoValidResult):
            return net.at_least_lift(net.simulate(task.step, setting, shed_kw, near), task.applies)
        return None

    def _judged(self, task: Task, point: Point) -> Found:
        net, fed_kw = self.network, self.proposer.fed_kw(point)
        over_kw = np.maximum(fed_kw - task.most_kw * self.proposer.efficiency, -fed_kw).max()
        over = over_kw / net.scale_kw[task.step]
        excess = point.responses[net.limits][task.applies].max(initial=0.0)
        return Found(
            task,
            point,
            float(excess * (excess > _LIMIT_TOLERANCE) + 100 * over * (over > HEAT_TOLERANCE)),
            float(point.shed_kw.sum()),
            float(np.abs(task.store_kw - point.setting[net.stored]).sum()),
            self.proposer.cost(task, fed_kw, point.responses[-1]),
        )

    def _proposal(self, task: Task, point: Point, box: Floats, afresh: bool) -> Proposal | None:
        net, choice = self.network, np.concatenate([point.setting, point.shed_kw])
        slopes = self.slopes.by_setting(point, afresh)
        reach = self._reach * self.proposer.units(task.step)
        near = np.clip([choice - reach, choice + reach], *box)
        if not point.shed_kw.any():
            if proposal := self.proposer.propose(task, point, slopes, near):
                return proposal
            if not self._last or not self._last[-1].shed_kw.any():
                # No load is shed for the want of reach alone.
                near[:, : net.lifts.stop] = box[:, : net.lifts.stop]
        shedding = self.slopes.by_shedding(point)
        return self.proposer.propose(task, point, slopes, near, shedding)

    def _is_settled(self, found: Found, proposal: Proposal) -> bool:
        net, scale_kw = self.network, self.network.scale_kw[found.task.step]
        shed_kw, heat_kw = proposal.choice[net.lifts.stop :].sum(), HEAT_TOLERANCE * scale_kw
        unfollowed_kw = np.abs(found.task.store_kw - proposal.choice[net.stored]).sum()
        if found.excess or found.unfollowed_kw - unfollowed_kw > heat_kw / 2:
            return False
        if found.shed_kw - shed_kw > min(_SHED_TOLERANCE * found.shed_kw + heat_kw, 0.5 * shed_kw):
            return False
        worth = max(abs(found.cost), _LEAST_PRICE * scale_kw / KILO)
        return bool(found.cost - proposal.cost <= _COST_TOLERANCE * worth)
