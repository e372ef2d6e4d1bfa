"""`place` on the terminal, in figures and as a page."""

from sim4dhs.report.results.placement.figures import figures_of
from sim4dhs.report.results.placement.page import page_of
from sim4dhs.report.results.placement.terminal import show

__all__ = ["figures_of", "page_of", "show"]
