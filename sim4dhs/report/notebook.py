"""`figures`: a result's figures for scripts and notebooks."""

from functools import partial

from matplotlib.figure import Figure

from sim4dhs.errors import InputError
from sim4dhs.registry import report_module
from sim4dhs.report.figures import figures_of
from sim4dhs.report.figures.style import figure_bytes


def figures(result: object) -> dict[str, Figure]:
    """The result's Matplotlib figures by name. They show in Jupyter; `savefig` writes them.

    Simulation: "map" and "pressure-profile".
    Placement: also "sweep", "pump-power" and, for each plan N, "plans/N/map".
    Study: "map" (of the hardest scenario), "sweep", "pump-power" and "site-frequency".
    """
    if not report_module(result) and type(result) not in figures_of.registry:
        raise InputError(
            "Figures need the result of simulate, place or another command, "
            f"not an object of type {type(result).__name__}."
        )
    named = dict(figures_of(result))
    for figure in named.values():
        # IPython only knows how to show a figure once pyplot has chosen a backend.
        vars(figure)["_repr_png_"] = partial(figure_bytes, figure)
    return named
