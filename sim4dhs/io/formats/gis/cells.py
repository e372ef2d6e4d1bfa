"""A layer's attributes as text or as numbers."""

import numpy as np
import pandas as pd

from sim4dhs.physics.units import Floats


def texts(rows: pd.DataFrame, column: str) -> pd.Series:
    """A column as text, None where it is blank or absent. Whole numbers lose their `.0`."""

    def text(value: object) -> str | None:
        whole = isinstance(value, float) and value.is_integer()
        return (f"{value:.0f}" if whole else str(value).strip()) or None

    if column not in rows:
        return pd.Series([None] * len(rows), rows.index, dtype=object)
    pairs = zip(rows[column].tolist(), rows[column].notna(), strict=True)
    return pd.Series([text(v) if filled else None for v, filled in pairs], rows.index, dtype=object)


def numbers(rows: pd.DataFrame, column: str) -> Floats:
    if column not in rows:
        return np.full(len(rows), np.nan)
    return pd.to_numeric(rows[column], errors="coerce").to_numpy(float, True, np.nan)
