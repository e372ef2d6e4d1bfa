"""The columns of a table of plots, which is no part of a case."""

from dataclasses import replace

from sim4dhs.network.schema.field import Field, power, temperature
from sim4dhs.network.schema.tables import SITE_COSTS

PLOT_VALUES = (
    replace(power("capacity_kw", "The most heat that it can give", (5, 1e6)), allowed=(0.1, 1e7)),
    temperature("supply_temp_c", "The temperature of that heat"),
    *SITE_COSTS,
)
PLOT_ID = Field("id", "text", "Unique name", required=True)
POSITION = (
    Field("x", "number", "Easting or longitude", required=True),
    Field("y", "number", "Northing or latitude", required=True),
)
