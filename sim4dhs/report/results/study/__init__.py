"""`study` on the terminal, in figures and as a page."""

from sim4dhs.report.results.study.figures import figures_of
from sim4dhs.report.results.study.page import page_of
from sim4dhs.report.results.study.terminal import show

__all__ = ["figures_of", "page_of", "show"]
