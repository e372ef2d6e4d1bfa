"""How a step's responses change with its setting and with the load that is shed."""

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from sim4dhs.dispatching.network import Point, StepNetwork
from sim4dhs.errors import NoValidResult
from sim4dhs.physics import water
from sim4dhs.physics.units import KILO, Floats

_NUDGE = 1e-4  # of the step's load, or in bar
_NEAR = 0.03
_MOST_KEPT_VALUES = 5e6


class Slopes:
    """They only steer the search, so those of a like point serve, from whichever step."""

    def __init__(self, network: StepNetwork) -> None:
        self._network = network
        self._places: list[Floats] = []
        self._kept: list[Floats] = []
        self._shed: tuple[Floats, Floats] | None = None

    def _place(self, point: Point) -> Floats:
        net, step = self._network, point.step
        scale_kw, period = net.scale_kw[step], net.period
        shares = point.setting[: net.lifts.start] / scale_kw
        lifts = point.setting[net.lifts] / 10 * (not net.lift_moves_no_water)
        levels = np.log([scale_kw, period.supply_c[step] - period.return_c[step].min()])
        return np.concatenate([shares, lifts, levels, [point.shed_kw.sum() / scale_kw]])

    def by_setting(self, point: Point, afresh: bool = False) -> Floats:
        """By response and setting."""
        place = self._place(point)
        if self._kept:
            distance = np.abs(np.array(self._places) - place).max(axis=1)
            if distance[nearest := int(distance.argmin())] < _NEAR:
                if not afresh:
                    return self._kept[nearest]
                del self._kept[nearest], self._places[nearest]
        slopes = self._by_differences(point)
        if len(self._kept) > min(200, _MOST_KEPT_VALUES / slopes.size):
            del self._kept[0], self._places[0]
        self._places.append(place)
        self._kept.append(slopes)
        return slopes

    def _by_differences(self, point: Point) -> Floats:
        net, step = self._network, point.step
        nudge_kw, heats = _NUDGE * net.scale_kw[step], slice(net.lifts.start)
        slopes = np.zeros((len(point.responses), len(point.setting)))
        # Where a main plant idles, more feed-in would only be refused; so step back first.
        is_idle = point.responses[net.plant_heat].min() < 4 * nudge_kw
        fed_kw = np.maximum(point.setting[heats], 0.0)
        if is_idle and fed_kw.sum() > 0:
            setting = point.setting.copy()
            setting[heats] -= fed_kw * min(_NEAR * net.scale_kw[step] / fed_kw.sum(), 1.0)
            point = self._tried(point, setting) or point
        for at, unit in enumerate(np.eye(len(point.setting))):
            nudge = nudge_kw if at < heats.stop else _NUDGE
            for change in (nudge, -nudge)[: 1 + (point.setting[at] > nudge)]:
                if nudged := self._tried(point, point.setting + change * unit):
                    slopes[:, at] = (nudged.responses - point.responses) / change
                    break
        for at in range(net.stored.start, net.stored.stop):
            if not point.setting[at] and slopes[net.plant_heat, at].sum() > -0.5:
                slopes[:, at] = self._when_flowing(point, at, slopes[:, at])
        return slopes

    def _when_flowing(self, point: Point, at: int, at_rest: Floats) -> Floats:
        """Of a store behind a standing pipe, which would lose all of a nudge."""
        net, unit = self._network, np.eye(len(point.setting))[at]
        most_kw = net.period.stores.discharge_w[at - net.stored.start] / KILO
        given_kw = min(most_kw, point.responses[net.plant_heat].sum() / 2)
        nudge_kw = _NUDGE * net.scale_kw[point.step]
        flowing = self._tried(point, point.setting + max(given_kw, 0.0) * unit)
        nudged = flowing and self._tried(flowing, flowing.setting + nudge_kw * unit)
        return (nudged.responses - flowing.responses) / nudge_kw if flowing and nudged else at_rest

    def _tried(self, point: Point, setting: Floats) -> Point | None:
        try:
            return self._network.simulate(point.step, setting, point.shed_kw, point)
        except NoValidResult:
            return None

    def by_shedding(self, point: Point) -> Floats:
        """By response and sink, per kW. From the pipes' friction alone, with the controls at
        rest: a run for each sink would take too long."""
        place = self._place(point)
        if self._shed is None or np.abs(self._shed[0] - place).max() > _NEAR:
            self._shed = place, self._by_friction(point)
        return self._shed[1]

    def _by_friction(self, point: Point) -> Floats:
        net, state, base = self._network, point.state, self._network.period.full_circuit
        pipes, sinks, count = base.pipes, base.sinks, len(base.sinks)
        main = base.sources.take(net.main)
        is_free = base.zone >= 0
        is_free[main.supply] = is_free[main.back] = False
        ends = np.concatenate([pipes.tail, pipes.head]), np.tile(np.arange(len(pipes)), 2)
        signs = np.repeat([1.0, -1.0], len(pipes))
        incidence = coo_array((signs, ends), (base.vertex_count, len(pipes))).tocsr()[is_free]
        conductance = diags_array(1 / np.maximum(state.flows.slope_pa_s_per_kg, 1e-6))
        return_c = net.period.return_c[point.step]
        span = water.enthalpy_j_per_kg(net.period.sink_supply_c[point.step])
        span = np.maximum(span - water.enthalpy_j_per_kg(return_c), 4e3)
        flow, heat_w = state.sink_flow_kg_per_s[:count], state.sink_heat_w[:count]
        per_kw = KILO * np.where(heat_w > 1.0, flow / np.maximum(heat_w, 1.0), 1 / span)
        spared, rise_pa = np.zeros((2, base.vertex_count, count))
        spared[sinks.supply, np.arange(count)], spared[sinks.back, np.arange(count)] = (
            per_kw,
            -per_kw,
        )
        if is_free.any():
            matrix = (incidence @ conductance @ incidence.T).tocsc()
            rise_pa[is_free] = splu(matrix).solve(spared[is_free])
        zone = base.zone[sinks.supply]
        plant_kw = -1.0 * (zone == np.arange(len(main))[:, None])
        own = np.vstack([net.by_pressure(rise_pa.T), plant_kw, np.zeros(count)])
        slopes = own.copy()
        for _ in range(len(base.exchangers)):  # what is shed behind one also spares its hot side
            for hot, cold in zip(base.exchangers.sink, base.exchangers.source, strict=True):
                is_behind = zone == base.zone[base.sources.supply[cold]]
                slopes[:, is_behind] = own[:, is_behind] + slopes[:, [hot]]
        return slopes
