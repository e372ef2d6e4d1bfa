"""The commands and the kinds of result. Each is named here, and found by that name."""

from importlib import import_module
from types import ModuleType

import sim4dhs

# In the order of the help. Each is a function, or a group of commands, in cli/<name>.py.
COMMANDS = (
    "place",
    "open_",
    "study",
    "boost",
    "outages",
    "simulate",
    "example",
    "import_",
    "check",
    "export",
    "report",
    "dispatch",
    "operate",
    "aggregate",
    "retrofit",
    "loads",
)
# The public class of each kind, and its module in report/results.
RESULTS = {
    "Simulation": "simulation",
    "Placement": "placement",
    "Study": "study",
    "Boost": "boost",
    "Dispatch": "dispatch",
    "Retrofit": "retrofit",
    "Aggregation": "aggregation",
    "Timeline": "timeline",
    "LoadModel": "load_model",
    "Schedule": "schedule",
    "Outages": "outages",
}


def report_module(result: object) -> ModuleType | None:
    """The module that words and draws a result, or None if it is of no kind of ours."""
    for kind in type(result).__mro__:
        if kind.__name__ in RESULTS and kind is getattr(sim4dhs, kind.__name__):
            return import_module(f"sim4dhs.report.results.{RESULTS[kind.__name__]}")
    return None
