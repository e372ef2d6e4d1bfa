"""Stated lengths that fit the map only in another unit."""

from sim4dhs.io.importing.draft import Draft, ImportOptions
from sim4dhs.io.importing.ledger import Choice, Entry


def unsettled_columns(draft: Draft, options: ImportOptions) -> list[Entry]:
    """The columns that were read as lengths, unless `--column` states their unit."""
    if any(key.endswith("length_m") and "[" in title for key, title in options.columns.items()):
        return []
    read = draft.ledger.with_status("read")
    return [entry for entry in read if entry.kind == "column" and entry.meaning == "length_m"]


def doubt_unit(column: Entry, finding: str, unit: str, draft: Draft) -> None:
    """Without a `unit`, the lengths are twice what they should be, and the drawing may serve."""
    question = f"is it in {unit}?" if unit else "is it the sum of supply and return?"
    titles = f"{column.name} [{unit}]" if unit else "", f"{column.name} [m]"
    choices = [Choice("column", "pipes.length_m", title) for title in titles]
    draft.ledger.doubt(*column[:3], f"gives {finding}; {question}", *choices, can_ignore=False)
