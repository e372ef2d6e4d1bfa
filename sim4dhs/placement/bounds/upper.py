"""What no plan can exceed, and which sinks no plan can help."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from sim4dhs.network.reach import valves_cutting_off
from sim4dhs.physics.units import BAR, KILO, Bools
from sim4dhs.placement.bounds.enumeration import Enumeration, fits_enumeration
from sim4dhs.placement.bounds.envelope import (
    Envelope,
    has_known_losses,
    is_symmetric,
    most_sink_heat_w,
)
from sim4dhs.placement.bounds.tree_programme import TreeProgramme, fits_tree_programme
from sim4dhs.placement.problem import SiteSet, SitingProblem, Trial
from sim4dhs.steady.state import COMPLIANCE_TOLERANCE_PA, are_compliant

_ROUNDING = 1e-9
_REFINING_SHARE = 0.15
_MOST_RIVALS = 200
_BUDGET_VALUES = (0.5, 0.25, 0.8)  # as shares of the most that sources can gain


class Bounds:
    """Starts with the cheap relaxation; `tighten` adds the tree programme where it applies.

    These two are proven for the simulator. What `enumerate` adds holds in the reduced model.
    """

    def __init__(self, problem: SitingProblem) -> None:
        self._problem, sinks = problem, problem.circuit.sinks
        has_envelope = is_symmetric(problem) and has_known_losses(problem.circuit)
        self._envelope = Envelope(problem) if has_envelope else None
        self._programme: TreeProgramme | None = None
        self._close: TreeProgramme | None = None
        self._priced: list[TreeProgramme] = []
        self._enumerated: dict[int, Enumeration] = {}
        self._site_bounds = np.full((1, len(problem.sites)), np.inf)
        self._ceiling_pa = problem.limit_pa(sinks) + COMPLIANCE_TOLERANCE_PA
        if self._envelope:
            self._node_ceiling_pa, self._least_loss_pa = self._envelope.ceilings_pa()
            self._ceiling_pa = self._node_ceiling_pa[sinks.supply]
        self._beyond_help = ~are_compliant(problem.circuit, self._ceiling_pa)

    def tighten(self, most_sources: int, checkpoint: Callable[[], None]) -> None:
        # A plant that gives way changes Σ Δp·Q, but never makes a further sink compliant.
        holds = self._problem.counts_compliance or not self._problem.circuit.controls
        if holds and self._envelope and fits_tree_programme(self._envelope):
            self._programme = TreeProgramme(self._envelope, most_sources, checkpoint)
            self._site_bounds = self._programme.site_bounds()
            gain = self._programme.bound(most_sources) - self._problem.today.value
            is_priced = 0 < self._problem.budget < np.inf and most_sources > 1 and gain > 0
            for share in _BUDGET_VALUES if is_priced else ():
                self._priced.append(
                    TreeProgramme(
                        self._envelope, most_sources, checkpoint, budget_value=share * gain
                    )
                )

    def close_in(self, most_sources: int, checkpoint: Callable[[], None]) -> None:
        """Run the tree programme again, with finer steps."""
        if self._programme and self._envelope:
            self._close = TreeProgramme(self._envelope, most_sources, checkpoint, close=True)

    def enumerate(
        self, count: int, plan: Trial, most_work: float, checkpoint: Callable[[], None]
    ) -> list[SiteSet]:
        """Try all sets if that takes no more work. Returns those that may beat the plan."""
        sites = np.flatnonzero(self.may_reach(count, plan.value))
        if not (len(sites) and fits_enumeration(self._problem)):
            return []
        enumeration = Enumeration(self._problem, plan, count, sites, most_work)
        if enumeration.work > most_work:
            return []
        enumeration.run(most_work * _REFINING_SHARE, checkpoint)
        self._enumerated[count] = enumeration
        better = enumeration.sets[enumeration.values > plan.value][:_MOST_RIVALS]
        return [tuple(sorted(set(sites))) for sites in better.tolist()]

    def _sound(self, count: int, value: float) -> Enumeration | None:
        """A model that does not reach a simulated plan is off, and bounds nothing."""
        found = self._enumerated.get(count)
        reaches = found and found.values.max(initial=-np.inf) >= value - _ROUNDING * abs(value)
        return found if reaches else None

    def bound_in_model(self, count: int, value: float) -> float | None:
        """By enumeration. `value` is that of the best plan in hand."""
        found = self._sound(count, value)
        return float(found.values[0]) if found else None

    @property
    def has_tree_programme(self) -> bool:
        return self._programme is not None

    def bound(self, count: int) -> tuple[float | None, str]:
        """On the objective of plans with at most `count` sources, and what proves it."""
        if self._programme:
            runs = [self._programme, *self._priced]
            runs += [self._close] if self._close and count <= self._close.most else []
            return min(run.bound(count) for run in runs), "tree programme"
        if not self._problem.counts_compliance:
            return None, ""
        return float(most_sink_heat_w(self._problem)[~self._beyond_help].sum() / KILO), "relaxation"

    def promising_sites(self, count: int) -> list[SiteSet]:
        return [self._programme.best_sites(count)] if self._programme else []

    def may_reach(self, count: int, value: float) -> Bools:
        """False for sites that are in no plan as good as `value`."""
        bounds = self._site_bounds[min(count, len(self._site_bounds) - 1)]
        floor = value - _ROUNDING * abs(value)
        if (found := self._sound(count, value)) and floor >= found.floor:
            return np.isin(np.arange(len(bounds)), found.sets[found.values >= floor])
        return bounds >= floor

    def sinks_beyond_help(self) -> pd.DataFrame:
        """Sinks that stay undersupplied even with a source at every candidate, each with the pipes
        that lose most on its way. Those pipes together lose at least what it lacks. A sink that is
        cut off has the valves instead."""
        sinks, rows, pipe_ids = (
            self._problem.circuit.sinks,
            [],
            self._problem.case.pipes["id"].to_numpy(),
        )
        heat_kw = self._problem.base.demand_w / KILO
        valves = valves_cutting_off(self._problem.case, self._problem.circuit)
        for sink in np.flatnonzero(self._beyond_help):
            best_pa = 0.0 if sinks.is_cut_off[sink] else self._ceiling_pa[sink]
            short_pa = np.nan if sinks.is_cut_off[sink] else max(sinks.min_dp_pa[sink] - best_pa, 0)
            about = sinks.id[sink], heat_kw[sink], best_pa / BAR, short_pa / BAR
            causes = self._worst_pipes(int(sinks.supply[sink]), short_pa) if short_pa > 0 else []
            valve = ", ".join(valves.get(int(sink), ())) or None
            rows += [
                (*about, None if row is None else pipe_ids[row], dn, pa / BAR, valve)
                for row, dn, pa in causes or [(None, np.nan, np.nan)]
            ]
        columns = [
            "sink",
            "heat_kw",
            "best_dp_bar",
            "missing_dp_bar",
            "pipe",
            "dn",
            "pipe_loss_bar",
            "valve",
        ]
        return pd.DataFrame(rows, columns=columns)

    def _worst_pipes(self, node: int, short_pa: float) -> list[tuple[int | None, float, float]]:
        if not self._envelope:
            return []
        forest, pipes, path = self._envelope.forest, self._problem.circuit.pipes, []
        while (
            not self._envelope.core[node]
            and self._node_ceiling_pa[node] < self._envelope.limit_pa[node] - 1
        ):
            edge = forest.edge_above[node]
            path.append(
                (int(pipes.row[edge]), float(pipes.dn[edge]), float(self._least_loss_pa[node]))
            )
            node = forest.parent[node]
        path.sort(key=lambda pipe: -pipe[2])
        enough = np.searchsorted(np.cumsum([max(loss, 0) for _, _, loss in path]), short_pa) + 1
        return [*path[:enough]]
