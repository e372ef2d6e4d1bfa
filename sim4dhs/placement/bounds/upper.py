"""What no plan can exceed, and which sinks no plan can help."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from sim4dhs.network.reach import valves_cutting_off
from sim4dhs.physics.units import BAR, KILO, Bools
from sim4dhs.placement.bounds.envelope import (
    Envelope,
    has_known_losses,
    is_symmetric,
    most_sink_heat_w,
)
from sim4dhs.placement.bounds.tree_programme import TreeProgramme, fits_tree_programme
from sim4dhs.placement.problem import SiteSet, SitingProblem
from sim4dhs.steady.state import COMPLIANCE_TOLERANCE_PA, are_compliant

_ROUNDING = 1e-9


class Bounds:
    """Starts with the cheap relaxation; `tighten` adds the tree programme where it applies."""

    def __init__(self, problem: SitingProblem) -> None:
        self._problem, sinks = problem, problem.circuit.sinks
        has_envelope = is_symmetric(problem) and has_known_losses(problem.circuit)
        self._envelope = Envelope(problem) if has_envelope else None
        self._programme: TreeProgramme | None = None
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

    @property
    def has_tree_programme(self) -> bool:
        return self._programme is not None

    def bound(self, count: int) -> tuple[float | None, str]:
        """On the objective of plans with at most `count` sources, and what proves it."""
        if self._programme:
            return self._programme.bound(count), "tree programme"
        if not self._problem.counts_compliance:
            return None, ""
        return float(most_sink_heat_w(self._problem)[~self._beyond_help].sum() / KILO), "relaxation"

    def promising_sites(self, count: int) -> list[SiteSet]:
        return [self._programme.best_sites(count)] if self._programme else []

    def may_reach(self, count: int, value: float) -> Bools:
        """False for sites that are in no plan as good as `value`."""
        bounds = self._site_bounds[min(count, len(self._site_bounds) - 1)]
        return bounds >= value - _ROUNDING * abs(value)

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
