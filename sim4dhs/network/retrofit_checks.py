"""Checks across the settings of `[retrofit]`."""

from collections.abc import Mapping
from typing import Any

from sim4dhs.network.schema import RetrofitSettings
from sim4dhs.network.typed_values import Findings, typed_settings

_BOILER = ("flue_gas_temp_c", "flue_gas_w_per_k", "boiler_w_per_k")
_RISING = (
    ("outdoor_temp_c", "comfort_temp_c"),
    ("comfort_temp_c", "primary_supply_temp_c"),
)
_NOT_FALLING = (
    ("min_exchanger_w_per_k", "exchanger_w_per_k"),
    ("exchanger_w_per_k", "max_exchanger_w_per_k"),
    ("primary_supply_temp_c", "max_primary_temp_c"),
)


def checked_retrofit(raw: Mapping[str, Any], findings: Findings) -> RetrofitSettings:
    values = typed_settings("retrofit", raw, findings)
    for low, high in (*_RISING, *_NOT_FALLING):
        if values[low] is None or values[high] is None:
            continue
        if values[low] > values[high] or (values[low] == values[high] and (low, high) in _RISING):
            cause = f"{values[low]:g} must be below {high}, {values[high]:g}"
            findings.add("retrofit", cause, column=low)
    holds_temperature = raw.get("primary_supply_temp_c") is not None
    for name in _BOILER:
        if holds_temperature and values[name] is not None:
            cause = "describes a boiler, but primary_supply_temp_c is given too; keep one"
            findings.add("retrofit", cause, column=name)
        elif not holds_temperature and values[name] is None:
            cause = "the value is missing; give it, or primary_supply_temp_c in place of a boiler"
            findings.add("retrofit", cause, column=name)
    for pump in ("pump", "main_pump"):
        a, b, c = (f"{pump}_{term}" for term in ("a_j_per_kg", "b_j_s_per_kg2", "c_j_s2_per_kg3"))
        if values[a] is None and (values[b] or values[c]):
            findings.add("retrofit", "the curve needs it", column=a)
        if values[b] > 0 and values[c] == 0:
            findings.add("retrofit", "must be negative, or the head rises without end", column=c)
    return RetrofitSettings(**values)
