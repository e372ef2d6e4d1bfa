"""What a page says. Every string is plain text, never markup."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import singledispatch

import pandas as pd

from sim4dhs.network.case import Case
from sim4dhs.registry import report_module
from sim4dhs.steady.results import Simulation


@dataclass(frozen=True)
class Table:
    """The names of the columns are their headings. A table without rows is left out.

    Numbers show no decimals unless `digits` gives some for their column, and a column whose name
    ends in "%" holds shares of 1. Ids under "Sink", "Pipe", "Site" or "Node" lead to the map.
    """

    title: str
    rows: pd.DataFrame
    note: str = ""
    digits: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class View:
    """One state of the map. All views of a page have the same nodes, pipes and sinks."""

    step: str  # on its button
    title: str
    simulation: Simulation
    scenario: str = ""
    tables: Sequence[Table] = ()  # shown while this view is
    added_sources: Collection[str] = ()  # ids among the simulation's sources
    runners_up: Mapping[str, str] = field(default_factory=dict)  # what to say of each such node
    marked_pipes: Collection[str] = ()
    marked_as: str = "Marked pipe"


@dataclass(frozen=True)
class Page:
    case: Case
    subject: str  # what kind of report it is
    headline: str  # the answer, in one sentence
    key_figures: Mapping[str, str] = field(default_factory=dict)  # by what each is
    paragraphs: Mapping[str, str] = field(default_factory=dict)  # by heading
    tables: Sequence[Table] = ()
    views: Sequence[View] = ()  # without any there is no map
    steps_name: str = "Added sources"
    first_view: int = 0
    assumptions: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    breaches: Sequence[str] = ()  # shown under the headline


@singledispatch
def page_of(result: object) -> Page | None:
    """The page of a result, or None if it has none. Users may register their own kinds."""
    if not (module := report_module(result)):
        return None
    page, summary = module.page_of(result), vars(result)["summary"]
    breaches = list(dict.fromkeys(breach["text"] for breach in summary.get("breaches", ())))
    return replace(
        page, breaches=breaches, warnings=[w for w in page.warnings if w not in breaches]
    )
