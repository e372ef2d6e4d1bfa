"""Site decentral heat sources in district-heating networks under real hydraulics."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sim4dhs.errors import CaseError, InputError, Interrupted, NoValidResult, Sim4dhsError

if TYPE_CHECKING:
    from sim4dhs.aggregation.aggregate import Aggregation, aggregate
    from sim4dhs.boosting.boost import Boost, boost
    from sim4dhs.cli.reporting import write_report
    from sim4dhs.dispatching.dispatch import dispatch
    from sim4dhs.dispatching.results import Dispatch
    from sim4dhs.io.case_folder import load, save
    from sim4dhs.io.examples import example
    from sim4dhs.io.exporting import export
    from sim4dhs.io.importers.dispatch import Imported, import_network
    from sim4dhs.io.results_folder import load_results
    from sim4dhs.io.series_file import load_meters, load_series, save_series
    from sim4dhs.network.case import Case
    from sim4dhs.network.series import Series
    from sim4dhs.operation.load_models import LoadModel, fit_loads, split_load
    from sim4dhs.operation.operate import operate
    from sim4dhs.operation.pump_curve import PumpCurve
    from sim4dhs.operation.schedule import Schedule
    from sim4dhs.operation.tariff import Tariff
    from sim4dhs.operation.timeline import Timeline, simulate_series
    from sim4dhs.placement.custom import build_model
    from sim4dhs.placement.place import place
    from sim4dhs.placement.results import Placement
    from sim4dhs.placement.study import Study, study
    from sim4dhs.report.notebook import figures
    from sim4dhs.retrofitting.results import Retrofit
    from sim4dhs.retrofitting.retrofit import retrofit
    from sim4dhs.steady.results import Simulation, simulate

__version__ = "0.1.0"
__all__ = [
    "Aggregation",
    "Boost",
    "Case",
    "CaseError",
    "Dispatch",
    "Imported",
    "InputError",
    "Interrupted",
    "LoadModel",
    "NoValidResult",
    "Placement",
    "PumpCurve",
    "Retrofit",
    "Schedule",
    "Series",
    "Sim4dhsError",
    "Simulation",
    "Study",
    "Tariff",
    "Timeline",
    "aggregate",
    "boost",
    "build_model",
    "dispatch",
    "example",
    "export",
    "figures",
    "fit_loads",
    "import_network",
    "load",
    "load_meters",
    "load_results",
    "load_series",
    "operate",
    "place",
    "retrofit",
    "save",
    "save_series",
    "simulate",
    "simulate_series",
    "split_load",
    "study",
    "write_report",
]

# Imported on first use, so that `sim4dhs --help` does not wait for pandas and Pyomo.
_HOMES = {
    "Case": "network.case",
    "Placement": "placement.results",
    "place": "placement.place",
    "Simulation": "steady.results",
    "Study": "placement.study",
    "study": "placement.study",
    "load_results": "io.results_folder",
    "example": "io.examples",
    "figures": "report.notebook",
    "export": "io.exporting",
    "Imported": "io.importers.dispatch",
    "import_network": "io.importers.dispatch",
    "build_model": "placement.custom",
    "Aggregation": "aggregation.aggregate",
    "aggregate": "aggregation.aggregate",
    "Boost": "boosting.boost",
    "boost": "boosting.boost",
    "Retrofit": "retrofitting.results",
    "retrofit": "retrofitting.retrofit",
    "Series": "network.series",
    "Timeline": "operation.timeline",
    "simulate_series": "operation.timeline",
    "load_series": "io.series_file",
    "save_series": "io.series_file",
    "operate": "operation.operate",
    "PumpCurve": "operation.pump_curve",
    "Schedule": "operation.schedule",
    "Tariff": "operation.tariff",
    "load_meters": "io.series_file",
    "LoadModel": "operation.load_models",
    "fit_loads": "operation.load_models",
    "split_load": "operation.load_models",
    "Dispatch": "dispatching.results",
    "dispatch": "dispatching.dispatch",
    "load": "io.case_folder",
    "save": "io.case_folder",
    "simulate": "steady.results",
    "write_report": "cli.reporting",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sim4dhs' has no attribute {name!r}")
    return getattr(import_module(f"sim4dhs.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
