"""Where sources may go, and on what terms."""

from dataclasses import dataclass, replace

import pandas as pd

from sim4dhs.network.case import Case
from sim4dhs.placement.candidates import Terms
from sim4dhs.placement.plots.joining import as_candidates, with_connections
from sim4dhs.placement.problem import SitingProblem


@dataclass(frozen=True)
class Siting:
    require: list[str]
    exclude: list[str]
    terms: Terms
    plots: pd.DataFrame | None = None
    warnings: tuple[str, ...] = ()

    def problem(self, case: Case, objective: str, headroom: float = 0.0) -> SitingProblem:
        terms = self.terms
        if (options := terms.connections) is not None:
            terms = replace(terms, bare=case)
            case = with_connections(case, options.reset_index())
            case = case.replace(candidates=as_candidates(options))
        asked = case, objective, self.require, self.exclude
        problem = SitingProblem(*asked, terms=terms)
        if not headroom:
            return problem
        return SitingProblem(*asked, problem, round(1 + headroom, 12), terms)
