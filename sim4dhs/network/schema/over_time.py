"""The columns of a time series: for the whole network, or as ID.name for one element."""

from sim4dhs.network.schema.field import (
    PIPE_CAPACITY,
    PRICE,
    Field,
    energy,
    flow,
    power,
    pressure,
    temperature,
)

SERIES: dict[str, tuple[Field, ...]] = {
    "network": (
        Field(
            "load_factor",
            "number",
            "Multiplies the case's heat of each sink",
            allowed=(0, 100),
            usual=(0, 5),
            if_large="is it in per cent?",
        ),
        power("demand_kw", "Heat of all sinks, shared out as in the case", (0, 1e7)),
        temperature("supply_temp_c", "Of the main plant, and of sources at the case's temperature"),
        Field("ground_temp_c", "number", "Undisturbed ground", allowed=(-40, 50)),
        Field("outdoor_temp_c", "number", "Outdoor air", allowed=(-70, 60), if_large="is it in K?"),
        Field(
            "power_price_per_mwh", "number", "Dispatch: the price of pumping", allowed=(-1e5, 1e7)
        ),
    ),
    "pipes": (PIPE_CAPACITY,),
    "sinks": (
        power("heat_kw", "Its demand", (0, 1e6)),
        temperature("supply_temp_c", "Measured inlet temperature, for the substation models"),
        temperature("return_temp_c", "Measured outlet temperature"),
    ),
    "sources": (
        power("heat_kw", "Feed-in, in place of its control. Not for a main plant", (0, 2e6)),
        flow("Feed-in, for `flow` control"),
        pressure("dp_bar", "Set point, for a source that holds a pressure"),
        temperature("supply_temp_c", "Outlet temperature"),
        power("capacity_kw", "What is available", (0, 2e6)),
        PRICE,
    ),
    "stores": (
        Field("heat_kw", "number", "What it gives; below 0 while it charges", allowed=(-1e7, 1e7)),
        energy("content_kwh", "What it holds as the step begins; only the first row is used"),
    ),
}
