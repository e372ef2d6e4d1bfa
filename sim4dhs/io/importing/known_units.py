"""The units that foreign tables use, by quantity, and how each converts to the schema's."""

from typing import NamedTuple

from sim4dhs.io.importing.spelling import words


def unit_key(text: str) -> str:
    """`kg/s` and `in kg_per_s` are both `kgs`."""
    parts = [word for word in words(text.replace('"', " inch")) if word not in ("per", "pro", "th")]
    return "".join(parts[1:] if parts[:1] == ["in"] and parts[1:] else parts)


class Unit(NamedTuple):
    """A value in the schema's unit is `factor` times the given one, plus `offset`."""

    symbol: str
    factor: float = 1.0
    offset: float = 0.0


def _units(*rows: tuple[str, float] | tuple[str, float, float]) -> dict[str, Unit]:
    """Each row lists the spellings of one unit. The first row is the schema's own."""
    return {
        unit_key(spelling): Unit(spellings.split("|")[0], *scale)
        for spellings, *scale in rows
        for spelling in spellings.split("|")
    }


def _yearly(*symbols: str) -> str:
    periods = ("/a", "", "/y", "/yr", "/year", "/Jahr", "/år", "/an", "/rok")
    return "|".join(symbol + period for symbol in symbols for period in periods)


METRES = _units(("m|Meter|metres|meters", 1), ("km", 1e3), ("cm", 0.01), ("mm", 1e-3))
LENGTH = METRES | _units(("ft|feet|foot", 0.3048), ("mi|mile|miles", 1609.344))
HEIGHT = _units(("m|m NN|m NHN|m ü. NN|m ü. NHN|m ü. M.|m a.s.l.", 1)) | LENGTH
BORE = _units(
    ("mm", 1),
    ("cm", 10),
    ("m", 1e3),
    ("µm", 1e-3),
    ("inch|in|inches|Zoll", 25.4),
    ("ft|feet", 304.8),
)
_BTU_KWH = 1.05505585262 / 3600
_POUND_KG = 0.45359237
POWER = _units(
    ("kW|kWth", 1),
    ("W", 1e-3),
    ("MW|MWth", 1e3),
    ("Btu/h|Btu/hr", _BTU_KWH),
    ("kBtu/h|kBtu/hr|MBH", 1e3 * _BTU_KWH),
    ("MMBtu/h|MMBtu/hr", 1e6 * _BTU_KWH),
    ("Gcal/h", 1163),
    ("GJ/h", 1e6 / 3600),
)
ENERGY = _units(
    (_yearly("kWh"), 1),
    (_yearly("MWh"), 1e3),
    (_yearly("GWh"), 1e6),
    (_yearly("GJ"), 1e6 / 3600),
    (_yearly("MMBtu"), 1e6 * _BTU_KWH),
    (_yearly("kBtu"), 1e3 * _BTU_KWH),
    (_yearly("therm", "therms"), 1e5 * _BTU_KWH),
)
FLOW = _units(
    ("kg/s", 1),
    ("kg/h", 1 / 3600),
    ("t/h", 1 / 3.6),
    ("lb/s", _POUND_KG),
    ("lb/h|lb/hr", _POUND_KG / 3600),
)
PRESSURE = _units(
    ("bar", 1),
    ("mbar|hPa", 1e-3),
    ("Pa", 1e-5),
    ("kPa", 0.01),
    ("MPa", 10),
    ("atm", 1.01325),
    ("mWS|m WS|mH2O|mVS", 0.0981),
    ("psi|psid|psig", 0.06894757293),
)
_CELSIUS = "°C|ºC|degC|Grad|Grad C"
TEMPERATURE = _units((_CELSIUS, 1), ("K", 1, -273.15), ("°F|degF", 5 / 9, -160 / 9))
COOLING = _units((f"K|{_CELSIUS}", 1), ("°F|degF", 5 / 9))
HEAT_LOSS = _units(("W/(m K)|W/(K m)", 1), ("Btu/(h ft °F)|Btu/(hr ft °F)", 1.730735))
LIFT = PRESSURE | _units(("m|mWS|m WS|mH2O", 0.0981), ("ft|ftH2O", 0.0981 * 0.3048))
PUMPED = FLOW | _units(
    ("m³/h at 75 °C|m³/h", 0.975 / 3.6), ("gpm at 75 °C|gpm", 0.975 * 3.785412 / 60)
)
NOMINAL = _units(("DN|mm", 1))


KV = _units(("m³/h", 1))
