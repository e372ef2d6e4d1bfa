"""What all work over a series shares: progress, totals, and tables by step."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from sim4dhs.network.series import Series
from sim4dhs.physics.units import KILO, MWH_J, Floats

_REPORTS = 10
_MOST_SILENT_STEPS = 1000


def report_step(progress: Callable[[str], None] | None, done: int, steps: int) -> None:
    if progress and steps > _MOST_SILENT_STEPS and done % (steps // _REPORTS) == 0:
        progress(f"Step {done:,} of {steps:,}")


def energy_mwh(power_kw: Floats, step_s: float) -> Floats:
    """Summed over the steps, which are on the first axis."""
    return power_kw.sum(axis=0) * KILO * step_s / MWH_J


def totals_mwh(steps: pd.DataFrame, columns: Iterable[str], step_s: float) -> dict[str, float]:
    """`x_mwh` for each column `x_kw`."""
    return {name.replace("_kw", "_mwh"): float(energy_mwh(steps[name], step_s)) for name in columns}


def by_step_and_id(times: pd.DatetimeIndex, ids: np.ndarray, **values: np.ndarray) -> pd.DataFrame:
    columns = {name: array[: len(times)].ravel() for name, array in values.items()}
    return pd.DataFrame({"time": times.repeat(len(ids)), "id": np.tile(ids, len(times))} | columns)


def about_interruption(done: int, series: Series) -> list[str]:
    return [f"Interrupted after {done:,} of {len(series):,} steps."] if done < len(series) else []
