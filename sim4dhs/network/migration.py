"""Tables of an earlier case format, in the terms of the present one."""

import pandas as pd

from sim4dhs.network.schema import TABLES
from sim4dhs.network.typed_values import Findings


def migrated(table: str, frame: pd.DataFrame, format: int, findings: Findings) -> pd.DataFrame:
    """A column of the user's own must not take on a meaning that its name got later."""
    for spec in TABLES[table]:
        if spec.since > format and spec.name in frame:
            kept_as = f"{spec.name}_input"
            while kept_as in frame:
                kept_as += "_input"
            frame = frame.rename(columns={spec.name: kept_as})
            cause = (
                f"has no effect in a case of format {format}, and is carried through as "
                f"'{kept_as}'. To use it, write format = {spec.since} in the settings"
            )
            findings.add(table, cause, column=spec.name, is_error=False)
    return frame
