"""The sections of case.toml."""

from dataclasses import dataclass, replace

from sim4dhs.network.schema.field import (
    DIVERSITY,
    MIN_DP,
    Field,
    conductance,
    power,
    pressure,
    pump_curve,
    temperature,
)

SETTINGS: dict[str, tuple[Field, ...]] = {
    "operation": (
        temperature("supply_temp_c", "Outlet temperature of the sources", required=True),
        temperature("return_temp_c", "Outlet temperature of the sinks", required=True),
        replace(
            temperature("ground_temp_c", "Undisturbed ground", required=True), allowed=(-40, 50)
        ),
        replace(MIN_DP, required=True),
        pressure("return_pressure_bar", "Gauge pressure at the main plant's inlet", default=4.0),
        replace(
            pressure("rating_bar", "Highest gauge pressure allowed", default=16.0), usual=(0, 64)
        ),
        Field(
            "pump_efficiency",
            "number",
            "Divides all pump power; 1 gives hydraulic power",
            default=1.0,
            allowed=(0.01, 1),
            if_large="is it in per cent?",
        ),
        replace(DIVERSITY, default=1.0),
    ),
    "placement": (
        power("capacity_kw", "Most that each added source may feed", (5, 1e6)),
        pressure("max_dp_bar", "Highest differential pressure allowed; else today's highest"),
        Field(
            "primary_min_dn",
            "number",
            "Branches entered through a thinner pipe are subnetworks",
            default=80.0,
            allowed=(0, 3000),
        ),
    ),
    "retrofit": (
        replace(temperature("outdoor_temp_c", "Outdoor air", required=True), allowed=(-70, 40)),
        replace(temperature("comfort_temp_c", "Wanted indoors"), default=20.0, allowed=(1, 50)),
        conductance("exchanger_w_per_k", "The substation's exchanger today", required=True),
        conductance("min_exchanger_w_per_k", "Smallest new one; else a tenth of today's"),
        conductance("max_exchanger_w_per_k", "Largest new one; else ten times today's"),
        Field(
            "primary_flow_kg_per_s", "number", "From plant to substation", True, allowed=(1e-3, 1e5)
        ),
        temperature("primary_supply_temp_c", "Of a plant that holds it; else give the next three"),
        Field("flue_gas_temp_c", "number", "Entering a boiler with fixed fuel", allowed=(50, 3000)),
        conductance("flue_gas_w_per_k", "Flow of that gas times its heat capacity"),
        conductance("boiler_w_per_k", "From that gas to the primary water"),
        Field("max_primary_temp_c", "number", "Limit on the primary supply", allowed=(1, 374)),
        Field(
            "min_cooling_k",
            "number",
            "Least secondary supply minus return; else 90 % of that in `[operation]`",
            allowed=(0.1, 150),
        ),
        Field("max_cooling_k", "number", "The most; else 110 %", allowed=(0.1, 150)),
        *pump_curve("pump", "each added pump", required=True),
        *pump_curve("main_pump", "the substation's pump, in place of `dp_bar`,", required=False),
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
    diversity_factor: float = 1.0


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
