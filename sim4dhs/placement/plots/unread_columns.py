"""Columns of a plots file that are not read, but may hold what would get a default."""

import re
from collections.abc import Collection

import pandas as pd

from sim4dhs.network.typed_values import near_miss

_COST = (
    r"cost|co[uû]t|kost|koszt|price|preis|\bpri[sx]|prijs|prezzo|precio|\bcena|hinta|capex|invest|"
    r"[€$£]|\b[kmt]?(eur|euros?|usd|gbp|chf|dkk|sek|nok|pln|czk|kr)\b"
)
_PER_POWER = r"\b[km]w\b|spe[cz]if"
_TEMPERATURE = r"temp|°|celsius|\bdeg|\bgrad\b|vorlauf|freml|framl|\bt ?(vl?|s|sup\w*)?\b"
_RETURN = r"\bret|r(ü|ue?)ck|\brl\b"
_POWER = (
    r"\b[kmg]w ?(th)?\b|capac|\bcap\b|kapa|leist|power|heat|w(ä|ae?)rme|varme|effe[ck]t|puiss|"
    r"\bmoc\b|vermogen|poten|output|\b[pq] ?(max|th)?\b"
)
_STATUS = r"avail|verf(ü|ue?)gbar|exclu|ausgeschl|requir|in service|a[ck]tiv|enabled|suitab|geeign"
_FLAGS = {"yes", "no", "true", "false", "ja", "nein", "nej", "y", "n", "x", "0", "1", "0.0", "1.0"}
_MEANING = {
    "capacity_kw": "in kW",
    "supply_temp_c": "in °C",
    "fixed_cost": "for the whole plot",
    "cost_per_kw": "for each kW",
}


def why_it_matters(title: object, cells: pd.Series, absent: Collection[str]) -> str | None:
    """The cause of an error, if leaving this column unread could change the answer."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z](?!W))|[^\w€$£°]+|_", " ", str(title)).casefold()
    texts = cells.dropna().astype(str).str.strip().str.casefold()
    if re.search(_STATUS, name) and set(texts) <= _FLAGS and cells.nunique(dropna=False) > 1:
        return (
            "the column is not read, but seems to say which plots may be used. Remove it, and "
            "remove those rows or name them with --exclude or --require"
        )
    meant = [column for column in _looks_like(name) if column in absent]
    meant = meant or [*filter(None, [near_miss(title, absent)])]
    if not meant or not texts.str.contains(r"\d").any():
        return None
    names = " or ".join(f"{column} ({_MEANING[column]})" for column in meant)
    return (
        "the column is not read, but seems to hold a value that the plots lack. "
        f"Call it {names}, or remove it if it is something else"
    )


def _looks_like(name: str) -> list[str]:
    if re.search(_COST, name):
        return ["cost_per_kw"] if re.search(_PER_POWER, name) else ["fixed_cost", "cost_per_kw"]
    if re.search(_TEMPERATURE, name):
        return [] if re.search(_RETURN, name) else ["supply_temp_c"]
    return ["capacity_kw"] if re.search(_POWER, name) else []
