"""Rows in order of time, at equal steps or month by month."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sim4dhs.errors import CaseError, Problem
from sim4dhs.io.text.stamps import clock_change_hint, is_monthly
from sim4dhs.network.series import MOST_STEPS


class Steps(NamedTuple):
    """Numbers by the start of their step, with NaN in the gaps."""

    table: pd.DataFrame
    rows: np.ndarray  # of the file, at or after each step
    hours: np.ndarray
    are_ends: bool  # whether the file's stamps were the ends of the steps
    are_months: bool = False


def in_steps(
    numbers: pd.DataFrame,
    times: pd.DatetimeIndex,
    are_ends: bool,
    file: str,
    warnings: list[Problem],
) -> Steps:
    table, rows = _in_order(numbers, times, file, warnings)
    times = table.index
    if is_monthly(times):
        return _in_months(table, rows, are_ends)
    steps_s = (times[1:] - times[:-1]).total_seconds().to_numpy()
    step_s = float(pd.Series(steps_s).mode().iloc[0])
    is_odd = steps_s % step_s != 0
    if is_odd.any() or steps_s.sum() / step_s > min(100 * len(table), MOST_STEPS):
        at = int((is_odd if is_odd.any() else steps_s).argmax()) + 1
        cause = (
            f"{times[at]} comes {steps_s[at - 1] / 60:,.10g} minutes after row {rows[at - 1]}, but "
            f"the usual step is {step_s / 60:g} minutes; correct the stamps so that steps are equal"
        )
        raise CaseError([Problem(file, cause, rows[at])])
    count, step = round(steps_s.sum() / step_s) + 1, pd.Timedelta(seconds=step_s)
    every = pd.date_range(times[0], periods=count, freq=step, name="time")
    table = table.reindex(every).set_axis(every - step * int(are_ends))
    hours = np.full(count, step_s / 3600)
    return Steps(table, rows[times.searchsorted(every)].to_numpy(), hours, are_ends)


def _in_order(
    numbers: pd.DataFrame, times: pd.DatetimeIndex, file: str, warnings: list[Problem]
) -> tuple[pd.DataFrame, pd.Index]:
    if not times.is_monotonic_increasing:
        warnings.append(Problem(file, "the rows are not in order of time; sorted", is_error=False))
    order = times.argsort(kind="stable")
    table, rows = numbers.iloc[order].set_axis(times[order]), numbers.index[order]
    is_repeat = table.index.duplicated()
    for at in np.flatnonzero(is_repeat).tolist():
        hint, again = clock_change_hint(time := table.index[at]), table.iloc[at].dropna()
        if hint or not again.equals(table.iloc[at - 1][again.index]):
            cause = f"{time} is also in row {rows[at - 1]}; remove one of them{hint}"
            raise CaseError([Problem(file, cause, rows[at])])
    if is_repeat.any():
        cause = f"repeats an earlier row; {is_repeat.sum():,} such row(s) left out"
        warnings.append(Problem(file, cause, rows[is_repeat][0], is_error=False))
    if (~is_repeat).sum() < 2:
        raise CaseError([Problem(file, "needs at least two different time stamps")])
    return table[~is_repeat], rows[~is_repeat]


def _in_months(table: pd.DataFrame, rows: pd.Index, are_ends: bool) -> Steps:
    """A month's last day stands for that month, as does the first of the next if it is an end."""
    days = table.index.tz_localize(None)
    on_last_day = bool(days.is_month_end.all())
    months = days.to_period("M") - int(are_ends and not on_last_day)
    every = pd.period_range(months[0], months[-1])
    table = table.set_axis(months).reindex(every).set_axis(every.to_timestamp().rename("time"))
    hours = 24.0 * every.days_in_month.to_numpy()
    at = months.searchsorted(every)
    return Steps(table, rows[at].to_numpy(), hours, are_ends or on_last_day, are_months=True)


def day_by_day(table: pd.DataFrame, rows: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """Months differ in length, so each day takes the values of its month."""
    days = table.index.days_in_month.to_numpy()
    times = pd.date_range(table.index[0], periods=days.sum(), name="time")
    return table.iloc[np.arange(len(table)).repeat(days)].set_axis(times), rows.repeat(days)
