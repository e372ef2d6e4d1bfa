"""The HTML report. docs/report.md says how to give a new kind of result its page."""

from sim4dhs.report.page.content import Page, Table, View, page_of
from sim4dhs.report.page.document import html_of

__all__ = ["Page", "Table", "View", "html_of", "page_of"]
