"""The placement MINLP: the network model with binary sites, limits and an objective."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from sim4dhs.model.gateway import solve_model
from sim4dhs.model.network import NetworkModel
from sim4dhs.model.options import SolverAnswer, SolverOptions
from sim4dhs.model.start import set_start_values
from sim4dhs.physics.units import BAR, KILO, Floats
from sim4dhs.placement.minlp.job import MinlpJob
from sim4dhs.placement.minlp.optimistic import pressure_ranges

_BACK_OFF = (1.0, 0.998, 0.98, 0.9)
_FEASIBILITY = 1e-7
_BETTER = 5e-7  # than the plan in hand, by more than rounding


class PlacementMinlp:
    def __init__(self, job: MinlpJob) -> None:
        self.job = job
        self.network = NetworkModel(job.reduced, job.sites, job.most_built, job.start)
        self.model = self.network.model
        self._margin_bar = job.margin_pa / BAR
        sinks = job.reduced.sinks
        self._needed_bar = dict(zip(sinks.id, (sinks.min_dp_pa / BAR).tolist(), strict=True))
        first = len(job.reduced.primary.sources)
        self._feeder = {name: first + at for at, name in enumerate(self._site_names())}
        self._add_sites()
        self._add_plots_and_budget()
        self._add_pressure_limits()
        self._add_objective()

    def _site_names(self) -> list[str]:
        sites, primary = self.job.sites, self.job.reduced.primary
        names, backs = sites.id.tolist(), primary.node_of(sites.back)
        return [n if names.count(n) == 1 else f"{n}/{b}" for n, b in zip(names, backs, strict=True)]

    def _add_sites(self) -> None:
        """The paper's equations 1 to 3, but an unbuilt source has no flow in either direction."""
        m, sites = self.model, self.job.sites
        m.sites = pyo.Set(initialize=list(self._feeder))
        m.built = pyo.Var(m.sites, within=pyo.Binary)
        m.added_kw = pyo.Expression(m.sites, rule=lambda m, site: m.feed_kw[self._feeder[site]])
        m.only_if_built = pyo.ConstraintList()
        for at, (site, j) in enumerate(self._feeder.items()):
            m.feed_kw[j].setub(float(sites.capacity_w[at] / KILO))
            m.only_if_built.add(m.feed_flow[j] <= m.feed_flow[j].ub * m.built[site])
            m.only_if_built.add(m.feed_kw[j] <= m.feed_kw[j].ub * m.built[site])
            if sites.required[at]:
                m.built[site].fix(1)
        m.branch_first = list(m.built.values())
        if len(sites):
            m.most_built = pyo.Constraint(expr=sum(m.built.values()) <= self.job.most_built)

    def _add_plots_and_budget(self) -> None:
        m, sites, names = self.model, self.job.sites, np.array(list(self._feeder), object)
        m.one_per_plot = pyo.ConstraintList()
        for plot in np.flatnonzero(np.bincount(sites.plot) > 1):
            m.one_per_plot.add(sum(m.built[site] for site in names[sites.plot == plot]) <= 1)
        prices = zip(names, sites.fixed_cost.tolist(), sites.cost_per_kw.tolist(), strict=True)
        m.cost = pyo.Expression(
            expr=sum(fixed * m.built[s] + per_kw * m.added_kw[s] for s, fixed, per_kw in prices)
        )
        if self.job.budget < np.inf and (sites.fixed_cost + sites.cost_per_kw).any():
            unit = self.job.budget / KILO or 1.0  # so that no currency upsets the tolerances
            m.within_budget = pyo.Constraint(expr=m.cost / unit <= self.job.budget / unit)

    def _add_pressure_limits(self) -> None:
        m, job = self.model, self.job
        m.max_dp = pyo.ConstraintList()
        for at, limit_pa in enumerate(job.point_limit_pa.tolist()):
            m.max_dp.add(self.network.dp_bar(job.points, at) <= limit_pa / BAR + self._margin_bar)
        known = set(zip(job.points.supply, job.points.back, strict=True))
        for at, site in enumerate(self._feeder):
            if (job.sites.supply[at], job.sites.back[at]) not in known:
                dp_bar = self.network.dp_bar(job.sites, at)
                over_bar = dp_bar - float(job.site_limit_pa[at]) / BAR - self._margin_bar
                m.max_dp.add(over_bar <= compute_bounds_on_expr(over_bar)[1] * (1 - m.built[site]))

    def _surplus_bar(self, sink: str) -> Any:
        return self.model.sink_dp_bar[sink] - self._needed_bar[sink] + self._margin_bar

    def _add_objective(self) -> None:
        m, names = self.model, self.job.reduced.sinks.id
        counted = {
            name: kw for name, kw in zip(names, self.job.sink_kw.tolist(), strict=True) if kw > 0
        }
        m.compliant = pyo.Var(
            list(counted) if self.job.counts_compliance else [], within=pyo.Binary
        )
        m.enough_pressure = pyo.ConstraintList()
        self._add_compliance({})
        terms = m.compliant if self.job.counts_compliance else m.sink_dp_bar
        total = sum(kw * terms[sink] for sink, kw in counted.items())
        m.objective = pyo.Objective(expr=total, sense=pyo.maximize)

    def _add_compliance(self, least_surplus_bar: dict[str, float]) -> None:
        m = self.model
        for sink, compliant in m.compliant.items():
            for needed in () if compliant.fixed else (sink, *self.job.hot_sides.get(sink, ())):
                surplus_bar = self._surplus_bar(needed)
                if (least_bar := least_surplus_bar.get(needed)) is None:
                    least_bar = compute_bounds_on_expr(surplus_bar)[0]
                m.enough_pressure.add(surplus_bar >= min(least_bar, 0.0) * (1 - compliant))

    def narrow(self) -> None:
        """Take the pressure ranges and the binaries that the optimistic state decides.

        Sinks that are compliant today and in the start count without a check. That can only raise
        the optimum, so a bound stays a bound.
        """
        m, job, sinks = self.model, self.job, self.job.reduced.sinks
        limits_bar = [limit.ub for limit in m.max_dp.values()][: len(job.points)]
        ranges = pressure_ranges(self.network, job.points, np.array(limits_bar) * BAR)
        if ranges is None:
            return
        least_bar, most_bar = (ranges.vertex_pa / BAR).tolist()
        for vertex, pressure in m.pressure.items():
            if not pressure.fixed:
                pressure.setlb(max(pressure.lb, least_bar[vertex]))
                pressure.setub(min(pressure.ub, most_bar[vertex]))
        least, most = (ranges.sink_dp_pa - sinks.min_dp_pa + job.margin_pa) / BAR
        is_served = job.compliant_today & job.start_compliant
        for at, sink in enumerate(sinks.id):
            if sink in m.compliant and (is_served[at] or most[at] < 0):
                m.compliant[sink].fix(int(is_served[at]))
        m.enough_pressure.clear()
        self._add_compliance(dict(zip(sinks.id, least.tolist(), strict=True)))

    def set_start(self, other: MinlpJob | None = None) -> bool:
        """Give every variable the start plan's value, with less feed-in if a plant reverses.

        `other` is the same job with another start.
        """
        m, job, first = self.model, other or self.job, len(self.job.reduced.primary.sources)
        for built, variable in zip(job.start_built.tolist(), m.built.values(), strict=True):
            if variable.fixed and variable.value != built:
                return False
            variable.value = int(built)
        served = set(job.reduced.sinks.id[job.start_compliant])
        for share in _BACK_OFF:
            heat_w = job.start.source_heat_w.copy()
            heat_w[first:] = np.minimum(heat_w[first:] * share, job.sites.capacity_w)
            if not set_start_values(self.network, replace(job.start, source_heat_w=heat_w)):
                continue
            for sink, compliant in m.compliant.items():
                if not compliant.fixed:
                    compliant.value = int(
                        sink in served and pyo.value(self._surplus_bar(sink)) >= 0
                    )
            if min(flow.value for flow in m.feed_flow.values()) > -_FEASIBILITY:
                # The simulator has shown this plan to be valid, so any excess is the model's error.
                for limit in m.max_dp.values():
                    if limit.uslack() < 0:
                        limit.set_value(limit.body <= pyo.value(limit.body))
                return True
        return False

    def add_bound_as_cut(self, bound: float) -> None:
        self.model.known_bound = pyo.Constraint(expr=self.model.objective.expr <= bound)

    def added_heat_w(self) -> Floats:
        """Per site, in the loaded solution; NaN where nothing is built."""
        m = self.model
        return np.array(
            [
                max(pyo.value(m.added_kw[s]), 0) * KILO if m.built[s].value > 0.5 else np.nan
                for s in m.sites
            ]
        )


def solve_job(job: MinlpJob, options: SolverOptions) -> tuple[SolverAnswer, Floats | None]:
    """Build, start and solve. The time limit covers all three."""
    began = time.monotonic()
    minlp = PlacementMinlp(job)
    has_start = minlp.set_start()
    minlp.narrow()
    if job.known_bound is not None and job.sink_kw.any():
        minlp.add_bound_as_cut(
            max(job.known_bound, pyo.value(minlp.model.objective) if has_start else -np.inf)
        )
    if options.time_limit_s is not None:
        left_s = max(options.time_limit_s - (time.monotonic() - began), 1e-3)
        options = replace(options, time_limit_s=left_s)
    cutoff = job.cutoff + _BETTER * abs(job.cutoff)
    outcome = solve_model(minlp.model, options, has_start, cutoff)
    if outcome.bound is not None:
        outcome = replace(outcome, bound=max(outcome.bound, cutoff))
    is_better = outcome.value is not None and outcome.value > cutoff
    return outcome, minlp.added_heat_w() if is_better else None
