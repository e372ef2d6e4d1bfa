"""Colours, wording and file output that all figures share."""

from collections.abc import Iterable
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from sim4dhs.errors import InputError
from sim4dhs.network.case import Case
from sim4dhs.physics.units import KILO
from sim4dhs.report.figures.glyphs import tolerating_missing_letters

# The hues are Okabe and Ito's, for readers with any colour vision; shapes differ as well.
UNDERSUPPLIED = "#D55E00"
COMPLIANT = "#56B4E9"
ADDED = "#F0E442"
EXISTING = "#222222"
OBJECTIVE = "#0072B2"
PRIMARY = "#4F5963"
SUBNETWORK = "#AEB5BC"
INK = "#222222"
MUTED = "#5F666D"
GRID = "#E4E7EA"

POINTS_PER_INCH = 72
MARGIN_PT = 20
HEADING_PT = 62
SMALL_PT = 9

# Ids and names are users' text: `$x_$` is not a formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
LEGEND: dict[str, Any] = {"fontsize": SMALL_PT, "frameon": False}

_DPI = 120
_SAVE_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {"metadata": {"Software": None}, "pil_kwargs": {"compress_level": 1}},
    "svg": {"metadata": {"Date": None, "Creator": None}},
    "pdf": {"metadata": {"CreationDate": None, "Creator": None, "Producer": None}},
}


def figure_bytes(figure: Figure, format: str = "png") -> bytes:
    """The figure as a "png", "svg" or "pdf" file. The same results give the same bytes."""
    if format not in _SAVE_OPTIONS:
        raise InputError(f"A figure is saved as png, svg or pdf, not as '{format}'.")
    file = BytesIO()
    settings: Any = {"svg.hashsalt": "sim4dhs", "savefig.bbox": None}  # else SVG ids are random
    with rc_context(settings), tolerating_missing_letters():
        figure.savefig(file, format=format, dpi="figure", **_SAVE_OPTIONS[format])
    return file.getvalue()


def new_figure(width_pt: float, height_pt: float) -> Figure:
    """Callers place their own axes: a layout engine would draw each figure twice."""
    size_in = (width_pt / POINTS_PER_INCH, height_pt / POINTS_PER_INCH)
    figure = Figure(size_in, dpi=_DPI, facecolor="white")
    figure.set_layout_engine("none")
    return figure


def write(figure: Figure, x_pt: float, y_pt: float, text: str, **style: Any) -> None:
    """Plain text at a position in points from the lower left corner."""
    x_in, y_in = x_pt / POINTS_PER_INCH, y_pt / POINTS_PER_INCH
    figure.text(x_in, y_in, text, transform=figure.dpi_scale_trans, **PLAIN, **style)


def write_heading(figure: Figure, left_pt: float, title: str, subtitle: str) -> None:
    top_pt = figure.get_figheight() * POINTS_PER_INCH
    write(figure, left_pt, top_pt - 29, title, size=14, weight="bold", color=INK)
    write(figure, left_pt, top_pt - 47, subtitle, size=10.5, color=MUTED)


def write_case_heading(figure: Figure, name: str, subtitle: str) -> None:
    write_heading(figure, MARGIN_PT, one_line(name, 64), subtitle)


def one_line(text: str, most_letters: int) -> str:
    """Users' text, shortened in the middle, since long ids tend to differ at their ends."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    half = (most_letters - 1) // 2
    return text if len(text) <= most_letters else f"{text[:half]}…{text[-half:]}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def power_unit(demand_kw: float) -> tuple[str, float]:
    """The unit that suits a network of this size, and its value in kW."""
    return ("MW", KILO) if demand_kw >= KILO else ("kW", 1.0)


def kw_text(heat_kw: float) -> str:
    return f"{heat_kw:,.{1 if 0 < abs(heat_kw) < 10 else 0}f} kW"


def mwh_text(mwh: float) -> str:
    return f"{mwh:z,.{0 if abs(mwh) >= 100 else 1 if abs(mwh) >= 1 else 3}f} MWh"


def is_planned(ids: Iterable[str]) -> np.ndarray:
    """The sources and pumps that an earlier `place` or `boost` added, and that are not built."""
    return np.array([str(name).startswith(("added at ", "booster in ")) for name in ids], bool)


def base_state_name(case: Case) -> str:
    """What to call the network before this run adds anything."""
    ids = [*case.sources["id"], *(() if case.pumps is None else case.pumps["id"])]
    return "As planned so far" if is_planned(ids).any() else "Today"


def share_text(share: float) -> str:
    """Never rounds up to 100 %, which would say that nobody is left out."""
    percent = round(100 * share)
    return f"{min(percent, 99) if share < 1 - 1e-9 else percent} %"
