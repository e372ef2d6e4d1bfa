"""Short time series."""

import numpy as np
import pandas as pd

import sim4dhs


def series(steps=None, freq="h", tz=None, **columns):
    count = steps or max(len(np.atleast_1d(values)) for values in columns.values())
    return sim4dhs.Series(
        pd.DataFrame(columns, pd.date_range("2024-03-30", periods=count, freq=freq, tz=tz))
    )
