"""Many cases that differ in one row, without checking each of them in full."""

from typing import Any

from sim4dhs.network.case import Case


class EditedCase(Case):
    """A checked case with other values in the last row of one table.

    The checks take most of the time of a what-if, and are not run again. So the caller must know
    that the values are typed and valid.
    """

    def __init__(self, case: Case, table: str, **values: Any) -> None:
        vars(self).update(vars(case))
        frame = self._tables[table].copy()
        for column, value in values.items():
            frame.loc[frame.index[-1], column] = value
        self._tables, self._columns = self._tables | {table: frame}, {}
