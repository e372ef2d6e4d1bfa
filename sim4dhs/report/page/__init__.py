"""The HTML report. docs/report.md says how to give a new kind of result its page."""

from sim4dhs.report.page import (  # noqa: F401 (register)
    aggregation_page,
    boost_page,
    dispatch_page,
    placement_page,
    retrofit_page,
    schedule_page,
    simulation_page,
    study_page,
    timeline_page,
)
from sim4dhs.report.page.content import Page, Table, View, page_of
from sim4dhs.report.page.document import html_of

__all__ = ["Page", "Table", "View", "html_of", "page_of"]
