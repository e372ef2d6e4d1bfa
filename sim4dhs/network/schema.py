"""Every column and setting of a case, declared once. Parsing, checks and docs derive from it."""

from dataclasses import dataclass, replace
from math import inf
from typing import Literal

FORMAT = 1
SUBSTATIONS = ("fixed", "exchanger", "measured", "efficiency", "empirical")


@dataclass(frozen=True)
class Field:
    """A column or a setting. Its unit is part of its name."""

    name: str
    kind: Literal["text", "number", "flag"]
    meaning: str
    required: bool = False
    default: str | float | bool | None = None
    choices: tuple[str | float, ...] = ()
    allowed: tuple[float, float] = (-inf, inf)  # a value outside is an error
    usual: tuple[float, float] = (-inf, inf)  # a value outside is a warning
    if_small: str = ""  # the likely cause of a value below either range
    if_large: str = ""
    names_node: bool = False


def _node(name: str, meaning: str, required: bool = True) -> Field:
    return Field(name, "text", meaning, required, names_node=True)


def _temperature(name: str, meaning: str, required: bool = False) -> Field:
    return Field(
        name, "number", meaning, required, allowed=(1, 200), if_large="is it in K or °F, not °C?"
    )


def _pressure(name: str, meaning: str, default: float | None = None) -> Field:
    return Field(
        name,
        "number",
        meaning,
        default=default,
        allowed=(0, 100),
        usual=(0, 25),
        if_large="is it in kPa, Pa or metres of head, not bar?",
    )


def _power(name: str, meaning: str, usual_kw: tuple[float, float]) -> Field:
    return Field(
        name,
        "number",
        meaning,
        allowed=(0, 1e7),
        usual=usual_kw,
        if_small="is it in MW, not kW?",
        if_large="is it in W or kWh a year, not kW?",
    )


def _heat_loss(name: str, meaning: str) -> Field:
    hint = "is it in W/m or W/(m² K), not W/(m K)?"
    return Field(name, "number", meaning, allowed=(0, 500), usual=(0, 5), if_large=hint)


def _flow(meaning: str) -> Field:
    hint = "is it in kg/h, not kg/s?"
    return Field("mass_flow_kg_per_s", "number", meaning, allowed=(0, 1e5), if_large=hint)


def _conductance(name: str, meaning: str, required: bool = False) -> Field:
    hint = "is it in kW/K, not W/K?"
    return Field(name, "number", meaning, required, allowed=(10, 1e10), if_small=hint)


def _pump_curve(prefix: str, whose: str, required: bool) -> tuple[Field, ...]:
    head = f"Head of {whose} at zero flow: A in A + B·m + C·m²"
    return (
        Field(f"{prefix}_a_j_per_kg", "number", head, required, allowed=(0.1, 1e4)),
        Field(f"{prefix}_b_j_s_per_kg2", "number", "Its B", default=0.0, allowed=(-1e6, 1e6)),
        Field(f"{prefix}_c_j_s2_per_kg3", "number", "Its C", default=0.0, allowed=(-1e6, 0)),
    )


_ID = Field("id", "text", "Unique name in this table", required=True)
_RETURN_NODE = _node("return_node", "Node on the return side, if it is not `node`", required=False)
_IN_SERVICE = Field("in_service", "flag", "False: as if the row were absent", default=True)
_SOURCE_TEMP = _temperature("supply_temp_c", "Outlet temperature; else the case's")
_MIN_DP = replace(_pressure("min_dp_bar", "Differential pressure that a sink needs"), usual=(0, 5))
_PIPE = Field("pipe", "text", "The pipe that it sits in", required=True)
_FITTING_SIDE = Field("side", "text", "", choices=("supply", "return", "both"))
_PRICE = Field("cost_per_mwh", "number", "Dispatch: the price of its heat", allowed=(-1e7, 1e7))
_PIPE_CAPACITY = _power("capacity_kw", "Energy dispatch: the most heat that may enter", (0, 1e7))

