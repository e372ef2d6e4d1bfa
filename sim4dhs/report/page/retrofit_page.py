"""The page of `retrofit`."""

from sim4dhs.report import retrofit_figures  # noqa: F401 (register)
from sim4dhs.report import retrofit_words as words
from sim4dhs.report.page.content import Page, page_of
from sim4dhs.report.page.state_tables import table_of
from sim4dhs.retrofitting.reading import settings_of
from sim4dhs.retrofitting.results import Retrofit
from sim4dhs.retrofitting.sequential import PUMP_WORTH_K

_UNNOTICED_K = 0.05
# Each column's heading and decimals.
_PUMPS = {
    "pipe": ("In pipe", 0),
    "mass_flow_kg_per_s": ("Flow kg/s", 2),
    "lift_bar": ("Lift bar", 2),
    "power_kw": ("Power kW", 2),
}
_BUILDINGS = {
    "id": ("Building", 0),
    "indoor_temp_c_before": ("Before °C", 2),
    "indoor_temp_c": ("After °C", 2),
    "mass_flow_kg_per_s": ("Flow kg/s", 3),
    "heat_kw": ("Heat kW", 1),
    "valve_j_s2_per_kg3": ("Valve J s²/kg³", 2),
    "valve_dp_bar": ("Valve bar", 3),
}
_SWEEP = {
    "value": ("Value", 2),
    "comfort_coefficient_before": ("Comfort before", 3),
    "comfort_coefficient": ("Comfort after", 3),
    "exchanger_w_per_k": ("Exchanger W/K", 0),
    "primary_supply_temp_c": ("Primary °C", 0),
    "pumps": ("Pumps in", 0),
    "status": ("Status", 0),
}


@page_of.register
def retrofit_page(result: Retrofit) -> Page:
    summary, settings = result.summary, settings_of(result.case)
    swept = words.parameter_label(summary["swept_parameter"] or "")
    tables = {
        "Added pumps": (result.pumps, _PUMPS),
        "Buildings and their valves": (result.buildings, _BUILDINGS),
        f"Sweep: {swept}": (result.sweep.replace({"pumps": {"": None}}), _SWEEP),
    }
    return Page(
        result.case,
        "Retrofit",
        _headline(result),
        key_figures={
            "comfort coefficient before": f"{summary['comfort_coefficient_before']:.3f}",
            "comfort coefficient after": f"{summary['comfort_coefficient']:.3f}",
            "pumps to add": str(summary["added_pumps"]),
            "exchanger": f"{summary['exchanger_w_per_k']:,.0f} W/K",
        },
        paragraphs={
            "Measures": words.measures_sentence(summary),
            "Comfort": words.comfort_sentence(summary),
            "Temperatures": f"The buildings' water then runs at {summary['supply_temp_c']:.1f}/"
            f"{summary['return_temp_c']:.1f} °C, and the primary water at "
            f"{summary['primary_supply_temp_c']:.1f}/{summary['primary_return_temp_c']:.1f} °C.",
            "How sure it is": words.proof_sentence(summary),
        },
        tables=[table_of(title, rows, columns) for title, (rows, columns) in tables.items()],
        assumptions={
            "Outdoor air": f"{settings.outdoor_temp_c:g} °C",
            "Plant": "A boiler with a fixed flow of fuel"
            if settings.primary_supply_temp_c is None
            else f"Holds {settings.primary_supply_temp_c:g} °C",
            "Heat transfer": "Steady, on arithmetic mean temperatures; pipes lose no heat",
            "Pumps": f"Added only where one gains at least {PUMP_WORTH_K:g} K",
        },
        warnings=summary["warnings"],
    )


def _headline(result: Retrofit) -> str:
    table = result.buildings[["indoor_temp_c_before", "indoor_temp_c"]]
    before_k, after_k = (table - result.summary["comfort_temp_c"]).abs().max()
    if after_k >= _UNNOTICED_K:
        return f"After the retrofit, a building is still {after_k:.1f} K from comfort"
    if before_k < _UNNOTICED_K:
        return "Every building is at the comfort temperature already"
    return "The retrofit brings every building to the comfort temperature"
