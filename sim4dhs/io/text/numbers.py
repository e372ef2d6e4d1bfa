"""Text to numbers, with either decimal mark and with thousands separators."""

import re
from collections.abc import Iterable
from math import isfinite, nan

_BLANKS = frozenset(("", "-", "–", "na", "n/a", "nan", "null", "none"))
_SPACERS = " '’\u00a0\u202f\u2009"
MARK_NAMES = {".": "point", ",": "comma"}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?P<gap>[{thousands}{_SPACERS}])\d{{3}}(?:(?P=gap)\d{{3}})*)"
    digits = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[+\-−]?{digits}(?:[eE][+\-−]?\d+)?", re.ASCII)


def _to_python(decimal: str, thousands: str) -> dict[int, int | None]:
    return str.maketrans(f"{decimal}−", ".-", thousands + _SPACERS)


_FORMS = {marks[0]: (_pattern(*marks), _to_python(*marks)) for marks in ((".", ","), (",", "."))}


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that makes it a number."""
    found = {
        mark: float(text.translate(to_python))
        for mark, (pattern, to_python) in _FORMS.items()
        if pattern.fullmatch(text)
    }
    return {mark: value for mark, value in found.items() if isfinite(value)}


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some text proves: 1.5, 0.125 and 1,234,567 prove the point."""
    return {mark for found in map(readings, set(texts)) if len(found) == 1 for mark in found}


def to_number(text: str, decimal: str | None) -> float:
    """The number, or NaN for a blank. Raises `ValueError` with a cause meant for the user.

    Without a decimal mark, only text that has a single possible value is read.
    """
    if text.lower() in _BLANKS:
        return nan
    found = readings(text)
    if not found:
        raise ValueError(f"'{text}' is not a number")
    if decimal in found:
        return found[decimal]
    if decimal:
        raise ValueError(f"'{text}' is not a number with the stated decimal {MARK_NAMES[decimal]}")
    small, large = min(found.values(), key=abs), max(found.values(), key=abs)
    if small != large:
        raise ValueError(
            f"'{text}' is ambiguous: {small:g} or {large:g}? "
            'State the decimal mark: decimal = "." or decimal = ","'
        )
    return small
