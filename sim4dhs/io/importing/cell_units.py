"""Units that stand in a cell, in a column of their own, or in `--column` with a factor."""

import math
import re
from collections.abc import Mapping
from numbers import Real

import pandas as pd

from sim4dhs.io.importing.headers import split_unit
from sim4dhs.io.importing.known_units import Unit, unit_key
from sim4dhs.io.importing.spelling import squashed
from sim4dhs.io.importing.suspects import amounts, spaced
from sim4dhs.io.importing.vocabulary import TERMS
from sim4dhs.io.text.sheets import NumberCell

UNIT_KEYS = {key for terms in TERMS.values() for term in terms.values() for key in term.units}
_UNIT_WORD = re.compile(r"(mass)?einheit|\b(units?|uom|enhed|enhet|unite|jednostka)\b")
_WITH_UNIT = re.compile(r"([^a-zA-Z]*\d)\s*((?![eE][+\-−]?\d)(?:[^\W\d_]|[°\"]).*)")
_WITH_FACTOR = re.compile(r"(\d+\.?\d*(?:e-?\d+)?)\s+(.+)")


def number_and_unit(cell: object) -> tuple[object, str]:
    """`12,5 m` is `12,5` and `m`. A number stays one, and anything else becomes text."""
    if isinstance(cell, NumberCell):
        return float(cell), ""
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return cell, ""
    text = "" if pd.isna(cell) is True else str(cell).strip()
    found = _WITH_UNIT.fullmatch(text)
    return (found[1], found[2]) if found else (text, "")


def unit_named(text: str, units: Mapping[str, Unit]) -> Unit | None:
    """One of `units`, or a multiple such as `0.9144 m`."""
    found = _WITH_FACTOR.fullmatch(text)
    if found and (unit := units.get(unit_key(found[2]))):
        return Unit(text, float(found[1]) * unit.factor, unit.offset)
    return units.get(unit_key(text))


def unit_columns(raw: pd.DataFrame) -> dict[int, int]:
    """For each column of numbers that has one, the position of its column of units.

    That is named for it (`Length unit`), or else is the next to its right.
    """
    titles, found = [str(title) for title in raw.columns], {}
    for at, title in enumerate(titles):
        rest, count = _UNIT_WORD.subn("", spaced(title))
        cells = raw.iloc[:, at].dropna() if count else ()
        if not any(isinstance(cell, str) and unit_key(cell) in UNIT_KEYS for cell in cells):
            continue
        stem = squashed(rest)
        named = [
            i
            for i, other in enumerate(titles)
            if i != at and stem and squashed(split_unit(other)[0]) in (stem, stem.removesuffix("s"))
        ]
        nearest = [*named, *range(at - 1, -1, -1)][:1] + [at + 1] * (at + 1 < len(titles))
        if owners := [i for i in nearest if len(amounts(raw.iloc[:, i]))]:
            found[owners[0]] = at
    return found


def relabelled(title: str, stated: str, own: str, units: Mapping[str, Unit]) -> str:
    """The title's unit, if stating our `own` over it looks like a wish to convert, as from psi.

    A title that is out by a power of ten is a common slip, which a stated unit corrects.
    """
    titled = units.get(unit_key(split_unit(title)[1]))
    if titled is None or unit_key(stated) != unit_key(own):
        return ""
    return "" if round(math.log10(titled.factor), 9).is_integer() else titled.symbol
