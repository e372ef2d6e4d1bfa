"""What the title of a column says: its unit, and its meaning in several languages."""

import re
import unicodedata

from sim4dhs.network.schema import SERIES

POWER_KW = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6, "MJ/s": 1e3, "GJ/h": 1e3 / 3.6}
POWER_KW |= {"kWh/h": 1.0, "MWh/h": 1e3, "Gcal/h": 1163.0, "Btu/h": 2.930_710_7e-4}
POWER_KW |= {"kBtu/h": 0.293_071_07, "MMBtu/h": 293.071_07}
ENERGY_KWH = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "GWh": 1e6, "MJ": 1 / 3.6, "GJ": 1e3 / 3.6}
ENERGY_KWH |= {"Gcal": 1163.0, "kBtu": 0.293_071_07, "MMBtu": 293.071_07}
HEAT_UNITS = POWER_KW | ENERGY_KWH
# The ending of the names that a unit suits, and the factor and offset that lead to theirs.
OTHER_UNITS = {
    "°C": ("_c", 1.0, 0.0),
    "°F": ("_c", 1 / 1.8, -32 / 1.8),
    "K": ("_c", 1.0, -273.15),
    "%": ("_factor", 0.01, 0.0),
    "bar": ("_bar", 1.0, 0.0),
    "kPa": ("_bar", 0.01, 0.0),
    "MPa": ("_bar", 10.0, 0.0),
    "psi": ("_bar", 0.068_947_57, 0.0),
    "kg/s": ("_kg_per_s", 1.0, 0.0),
    "kg/h": ("_kg_per_s", 1 / 3600, 0.0),
    "t/h": ("_kg_per_s", 1 / 3.6, 0.0),
}
_UNITS = {unit.lower(): unit for unit in (*HEAT_UNITS, *OTHER_UNITS)}
_UNITS |= {"c": "°C", "degc": "°C", "ºc": "°C", "℃": "°C", "f": "°F", "degf": "°F"}

OVERALL = ("plant_kw", *(spec.name for spec in SERIES["network"]))
QUANTITIES = {"plant_kw", *(spec.name for specs in SERIES.values() for spec in specs)}
_TEMPERATURES = {
    "outdoor_temp_c": r"outdoor|outside|ambient|\bair\b|aussen|luft|\bude|\bute|exterieur|zewn",
    "supply_temp_c": r"supply|vorlauf|fremlob|framledn|depart|\baller|zasila",
    "return_temp_c": r"retur|rue?cklauf|retour|powrot",
    "ground_temp_c": r"ground|soil|boden|\bjord|\bmark|\bsol\b|grunt",
}
STATUS = re.compile(r"status|qualit|kvalitet|\bflag|statut|\betat\b|jakosc|\bgute\b|validit")
METER = re.compile(
    r"\bmeter|\bid\b|sink|customer|consumer|building|station|zae?hler|zahlpunkt|messstelle|kunde"
    r"|maler|malepunkt|matare|matpunkt|anlagg|installation|compteur|\bpdl\b|licznik|wezel"
)
COUNTER = re.compile(
    r"cumul|kumul|counter|register|(zae?hler|maler) ?stand|stallning|\bindex\b|\bstan\b|wskazanie"
)
HEAT = re.compile(
    r"heat|power|energ|load|consum|reading|value|leistung|wae?rme|verbrauch|wert|effekt|varme"
    r"|forbru|vaerdi|varde|puissance|chaleur|consomm|valeur|\bmoc\b|ciepl|zuzycie|wartosc"
)


def words(title: str) -> str:
    """In lower case, without accents and parted by spaces: `HourUTC` is `hour utc`."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title).casefold()
    text = unicodedata.normalize("NFKD", text.replace("ø", "o").replace("ł", "l"))
    text = text.replace("æ", "ae").encode("ascii", "ignore").decode()
    return re.sub(r"[\W_]+", " ", text).strip()


def unit_named(text: str) -> str | None:
    return _UNITS.get(text.strip("[]() ").lower().replace(" ", ""))


def is_quantity(name: str) -> bool:
    return name.rpartition(".")[2].lower() in QUANTITIES


def split_unit(title: str) -> tuple[str, str | None]:
    """`school [MWh]`, `school in MWh` and `school_mwh` are all the school's, in MWh."""
    if is_quantity(title):
        return title, None
    found = re.fullmatch(r"(.+?)[\s_]*[\[(]([^\[(]+)[\])]", title)
    found = found or re.fullmatch(r"(.+?)(?:\s+(?:in|i|en|w))?[\s_,/]+([^\s_,]{2,}|%)", title)
    unit = found and unit_named(found[2])
    return (found[1], unit) if found and unit else (title, None)


def canonical(name: str, unit: str | None) -> str:
    """The name of a series' column that a title without its unit stands for."""
    element, dot, quantity = name.rpartition(".")
    plain = words(quantity).replace(" ", "_")
    ending = OTHER_UNITS[unit][0] if unit in OTHER_UNITS else "_kw" if unit else ""
    for candidate in (plain, plain + ending, plain + ending.replace("_kg", "_flow_kg")):
        if candidate in (QUANTITIES if dot else (*OVERALL, "heat_kw", "return_temp_c")):
            return element + dot + candidate
    is_abbreviated = "temp" in element.lower()  # its dot follows no id
    if is_abbreviated or (not dot and (ending == "_c" or "temp" in plain)):
        meant = [key for key, pattern in _TEMPERATURES.items() if re.search(pattern, words(name))]
        return meant[0] if len(meant) == 1 else name
    return name
