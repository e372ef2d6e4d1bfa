"""The report of an import, as text and as a layer."""

import pandas as pd

from sim4dhs.io.formats.gis import export as gis_export
from sim4dhs.io.importing.import_network import Imported
from sim4dhs.io.store.case_folder import CASE_FILES, write_case
from sim4dhs.io.store.output_folder import OutputFolder

_STEM = "import-report"
IMPORT_FILES = (*CASE_FILES, f"{_STEM}.txt", f"{_STEM}.gpkg")
_HEADINGS = {
    "not modelled": "Not modelled",
    "assumed": "Assumed",
    "repaired": "Repaired",
    "read": "Read",
}


def report_text(notes: pd.DataFrame, most_per_topic: int | None = None) -> str:
    lines = []
    for kind, heading in _HEADINGS.items():
        topics = notes[notes["kind"] == kind].groupby("topic", sort=False)["text"]
        lines += [heading] * bool(len(topics))
        for topic, texts in topics:
            lines += [f"  {text}" for text in texts[:most_per_topic]]
            if more := len(texts) - len(texts[:most_per_topic]):
                lines.append(f"  … and {more:,} more ({topic})")
        lines += [""] * bool(len(topics))
    return "\n".join(lines)


def write_import(imported: Imported, out: OutputFolder) -> None:
    write_case(imported.case, out)
    out.write_text(f"{_STEM}.txt", report_text(imported.notes))
    if imported.notes["x"].notna().any():
        layer = gis_export.notes_layer(imported.notes, imported.case.crs)
        gis_export.write_layers({"notes": layer}, out, "gpkg", _STEM)
    else:
        out.discard(f"{_STEM}.gpkg")