TABLES: dict[str, tuple[Field, ...]] = {
    "nodes": (
        _ID,
        Field("x", "number", "Easting or longitude, in the case's `crs`"),
        Field("y", "number", "Northing or latitude"),
        Field(
            "elevation_m",
            "number",
            "Height above any fixed level; give it for all nodes or none",
            allowed=(-1000, 6000),
            if_large="is it in cm or mm, not m?",
        ),
    ),
    "pipes": (
        _ID,
        _node("from", "Node at one end. Flow from here to `to` counts as positive"),
        _node("to", "Node at the other end"),
        Field(
            "length_m",
            "number",
            "Length of the route",
            required=True,
            allowed=(1e-3, 2e5),
            usual=(0, 2e4),
            if_large="is it in mm, not m?",
        ),
        Field(
            "dn",
            "number",
            "Nominal size; else the catalogue's nearest to the bore",
            allowed=(5, 3000),
            if_small="is it in m or inches?",
        ),
        Field(
            "inner_diameter_mm",
            "number",
            "Bore; else the catalogue's for `dn`",
            allowed=(5, 3000),
            if_small="is it in m, not mm?",
        ),
        Field(
            "roughness_mm",
            "number",
            "Equivalent sand roughness",
            default=0.1,
            allowed=(0, 10),
            usual=(1e-3, 3),
            if_small="is it in m, not mm?",
            if_large="is it in µm, not mm?",
        ),
        Field(
            "wall_thickness_mm",
            "number",
            "Of the steel, which stores heat; else the catalogue's",
            allowed=(0, 500),
        ),
        _heat_loss("u_w_per_mk", "Heat loss per metre of each pipe; else the catalogue's"),
        _heat_loss("u_return_w_per_mk", "The same for the return pipe; else `u_w_per_mk`"),
        Field(
            "insulation_series",
            "number",
            "Picks the catalogue's heat loss",
            default=1,
            choices=(1, 2, 3),
        ),
        Field(
            "loss_coefficient",
            "number",
            "Sum of the minor loss coefficients ζ of each pipe",
            default=0.0,
            allowed=(0, 1e9),
        ),
        Field(
            "side",
            "text",
            "Which of the two pipes the row stands for",
            default="both",
            choices=("both", "supply", "return"),
        ),
        _IN_SERVICE,
        _PIPE_CAPACITY,
        Field("geometry", "text", "The drawn route as a WKT line, for maps; else a straight line"),
        Field(
            "resistance_j_s2_per_kg3",
            "number",
            "For `retrofit`: head lost in both pipes per squared flow; else from friction",
            allowed=(0, 1e9),
        ),
        Field("pump_allowed", "flag", "False: `retrofit` adds no pump here", default=True),
    ),
    "sinks": (
        _ID,
        _node("node", "Where the sink draws supply water"),
        _power("heat_kw", "Heat demand", (0, 1e5)),
        _temperature("return_temp_c", "Outlet temperature; else the case's"),
        Field("cooling_k", "number", "Inlet minus outlet temperature", allowed=(0.01, 150)),
        _flow("Imposed flow"),
        replace(_MIN_DP, meaning="Differential pressure that it needs; else the case's"),
        _RETURN_NODE,
        _conductance("radiator_w_per_k", "For `retrofit`: water to room; else sized for its heat"),
        _conductance("envelope_w_per_k", "For `retrofit`: room to outdoors; else from its heat"),
        _temperature("min_supply_temp_c", "Over time: the inlet temperature that it needs"),
        Field(
            "substation",
            "text",
            "Over time: its model; else `measured` if the series has its return, or `fixed`",
            choices=SUBSTATIONS,
        ),
        Field("ka_kw_per_k", "number", "Size of its `exchanger`", allowed=(1e-6, 1e6)),
        _temperature("secondary_supply_temp_c", "On the building's side of the exchanger"),
        _temperature("secondary_return_temp_c", "The same for the return"),
        Field(
            "substation_exponent",
            "number",
            "Of the `efficiency` model",
            default=0.0,
            allowed=(-10, 10),
        ),
    ),
    "sources": (
        _ID,
        _node("node", "Where the source feeds the supply side"),
        Field(
            "control",
            "text",
            "What the source holds fixed",
            required=True,
            choices=("pressure", "heat", "flow"),
        ),
        _pressure("dp_bar", "Differential pressure, for `pressure` control"),
        _power("heat_kw", "Feed-in, for `heat` control", (0, 2e6)),
        _flow("Feed-in, for `flow` control"),
        _SOURCE_TEMP,
        _power("capacity_kw", "Installed power; a result above it gives a warning", (0, 2e6)),
        _RETURN_NODE,
        _IN_SERVICE,
        Field(
            "follows_load",
            "flag",
            "Over time: the feed-in falls with the total demand",
            default=False,
        ),
        _PRICE,
        replace(
            _power("min_heat_kw", "Dispatch: output that cannot be turned down", (0, 2e6)),
            default=0.0,
        ),
        Field(
            "connection_efficiency",
            "number",
            "Dispatch: the share of its output that reaches the network",
            default=1.0,
            allowed=(0.01, 1),
            if_large="is it in per cent?",
        ),
    ),
    "candidates": (
        _node("node", "Where a source may be added"),
        _power("capacity_kw", "Most that it may feed; else the case's", (5, 1e6)),
        _SOURCE_TEMP,
        Field("required", "flag", "True: part of every plan with added sources", default=False),
        _RETURN_NODE,
    ),
    "pumps": (
        _ID,
        _PIPE,
        _node(
            "node",
            "The end of the pipe where it stands and raises the differential pressure; else `to`",
            required=False,
        ),
        replace(
            _FITTING_SIDE, meaning="Else the supply, if the pipe has one. `both` halves the lift"
        ),
        replace(
            _pressure("lift_bar", "Lift: fixed, or on a curve at the design flow"), required=True
        ),
        _pressure("shutoff_lift_bar", "Lift at zero flow; makes the lift fall as a parabola"),
        Field(
            "design_flow_kg_per_s",
            "number",
            "Flow at `lift_bar` on that curve",
            allowed=(1e-6, 1e5),
        ),
        Field(
            "efficiency",
            "number",
            "Else the case's `pump_efficiency`",
            allowed=(0.01, 1),
            if_large="is it in per cent?",
        ),
        replace(_IN_SERVICE, meaning="False: bypassed"),
    ),
    "valves": (
        _ID,
        _PIPE,
        replace(_FITTING_SIDE, meaning="Else a valve in each side that the pipe has"),
        Field(
            "kv_m3_per_h",
            "number",
            "Flow coefficient as it is set; else no loss",
            allowed=(1e-4, 1e7),
        ),
        Field("open", "flag", "False: nothing flows", default=True),
        _IN_SERVICE,
    ),
}
OPTIONAL_TABLES = ("candidates", "pumps", "valves")

