"""The rules that tie a source's steps together: ramps, least loads, run times and starts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sim4dhs.network.circuit import Columns
from sim4dhs.physics.units import HOUR_S, Bools, Floats, Ints


@dataclass(frozen=True)
class Units(Columns):
    """Per source. One with a least load is either off or runs at that load or more."""

    ramp_kw: Floats  # per step; inf without a limit
    min_load_kw: Floats
    min_run_steps: Ints
    start_cost: Floats

    @property
    def switches(self) -> Bools:
        return self.min_load_kw > 0

    @property
    def tie_steps(self) -> bool:
        return bool(self.switches.any() or np.isfinite(self.ramp_kw).any())


def read_units(sources: pd.DataFrame, step_s: float) -> Units:
    hours = step_s / HOUR_S
    load_kw, run_h, start_cost = (
        sources[name].fillna(0.0).to_numpy(float)
        for name in ("min_load_kw", "min_run_h", "start_cost")
    )
    return Units(
        sources["ramp_kw_per_h"].fillna(np.inf).to_numpy(float) * hours,
        load_kw,
        np.ceil(run_h / hours - 1e-9).astype(int),
        start_cost,
    )
