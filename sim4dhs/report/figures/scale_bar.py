"""A map's scale bar."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sim4dhs.physics.units import KILO
from sim4dhs.report.figures import style
from sim4dhs.report.figures.style import MARGIN_PT, SMALL_PT


def draw_scale_bar(figure: Figure, metres_per_pt: float, y_pt: float) -> None:
    length_m = round_down(130 * metres_per_pt)
    right_pt = MARGIN_PT + length_m / metres_per_pt
    x_in = np.array([MARGIN_PT, MARGIN_PT, right_pt, right_pt]) / style.POINTS_PER_INCH
    y_in = (y_pt + np.array([5, 0, 0, 5])) / style.POINTS_PER_INCH
    figure.add_artist(Line2D(x_in, y_in, color=style.INK, lw=1, transform=figure.dpi_scale_trans))
    text = f"{length_m / KILO:g} km" if length_m >= KILO else f"{length_m:g} m"
    style.write(figure, right_pt + 5, y_pt - 1, text, size=SMALL_PT, color=style.INK)


def round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** np.floor(np.log10(value))
    return float(power * max((step for step in (2, 5) if step * power <= value), default=1))