# The columns of a time series: for the whole network, or as ID.name for one element.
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
        _power("demand_kw", "Heat of all sinks, shared out as in the case", (0, 1e7)),
        _temperature(
            "supply_temp_c", "Of the main plant, and of sources at the case's temperature"
        ),
        Field("ground_temp_c", "number", "Undisturbed ground", allowed=(-40, 50)),
        Field("outdoor_temp_c", "number", "Outdoor air", allowed=(-70, 60), if_large="is it in K?"),
        Field(
            "power_price_per_mwh", "number", "Dispatch: the price of pumping", allowed=(-1e5, 1e7)
        ),
    ),
    "pipes": (_PIPE_CAPACITY,),
    "sinks": (
        _power("heat_kw", "Its demand", (0, 1e6)),
        _temperature("supply_temp_c", "Measured inlet temperature, for the substation models"),
        _temperature("return_temp_c", "Measured outlet temperature"),
    ),
    "sources": (
        _power("heat_kw", "Feed-in, for `heat` control", (0, 2e6)),
        _flow("Feed-in, for `flow` control"),
        _pressure("dp_bar", "Set point, for `pressure` control"),
        _temperature("supply_temp_c", "Outlet temperature"),
        _power("capacity_kw", "Dispatch: what is available", (0, 2e6)),
        _PRICE,
    ),
}

