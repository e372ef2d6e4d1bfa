"""The columns of a case's tables."""

from dataclasses import replace

from sim4dhs.network.schema.field import (
    DIVERSITY,
    MIN_DP,
    PIPE_CAPACITY,
    PRICE,
    Field,
    conductance,
    energy,
    flow,
    heat_loss,
    node,
    power,
    pressure,
    since,
    temperature,
)

SUBSTATIONS = ("fixed", "exchanger", "measured", "efficiency", "empirical")
HOLDING = ("pressure", "limited", "critical")  # the controls of sources that hold a pressure

_ID = Field("id", "text", "Unique name in this table", required=True)
_RETURN_NODE = node("return_node", "Node on the return side, if it is not `node`", required=False)
_IN_SERVICE = Field("in_service", "flag", "False: as if the row were absent", default=True)
_SOURCE_TEMP = temperature("supply_temp_c", "Outlet temperature; else the case's")
_PIPE = Field("pipe", "text", "The pipe that it sits in", required=True)
_FITTING_SIDE = Field("side", "text", "", choices=("supply", "return", "both"))

_CONTROL_POINT = (
    node("control_node", "Where the set pressure is measured; else at `node`", required=False),
    node("control_return_node", "The same on the return side, if it differs", required=False),
)

SITE_COSTS = (
    Field("fixed_cost", "number", "Of a source here; else `--cost source`", allowed=(0, 1e15)),
    Field(
        "cost_per_kw",
        "number",
        "Of the capacity that is built; else `--cost source_kw`",
        allowed=(0, 1e12),
    ),
)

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
        node("from", "Node at one end. Flow from here to `to` counts as positive"),
        node("to", "Node at the other end"),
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
        heat_loss("u_w_per_mk", "Heat loss per metre of each pipe; else the catalogue's"),
        heat_loss("u_return_w_per_mk", "The same for the return pipe; else `u_w_per_mk`"),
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
        PIPE_CAPACITY,
        Field("geometry", "text", "The drawn route as a WKT line, for maps; else a straight line"),
        Field(
            "resistance_j_s2_per_kg3",
            "number",
            "For `retrofit`: head lost in both pipes per squared flow; else from friction",
            allowed=(0, 1e9),
        ),
        Field(
            "pump_allowed", "flag", "False: `boost` and `retrofit` add no pump here", default=True
        ),
        *since(
            2,
            Field("twin_pipe", "flag", "True: both pipes share one casing", default=False),
            Field(
                "service_pump_allowed",
                "flag",
                "True: `boost` may add a pump here although it is a house connection",
                default=False,
            ),
        ),
    ),
    "sinks": (
        _ID,
        node("node", "Where the sink draws supply water"),
        power("heat_kw", "Heat demand", (0, 1e5)),
        temperature("return_temp_c", "Outlet temperature; else the case's"),
        Field("cooling_k", "number", "Inlet minus outlet temperature", allowed=(0.01, 150)),
        flow("Imposed flow. With a `heat_kw` of 0, the row is a bypass"),
        replace(MIN_DP, meaning="Differential pressure that it needs; else the case's"),
        _RETURN_NODE,
        conductance("radiator_w_per_k", "For `retrofit`: water to room; else sized for its heat"),
        conductance("envelope_w_per_k", "For `retrofit`: room to outdoors; else from its heat"),
        temperature("min_supply_temp_c", "Over time: the inlet temperature that it needs"),
        Field(
            "substation",
            "text",
            "Over time: its model; else `measured` if the series has its return, or `fixed`",
            choices=SUBSTATIONS,
        ),
        Field("ka_kw_per_k", "number", "Size of its `exchanger`", allowed=(1e-6, 1e6)),
        temperature("secondary_supply_temp_c", "On the building's side of the exchanger"),
        temperature("secondary_return_temp_c", "The same for the return"),
        Field(
            "substation_exponent",
            "number",
            "Of the `efficiency` model",
            default=0.0,
            allowed=(-10, 10),
        ),
        *since(
            2,
            replace(DIVERSITY, meaning=f"{DIVERSITY.meaning}; else the case's"),
            temperature(
                "bypass_temp_c", "Makes it a bypass whose thermostat opens to hold this inlet"
            ),
        ),
    ),
    "sources": (
        _ID,
        node("node", "Where the source feeds the supply side"),
        Field(
            "control",
            "text",
            "What the source holds",
            required=True,
            choices=(*HOLDING, "heat", "flow"),
        ),
        pressure("dp_bar", "Differential pressure to hold; for `critical`, the most"),
        power("heat_kw", "Feed-in, for `heat` control", (0, 2e6)),
        flow("Feed-in, for `flow` control"),
        _SOURCE_TEMP,
        power("capacity_kw", "Installed power. Only `limited` control keeps to it", (0, 2e6)),
        _RETURN_NODE,
        _IN_SERVICE,
        Field(
            "follows_load",
            "flag",
            "Over time: the feed-in falls with the total demand",
            default=False,
        ),
        PRICE,
        replace(
            power("min_heat_kw", "Dispatch: output that cannot be turned down", (0, 2e6)),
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
        *since(
            2,
            pressure("return_pressure_bar", "Gauge pressure at its inlet, which sets its zone's"),
            Field("fed_by_sink", "text", "Makes it a heat exchanger: the sink on its hot side"),
            Field(
                "approach_k",
                "number",
                "The least difference between that exchanger's two sides",
                default=5.0,
                allowed=(0, 50),
            ),
            Field(
                "ramp_kw_per_h",
                "number",
                "Dispatch: the most that its output changes in an hour",
                allowed=(0, 1e9),
            ),
            power("min_load_kw", "Dispatch: its least output while it runs; it may stop", (0, 2e6)),
            Field("min_run_h", "number", "Dispatch: its shortest run", allowed=(0, 8784)),
            Field("start_cost", "number", "Dispatch: the cost of each start", allowed=(0, 1e9)),
        ),
    ),
    "candidates": (
        node("node", "Where a source may be added"),
        power("capacity_kw", "Most that it may feed; else the case's", (5, 1e6)),
        _SOURCE_TEMP,
        Field("required", "flag", "True: part of every plan with added sources", default=False),
        _RETURN_NODE,
        *since(2, *SITE_COSTS),
    ),
    "pumps": (
        _ID,
        _PIPE,
        node(
            "node",
            "The end of the pipe where it stands and raises the differential pressure; else `to`",
            required=False,
        ),
        replace(
            _FITTING_SIDE, meaning="Else the supply, if the pipe has one. `both` halves the lift"
        ),
        replace(
            pressure("lift_bar", "Lift: fixed, or on a curve at the design flow"), required=True
        ),
        pressure("shutoff_lift_bar", "Lift at zero flow; makes the lift fall as a parabola"),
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
        replace(_IN_SERVICE, meaning="False: bypassed, or on standby beside a parallel pump"),
        *since(
            2,
            pressure("set_dp_bar", "Differential pressure that it holds, within its lift"),
            *_CONTROL_POINT,
            Field(
                "parallel_units",
                "number",
                "Like pumps that run side by side, each on the given curve",
                default=1,
                choices=tuple(range(1, 9)),
            ),
        ),
    ),
    "valves": (
        _ID,
        _PIPE,
        replace(
            _FITTING_SIDE, meaning="Else each side that the pipe has; with an `action`, the supply"
        ),
        Field(
            "kv_m3_per_h",
            "number",
            "Flow coefficient as it is set; else no loss",
            allowed=(1e-4, 1e7),
        ),
        Field("open", "flag", "False: nothing flows", default=True),
        _IN_SERVICE,
        *since(
            2,
            Field(
                "action",
                "text",
                "What it does by itself. Each of these passes water one way only",
                choices=("check", "reduce_pressure", "limit_dp"),
            ),
            node(
                "towards",
                "The end of the pipe that it lets supply water reach; else `to`",
                required=False,
            ),
            pressure("set_bar", "The most gauge or differential pressure that it lets through"),
            replace(
                _CONTROL_POINT[0], meaning="Where the set pressure is measured; else at `towards`"
            ),
            _CONTROL_POINT[1],
        ),
    ),
    "stores": since(
        2,
        replace(_ID, meaning="Unique name, which no sink or source has"),
        node("node", "Where the tank stands"),
        replace(energy("capacity_kwh", "Usable heat when it is full"), required=True),
        replace(power("charge_kw", "The most heat that it takes in", (0, 2e6)), required=True),
        replace(power("discharge_kw", "The most heat that it gives", (0, 2e6)), required=True),
        Field(
            "loss_per_day",
            "number",
            "The share of its content that it loses in a day at rest",
            default=0.0,
            allowed=(0, 0.99),
            usual=(0, 0.3),
            if_large="is it in per cent?",
        ),
        energy("start_kwh", "Content at the start; else whatever suits the schedule"),
        _RETURN_NODE,
        _IN_SERVICE,
    ),
}
OPTIONAL_TABLES = ("candidates", "pumps", "valves", "stores")


def tables_in(format: int) -> list[str]:
    """In a case of an earlier format, a table that was named later is the user's own."""
    return [table for table, specs in TABLES.items() if specs[0].since <= format]
