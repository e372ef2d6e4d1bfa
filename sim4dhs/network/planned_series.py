"""The series that a result of `dispatch` or `operate` hands to the next command."""

from collections.abc import Iterable

import pandas as pd

from sim4dhs.errors import Problem
from sim4dhs.network.series import Series


class PlannedSeries(Series):
    """Its `dp_bar` is what the plan needed, rather than what the plant may give.

    `substations` is the model that the plan gave every sink, if any.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        name: str,
        substations: str | None = None,
        warnings: Iterable[Problem] = (),
    ) -> None:
        super().__init__(table, name, rows=range(2, len(table) + 2), warnings=warnings)
        self.substations = substations

    def resampled(self, step_s: float) -> "PlannedSeries":
        """A store's content is that at the start of a step, so it is not averaged."""
        table = super().resampled(step_s).table
        for name in table:
            if name.endswith(".content_kwh"):
                table[name] = self._table[name].reindex(table.index, method="ffill")
        return PlannedSeries(table, self.name, self.substations, self.warnings)
