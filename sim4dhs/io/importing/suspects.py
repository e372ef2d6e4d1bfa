"""Columns that were not read, but may hold a value for which the case would get a default."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from sim4dhs.errors import name_some
from sim4dhs.io.importing.headers import own_unit, split_unit
from sim4dhs.io.importing.known_units import unit_key
from sim4dhs.io.importing.ledger import Choice
from sim4dhs.io.importing.spelling import squashed, words
from sim4dhs.io.importing.vocabulary import TERMS, YES_NO

_LEADING_NUMBER = r"(?i)^\s*(?:DN|NW|Ø)?[\s_-]*?(-?\d+(?:[.,]\d+)?)"
# A pre-insulated pipe is named by its DN and its casing, as in 50/125.
_CASINGS = "90|110|125|140|160|180|200|225|250|280|315|355|400|450|500|560|630|710|800"
CASING = rf"(?<=\d)\s*/\s*(?:{_CASINGS})\s*$"
_NOMINAL_CELL = rf"(?i)\s*(?:(?:DN|NW)[\s_-]*\d+\s*|(?:DN\s*)?(?:32|\d?\d[05]){CASING})"
_OUTER = r"outer|outside|extern|exter|au(ss|s)en|ydre|ytter|zewn|\b(da|od|nps)\b"
_TAKEN_OUT = r"stillleg|stilleg|stillgel|ruckbau|decommission|abandon|retire"
_MEDIUM_TITLE = r"sparte|medium|utility|commodity"
# Where a value usually lies, in the schema's unit. It only orders the units that are offered.
_USUAL = {
    "heat_kw": (2, 5e3),
    "annual_heat_kwh": (3e3, 2e7),
    "capacity_kw": (50, 5e5),
    "dp_bar": (0.3, 16),
    "min_dp_bar": (0.1, 3),
    "inner_diameter_mm": (10, 1500),
    "length_m": (2, 5e3),
    "roughness_mm": (0.003, 3),
    "supply_temp_c": (20, 150),
    "return_temp_c": (10, 95),
}
_NO_VALUE = r"year|jahr$|date|datum|zone|class|klasse|count|anzahl|cost|kosten|price|preis|\bid\b"
_PRESSURE = r"pressure|druck|tryk|tryck|pression|cisnien|\bdp|\bdelta p\b|\bpress\b"
_RATING = r"\bmax|rating|\bpn\b|stufe|nenn|loss|verlust|margin|static|test|return|supply"
_TEMPERATURE = r"temp|^t\b|\bt[vr]l?\b"
_RETURN = r"ret|ruck|\bt?rl\b|\btr\b|out|powrot"
_LOAD = (
    r"load|last\b|leist|power|demand|bedarf|peak|heat|warme|varme|effe[ck]t|puiss|\bmoc\b|"
    r"verbrauch|consum|energ|capac|kapa"
)
_FURTHER_LOAD = r"warmwasser|\bt?ww\b|\bdhw\b|hot water|(brugs|varmt? ?)va(nd|tten)|\b(ecs|cwu)\b"
_YEARLY = r"annual|year|jahr|verbrauch|consum|energ"
NEGATIVE_TITLE = re.compile(
    r"^(is )?(plann?ed|geplant|closed|shut|abandoned|stillgelegt|inactive)$"
)
_STATUS_TITLE = r"status|state|zustand|phase|built|gebaut|exist|betrieb|service|activ|enabled"


class _Look(NamedTuple):
    """The signs of one quantity. It is only sought in rows that have none of `fields`."""

    what: str
    fields: tuple[str, ...]
    title: str
    unless: str = "$^"
    units: tuple[str, ...] = ()  # that give it away under any name


_LOOKS = {
    "nodes": [
        _Look(
            "a height",
            ("elevation_m",),
            r"elev|hohe|height|\balt\b|altit|\bnh?n\b|asl\b|level|niveau|\bgok\b|\bz\b|geod",
            "pressure|druck|head|building|gebaude",
        )
    ],
    "pipes": [
        _Look(
            "a size",
            ("dn", "inner_diameter_mm"),
            r"\b(dn|nw|nps|di|da|od)\b|\bd (i|in|int)\b|diam|\bdia\b|durchm|\bdim|size|weite|bore|"
            r"srednic|calib",
            "insul|damm|isol|casing|mantel|jacket",
        ),
        _Look("a roughness", ("roughness_mm",), r"rough|rauh|rauig|rugos|\bks\b|^k$"),
        _Look(
            "a heat loss coefficient",
            ("u_w_per_mk",),
            r"\bu (val|wert)|(heat (loss|transfer)|warmeverlust|warmedurchgang).*(co|ko)eff",
            f"lambda|conduct|leitf|insul|soil|{_RETURN}",
            ("W/(m K)",),
        ),
        _Look(
            "a heat loss coefficient",
            ("u_return_w_per_mk",),
            r"(return|rucklauf|\brl\b).*\bw (per )?m ?k$",
        ),
    ],
    "sinks": [
        _Look(
            "a load",
            ("heat_kw", "annual_heat_kwh", "mass_flow_kg_per_s"),
            _LOAD,
            "hours|stunden|factor|faktor|area|flache|temp|loss|cost|price|\\bid\\b",
            ("kW", "MW", "kWh", "MWh", "kWh/a", "MWh/a", "GJ", "kg/s", "t/h", "MMBtu/h"),
        ),
        _Look("a pressure", ("min_dp_bar",), _PRESSURE, _RATING, ("bar", "kPa", "psi")),
        _Look(
            "a return temperature",
            ("return_temp_c", "cooling_k"),
            rf"(?=.*({_TEMPERATURE}))(?=.*({_RETURN}))",
            "second|sekund|outdoor|outside|max",
        ),
    ],
    "sources": [
        _Look("a pressure", ("dp_bar", "control"), _PRESSURE, _RATING, ("bar", "kPa", "psi")),
        _Look("a temperature", ("supply_temp_c",), _TEMPERATURE, r"ret|ruck|rl\b|inlet|max|min"),
        _Look(
            "a power",
            ("capacity_kw", "heat_kw", "mass_flow_kg_per_s", "control", "dp_bar"),
            "capac|kapa|leist|power",
            r"pump|\bel|min",
            ("kW", "MW"),
        ),
    ],
    "valves": [_Look("a set point", ("set_bar", "kv_m3_per_h"), r"\bset|soll|\bkvs?\b")],
}
# What sim4dhs itself writes beside the inputs, so that exported results can be imported.
_OUR_RESULTS = re.compile(r"dp_bar|\w*_(dp|pressure|margin|deficit)_bar|\w+_(input|original)")


class Suspicion(NamedTuple):
    what: str
    choices: list[Choice]
    advice: str = ""  # for when its unit is not known, so that there are no choices


def spaced(title: str) -> str:
    """`PipeDN_mm` is `pipe dn mm`."""
    return " ".join(words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title)))


def amounts(cells: pd.Series) -> pd.Series:
    """Roughly the numbers of a column, for judging it. Empty unless most cells are numbers."""
    texts = cells.dropna().astype(str)
    found = texts.str.extract(_LEADING_NUMBER)[0].dropna().str.replace(",", ".").astype(float)
    return found if 2 * len(found) > len(texts) else found[:0]


def unit_in(title: str, table: str, field: str) -> str:
    """The unit of this field that ends the title, as our symbol."""
    units, parts = TERMS[table][field].units, words(title)
    keys = (unit_key(" ".join(parts[at:])) for at in range(len(parts)))
    return next((units[key].symbol for key in keys if key in units), "")


def mappings(table: str, field: str, title: str, cells: pd.Series) -> list[Choice]:
    """The options that read a column as `field`: in its own unit, or else the likeliest first."""
    key, units = f"{table}.{field}", list(dict.fromkeys(TERMS[table][field].units.values()))
    if not units or field == "dn":
        return [Choice("column", key, title)]
    if stated := unit_in(title, table, field):
        return [Choice("column", key, f"{title} [{stated}]")]
    if split_unit(title)[1]:  # another label would not convert it
        return []
    low, high = _USUAL.get(field, (-float("inf"), float("inf")))
    middle = amounts(cells).median()
    units.sort(key=lambda unit: not low <= middle * unit.factor + unit.offset <= high)
    return [Choice("column", key, f"{title} [{unit.symbol}]") for unit in units]


def factor_advice(table: str, field: str, title: str) -> str:
    unit = own_unit(table, field)
    fix = Choice("column", f"{table}.{field}", f"{title} [FACTOR {unit}]")
    return f"State how many {unit} its unit is, in place of FACTOR in {fix}"


def _likeliest_first(table: str, look: _Look, title: str, cells: pd.Series) -> list[str]:
    fields = [field for field in look.fields if TERMS[table][field].units]
    name, values = spaced(title), amounts(cells)
    if "dn" in fields:
        is_nominal = (values % 5 == 0) | (values == 32)
        return fields if is_nominal.all() and not re.search("inn|int|bore", name) else fields[::-1]
    if "annual_heat_kwh" in fields and re.search(_YEARLY, name):
        fields.sort(key=lambda field: field != "annual_heat_kwh")
    return [field for field in fields if unit_in(title, table, field)] or fields


def _quantities(
    table: str, title: str, cells: pd.Series, read: Mapping[str, pd.Series]
) -> Iterator[Suspicion]:
    name = spaced(title)
    is_power = table == "sinks" and unit_in(title, table, "heat_kw") and amounts(cells).any()
    if is_power and "heat_kw" in read and re.search(_FURTHER_LOAD, name):
        advice = "If the load that is read leaves it out, add a column heat_kw with the sum"
        yield Suspicion("a further load, for hot water", [], advice)
    for look in _LOOKS.get(table, ()):
        has_unit = any(
            unit_key(unit) == unit_key(" ".join(words(title)[at:]))
            for unit in look.units
            for at in range(len(words(title)))
        )
        is_named = has_unit or re.search(look.title, name)
        if not (is_named or "dn" in look.fields):
            continue
        lacking = cells
        for field in look.fields:
            if field in read:
                lacking = lacking.where(read[field].isna().to_numpy())
        lacking = lacking.dropna()
        if not is_named and not lacking.astype(str).str.fullmatch(_NOMINAL_CELL).any():
            continue
        is_other = re.search(look.unless, name) or (
            look.what != "a load" and re.search(_NO_VALUE, name)
        )
        values = amounts(lacking)
        if is_other or not values.any() or (name == "k" and values.max() > 3):
            continue
        if "dn" in look.fields and re.search(_OUTER, name):
            advice = "That size is not the bore. Add a column dn or inner_diameter_mm"
            yield Suspicion(look.what, [], advice)
            continue
        fields = _likeliest_first(table, look, title, cells)
        choices = [c for field in fields for c in mappings(table, field, title, cells)]
        yield Suspicion(look.what, choices, factor_advice(table, fields[0], title))


def _states(
    table: str, title: str, cells: pd.Series, read: Mapping[str, pd.Series]
) -> Iterator[Suspicion]:
    """Sides, statuses and kinds of valve show in the cells, whatever the column is called."""
    terms, name = TERMS[table], spaced(title)
    texts = [str(cell).removesuffix(".0") for cell in cells.dropna().unique()[:50]]
    flags = YES_NO | {"1": "true", "0": "false"}

    def meanings(field: str) -> list[str | None]:
        if field not in terms or field in read:
            return []
        found = [terms[field].meaning(text) for text in texts if squashed(text) not in flags]
        return found if 3 * sum(m is not None for m in found) >= len(texts) else []

    def suspicion(what: str, field: str) -> Suspicion:
        return Suspicion(what, [Choice("column", f"{table}.{field}", title)])

    if {"supply", "return"} <= set(meanings("side")):
        yield suspicion("the side, supply or return", "side")
    if "false" in meanings("open"):
        yield suspicion("a valve's position", "open")
    if any(meanings("action")):
        yield suspicion("a kind of valve", "action")
    if "in_service" in terms and "in_service" not in read:
        stated = {flags.get(squashed(text)) for text in texts}
        if (
            "false" in meanings("in_service")
            or (NEGATIVE_TITLE.match(name) and "true" in stated)
            or (
                re.fullmatch(rf"(is |in )?({_STATUS_TITLE})\w*", name)
                and stated == {"true", "false"}
            )
        ):
            yield suspicion("a status, by which some rows are not in service", "in_service")
        elif table == "pipes":
            yield from _unknown_states(name, texts, cells)


def _unknown_states(name: str, texts: list[str], cells: pd.Series) -> Iterator[Suspicion]:
    """Columns that set some pipes apart, in words or codes that we cannot read."""
    advice = "Add a column in_service with yes or no"
    is_built = [TERMS["pipes"]["in_service"].meaning(text) == "true" for text in texts]
    if re.fullmatch("(betriebs)?status", name) and len(texts) > 1 and not all(is_built):
        yield Suspicion(f"a status, with the unknown codes {name_some(texts, 4)}", [], advice)
    elif re.search(_TAKEN_OUT, name) and (amounts(cells).any() and cells.isna().any()):
        yield Suspicion("the date on which some pipes were given up", [], advice)
    elif re.fullmatch(_MEDIUM_TITLE, name) and len(texts) > 1:
        yield Suspicion(f"the medium, with {name_some(texts, 4)} in one table", [], advice)


def suspicion_of(
    table: str, title: str, cells: pd.Series, read: Mapping[str, pd.Series]
) -> Suspicion | None:
    """What an unread column may be. `read` has the cells of the fields that were read."""
    is_ours = _OUR_RESULTS.fullmatch(title) and (
        title.endswith(("_input", "_original")) or {"heat_kw", "mass_flow_kg_per_s"} <= set(read)
    )
    if is_ours or cells.isna().all():
        return None
    found = _states(table, title, cells, read), _quantities(table, title, cells, read)
    return next((suspicion for kind in found for suspicion in kind), None)
