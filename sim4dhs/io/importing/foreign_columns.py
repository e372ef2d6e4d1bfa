"""`--column`, `--ignore` and the ledger, for tables whose format fixes the column names."""

from collections.abc import Mapping

import pandas as pd

from sim4dhs.io.importing.columns import Recogniser
from sim4dhs.io.importing.draft import Draft, ImportOptions
from sim4dhs.io.importing.headers import mapped_titles


def account_for(
    table: str,
    raw: pd.DataFrame,
    file: str,
    meanings: Mapping[str, str],
    options: ImportOptions,
    draft: Draft,
) -> pd.DataFrame:
    """Enter the columns of `raw`, which becomes our `table`, in the ledger.

    `meanings` gives the field for each column that the reader knows, or "" for one that is known
    not to matter. The result has `raw`'s index and the fields that `--column` maps or blanks, in
    the schema's units; they replace the reader's own. Other columns that could matter are doubts.
    """
    reader = Recogniser(table, raw, file, options, draft)
    chosen = {column.reading.field: column for column in reader.asked_for()}
    values = reader.values(chosen, comma_separated=True)
    blanked = [field for field, title in mapped_titles(table, options).items() if not title]
    values |= {field: pd.Series(float("nan"), raw.index) for field in blanked}
    own: dict[str, pd.Series] = {}
    for title, field in meanings.items():
        if title not in raw or raw[title].isna().all():
            continue
        if field and field not in values:
            draft.ledger.read(file, "column", title, field)
            own[field] = raw[title].notna() | own.get(field, False)
    reader.account(chosen, {f: has.where(has) for f, has in own.items()}, settled=set(meanings))
    return pd.DataFrame({field: column.to_numpy() for field, column in values.items()}, raw.index)