SETTINGS: dict[str, tuple[Field, ...]] = {
    "operation": (
        _temperature("supply_temp_c", "Outlet temperature of the sources", required=True),
        _temperature("return_temp_c", "Outlet temperature of the sinks", required=True),
        replace(
            _temperature("ground_temp_c", "Undisturbed ground", required=True), allowed=(-40, 50)
        ),
        replace(_MIN_DP, required=True),
        _pressure("return_pressure_bar", "Gauge pressure at the main plant's inlet", default=4.0),
        replace(
            _pressure("rating_bar", "Highest gauge pressure allowed", default=16.0), usual=(0, 64)
        ),
        Field(
            "pump_efficiency",
            "number",
            "Divides all pump power; 1 gives hydraulic power",
            default=1.0,
            allowed=(0.01, 1),
            if_large="is it in per cent?",
        ),
    ),
    "placement": (
        _power("capacity_kw", "Most that each added source may feed", (5, 1e6)),
        _pressure("max_dp_bar", "Highest differential pressure allowed; else today's highest"),
        Field(
            "primary_min_dn",
            "number",
            "Branches entered through a thinner pipe are subnetworks",
            default=80.0,
            allowed=(0, 3000),
        ),
    ),
    "retrofit": (
        replace(_temperature("outdoor_temp_c", "Outdoor air", required=True), allowed=(-70, 40)),
        replace(_temperature("comfort_temp_c", "Wanted indoors"), default=20.0, allowed=(1, 50)),
        _conductance("exchanger_w_per_k", "The substation's exchanger today", required=True),
        _conductance("min_exchanger_w_per_k", "Smallest new one; else a tenth of today's"),
        _conductance("max_exchanger_w_per_k", "Largest new one; else ten times today's"),
        Field(
            "primary_flow_kg_per_s", "number", "From plant to substation", True, allowed=(1e-3, 1e5)
        ),
        _temperature("primary_supply_temp_c", "Of a plant that holds it; else give the next three"),
        Field("flue_gas_temp_c", "number", "Entering a boiler with fixed fuel", allowed=(50, 3000)),
        _conductance("flue_gas_w_per_k", "Flow of that gas times its heat capacity"),
        _conductance("boiler_w_per_k", "From that gas to the primary water"),
        Field("max_primary_temp_c", "number", "Limit on the primary supply", allowed=(1, 374)),
        Field(
            "min_cooling_k",
            "number",
            "Least secondary supply minus return; else 90 % of that in `[operation]`",
            allowed=(0.1, 150),
        ),
        Field("max_cooling_k", "number", "The most; else 110 %", allowed=(0.1, 150)),
        *_pump_curve("pump", "each added pump", required=True),
        *_pump_curve("main_pump", "the substation's pump, in place of `dp_bar`,", required=False),
        Field(
            "heat_capacity_j_per_kgk",
            "number",
            "Of the water; else at the mean of the temperatures in `[operation]`",
            allowed=(2000, 5000),
            if_small="is it in kJ, not J?",
        ),
    ),
}


@dataclass(frozen=True)
class Operation:
    """The checked `[operation]` section."""

    supply_temp_c: float
    return_temp_c: float
    ground_temp_c: float
    min_dp_bar: float
    return_pressure_bar: float
    rating_bar: float
    pump_efficiency: float


@dataclass(frozen=True)
class PlacementSettings:
    """The checked `[placement]` section."""

    capacity_kw: float | None
    max_dp_bar: float | None
    primary_min_dn: float


@dataclass(frozen=True)
class RetrofitSettings:
    """The checked `[retrofit]` section."""

    outdoor_temp_c: float
    comfort_temp_c: float
    exchanger_w_per_k: float
    min_exchanger_w_per_k: float | None
    max_exchanger_w_per_k: float | None
    primary_flow_kg_per_s: float
    primary_supply_temp_c: float | None
    flue_gas_temp_c: float | None
    flue_gas_w_per_k: float | None
    boiler_w_per_k: float | None
    max_primary_temp_c: float | None
    min_cooling_k: float | None
    max_cooling_k: float | None
    pump_a_j_per_kg: float
    pump_b_j_s_per_kg2: float
    pump_c_j_s2_per_kg3: float
    main_pump_a_j_per_kg: float | None
    main_pump_b_j_s_per_kg2: float
    main_pump_c_j_s2_per_kg3: float
    heat_capacity_j_per_kgk: float | None
