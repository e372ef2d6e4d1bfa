"""What the figures of all results share."""

from collections.abc import Iterator
from functools import singledispatch

from matplotlib.figure import Figure

from sim4dhs.registry import report_module


@singledispatch
def figures_of(result: object) -> Iterator[tuple[str, Figure]]:
    """Each figure with its file name, less the ending. Users may register their own kinds."""
    module = report_module(result)
    return module.figures_of(result) if module else iter(())
