"""What a column or setting is, and the kinds that recur."""

from dataclasses import dataclass, replace
from math import inf
from typing import Literal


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
    since: int = 1  # the case format that brought it


def since(format: int, *specs: Field) -> tuple[Field, ...]:
    return tuple(replace(spec, since=format) for spec in specs)


def node(name: str, meaning: str, required: bool = True) -> Field:
    return Field(name, "text", meaning, required, names_node=True)


def temperature(name: str, meaning: str, required: bool = False) -> Field:
    return Field(
        name, "number", meaning, required, allowed=(1, 200), if_large="is it in K or °F, not °C?"
    )


def pressure(name: str, meaning: str, default: float | None = None) -> Field:
    return Field(
        name,
        "number",
        meaning,
        default=default,
        allowed=(0, 100),
        usual=(0, 25),
        if_large="is it in kPa, Pa or metres of head, not bar?",
    )


def power(name: str, meaning: str, usual_kw: tuple[float, float]) -> Field:
    return Field(
        name,
        "number",
        meaning,
        allowed=(0, 1e7),
        usual=usual_kw,
        if_small="is it in MW, not kW?",
        if_large="is it in W or kWh a year, not kW?",
    )


def energy(name: str, meaning: str) -> Field:
    hint = "is it in Wh or J, not kWh?"
    return Field(name, "number", meaning, allowed=(0, 1e11), usual=(0, 1e9), if_large=hint)


def heat_loss(name: str, meaning: str) -> Field:
    hint = "is it in W/m or W/(m² K), not W/(m K)?"
    return Field(name, "number", meaning, allowed=(0, 500), usual=(0, 5), if_large=hint)


def flow(meaning: str) -> Field:
    hint = "is it in kg/h, not kg/s?"
    return Field("mass_flow_kg_per_s", "number", meaning, allowed=(0, 1e5), if_large=hint)


def conductance(name: str, meaning: str, required: bool = False) -> Field:
    hint = "is it in kW/K, not W/K?"
    return Field(name, "number", meaning, required, allowed=(10, 1e10), if_small=hint)


def pump_curve(prefix: str, whose: str, required: bool) -> tuple[Field, ...]:
    head = f"Head of {whose} at zero flow: A in A + B·m + C·m²"
    return (
        Field(f"{prefix}_a_j_per_kg", "number", head, required, allowed=(0.1, 1e4)),
        Field(f"{prefix}_b_j_s_per_kg2", "number", "Its B", default=0.0, allowed=(-1e6, 1e6)),
        Field(f"{prefix}_c_j_s2_per_kg3", "number", "Its C", default=0.0, allowed=(-1e6, 0)),
    )


MIN_DP = replace(pressure("min_dp_bar", "Differential pressure that a sink needs"), usual=(0, 5))
DIVERSITY = Field(
    "diversity_factor",
    "number",
    "The share of its stated heat and flow that a sink takes at the network's peak",
    allowed=(0.01, 1),
    if_large="is it in per cent?",
)
PRICE = Field("cost_per_mwh", "number", "Dispatch: the price of its heat", allowed=(-1e7, 1e7))
PIPE_CAPACITY = power("capacity_kw", "Energy dispatch: the most heat that may enter", (0, 1e7))
