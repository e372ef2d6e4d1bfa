"""What the user states about a series file, and which of it had an effect."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from sim4dhs.errors import InputError, name_some, option_text
from sim4dhs.io.series.headers import HEAT_UNITS, split_unit, unit_named
from sim4dhs.io.text.decoding import is_encoding
from sim4dhs.io.text.tables import plain_name

READINGS = ("power", "energy", "cumulative")


@dataclass
class Reading:
    """The options of `load_series`. One object may serve several `files` of a command."""

    timezone: str | None = None
    day_first: bool | None = None
    year_first: bool = False
    stamps: str | None = None
    readings: str | Mapping[str, str] | None = None
    unit: str | Mapping[str, str] | None = None
    columns: Mapping[str, str] | None = None
    ignore: Iterable[str] = ()
    encoding: str | None = None
    decimal: str | None = None
    ids: Collection[str] = ()
    files: int = 1
    _used: set[tuple[str, str]] = field(default_factory=set, init=False)
    _seen: dict[str, None] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.ignore = [self.ignore] if isinstance(self.ignore, str) else list(self.ignore)
        self.stamps = self.stamps and self.stamps.lower()
        _check("--stamps", self.stamps, ("start", "end"))
        _check("--decimal", self.decimal, (".", ","))
        for kind in self._by_name("readings").values():
            _check("--readings", kind.lower(), READINGS)
        for unit in self._by_name("unit").values():
            _check("--unit", unit_named(unit) or unit, HEAT_UNITS)
        if self.encoding and not is_encoding(self.encoding):
            raise InputError(f"'{self.encoding}' is not a known encoding, such as cp1252.")

    def _by_name(self, option: str) -> Mapping[str, str]:
        given = getattr(self, option) or {}
        return {"": given} if isinstance(given, str) else given

    def stated(self, option: str, *names: str) -> str | None:
        """The "unit" or "readings" for the first of the names that has one, or else for all."""
        given = self._by_name(option)
        for name in (*names, ""):
            for key in given:
                if key == name or (key and name and _is_same(key, name)):
                    self._used.add((option, key))
                    return given[key]
        return None

    def advice(self, option: str, value: str, file: str, columns: Iterable[str] = ()) -> str:
        """The option as it is typed, for the given columns or else the whole file."""
        scopes = [f"{name}=" for name in columns] or [f"{file}=" if self.files > 1 else ""]
        return " ".join(option_text(option, scope + value) for scope in scopes)

    def is_ignored(self, title: str) -> bool:
        self._seen[title] = None
        found = {("ignore", name) for name in self.ignore if _is_same(name, title)}
        self._used |= found
        return bool(found)

    def mapped(self, title: str) -> tuple[str, str | None] | None:
        """The name that `columns` gives to a column or a meter, and any unit stated with it."""
        for target, source in (self.columns or {}).items():
            name, unit = split_unit(source)
            if _is_same(source, title) or _is_same(name, title):
                self._used.add(("column", target))
                return target, None if source == title else unit
        return None

    def refuse_unused(self) -> None:
        given = [("ignore", name, name) for name in self.ignore]
        given += [("column", key, f"{key}={name}") for key, name in (self.columns or {}).items()]
        for option in ("unit", "readings"):
            pairs = self._by_name(option).items()
            given += [(option, key, f"{key}={value}".lstrip("=")) for key, value in pairs]
        for option, key, text in given:
            if (option, key) not in self._used:
                what = "such column" if option in ("ignore", "column") else "such column of heat"
                raise InputError(
                    f"{option_text(option, text)} has no effect, as there is no {what}; the "
                    f"columns are {name_some(list(self._seen), 12)}."
                )


def _is_same(name: str, title: str) -> bool:
    """A column answers to its title in any letter case, with or without the unit."""
    return plain_name(name) in (plain_name(title), plain_name(split_unit(title)[0]))


def _check(option: str, value: str | None, choices: Collection[str]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{option} takes one of {name_some(list(choices), 20)}; not '{value}'.")
