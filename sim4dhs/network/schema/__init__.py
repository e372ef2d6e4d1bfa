"""Every column and setting of a case, declared once. Parsing, checks and docs derive from it."""

from sim4dhs.network.schema.field import Field
from sim4dhs.network.schema.over_time import SERIES
from sim4dhs.network.schema.settings import SETTINGS, Operation, PlacementSettings, RetrofitSettings
from sim4dhs.network.schema.tables import HOLDING, OPTIONAL_TABLES, SUBSTATIONS, TABLES, tables_in

FORMAT = 2

__all__ = [
    "FORMAT",
    "HOLDING",
    "OPTIONAL_TABLES",
    "SERIES",
    "SETTINGS",
    "SUBSTATIONS",
    "TABLES",
    "Field",
    "Operation",
    "PlacementSettings",
    "RetrofitSettings",
    "tables_in",
]
