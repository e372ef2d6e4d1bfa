"""Every column and setting of a case, declared once. Parsing, checks and docs derive from it."""

from sim4dhs.network.schema.field import Field
from sim4dhs.network.schema.over_time import SERIES
from sim4dhs.network.schema.settings import SETTINGS, Operation, PlacementSettings, RetrofitSettings
from sim4dhs.network.schema.tables import OPTIONAL_TABLES, SUBSTATIONS, TABLES

FORMAT = 1

__all__ = [
    "FORMAT",
    "OPTIONAL_TABLES",
    "SERIES",
    "SETTINGS",
    "SUBSTATIONS",
    "TABLES",
    "Field",
    "Operation",
    "PlacementSettings",
    "RetrofitSettings",
]
