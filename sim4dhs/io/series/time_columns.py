"""Which columns of a table hold the time, and what their titles say about it."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from sim4dhs.errors import CaseError, Problem, option_text
from sim4dhs.io.series.headers import words
from sim4dhs.io.series.options import Reading
from sim4dhs.io.text.stamps import DATE, zone_named

DATE_NAMES = ("date", "datum", "dato", "datetime", "date_time", "timestamp", "time_stamp")
CLOCK_NAMES = ("time", "zeit", "uhrzeit", "tid")
_HOUR = re.compile(
    r"(time|zeit|uhrzeit|tid|hours?|stunde|timme|heure|godz(ina)?|czas|klok\w+|klock\w+|kl)"
    r"( (of day|von|fra|fran|od|from|start|bis|till?|do|to|ending"
    r"|beginning|utc|gmt|cet|mez|nr|no|h|\d+))*"
)
_START = re.compile(r"\b(from|von|fra|fran|od|debut|(start|begin|poczat)\w*)\b")
_END = re.compile(r"\b(to|until|bis|till?|do|fin|koniec|konca|end(ing|zeit\w*)?|slut\w*)\b|ende\b")
_DATE_PARTS = (
    r"year|jahr|aa?r|annee|rok",
    r"month|monat|man[ae]d|mois|miesiac",
    r"day|tag|dag|jour|dzien",
)
_CLOCK = re.compile(r"\d\d?:\d\d")
_EXCEL_MIDNIGHT = ("1 day, 0:00:00", "1900-01-01")  # how a cell with 24:00 arrives
_ZONE_CODES = {"cet": "CET", "mez": "CET", "eet": "EET", "oez": "EET"}
_SUMMER_HOURS = {"cest": 2, "mesz": 2, "eest": 3}


class TimeColumns(NamedTuple):
    texts: pd.Series  # date and clock as one text, named after the columns
    columns: list[str]
    are_ends: bool  # by their title
    are_spans: bool  # from–to
    zone: tzinfo | None  # named in their title
    span_min: int  # the usual length of a from–to, if it is less than a day; else 0


def first_text(cells: pd.Series) -> str:
    return next((cell for cell in cells if isinstance(cell, str)), "")


def is_time(cell: str) -> bool:
    found = DATE.match(cell)
    return bool(_CLOCK.match(cell) or (found and (":" in cell or len(found[0]) >= 8)))


def _is_end(title: str) -> bool:
    return bool(_END.search(words(title))) and not _START.search(words(title))


def time_columns(cells: pd.DataFrame, reading: Reading) -> TimeColumns:
    firsts = {name: first_text(cells[name]) for name in sorted(cells, key=_is_end)}
    stated = {found[0].lower(): name for name in cells if (found := reading.mapped(name))}
    dated = [name for name, first in firsts.items() if DATE.match(first)]
    dated.sort(key=lambda name: (_is_end(name), not cells[name].nunique() > 1))
    named = [name for name in (*DATE_NAMES, *CLOCK_NAMES) if name in cells]
    columns = [stated.get("time") or next(iter([*dated, *named, *cells]))]
    parts = [name for part in _DATE_PARTS for name in cells if re.fullmatch(part, words(name))]
    if len(parts) == len(_DATE_PARTS) and not dated and "time" not in stated:
        columns = parts
    texts = ["-".join(row) for row in cells[columns].fillna("").to_numpy().tolist()]
    clocks = [stated["hour"]] if "hour" in stated else []
    clocks += [
        name
        for name, first in firsts.items()
        if name not in (*columns, *reading.ids)
        and (_CLOCK.match(first) or _HOUR.fullmatch(words(name)) or _is_hour_span(cells[name]))
    ]
    if clocks and ("hour" in stated or all(_has_no_clock(text) for text in texts)):
        columns.append(clocks[0])
        days = [re.sub(r"[ T]0?0:00(:00)?$", "", text) for text in texts]
        given = [str(cell or "?") for cell in cells[clocks[0]].tolist()]
        texts = [f"{day} {clock}" for day, clock in zip(days, _clock_texts(given), strict=True)]
    starts = _starts_of_spans(texts)
    ends = [n for n, t in firsts.items() if n not in columns and _is_end(n) and is_time(t)]
    title = " and ".join(columns)
    stamps = pd.Series(starts or texts, cells.index, dtype=object, name=title)
    are_ends = not starts and _is_end(columns[-1])
    end_hours = [n for n in clocks[1:] if _is_end(n) and not is_time(firsts[n])]
    are_spans = bool(starts or ends or end_hours)
    spans = texts
    if not starts and (other := ends or end_hours):
        until = _clock_texts([str(cell or "?") for cell in cells[other[0]].tolist()])
        spans = [f"{start} {end}" for start, end in zip(texts, until, strict=True)]
    span_min = _usual_span_min(spans) if are_spans else 0
    return TimeColumns(stamps, columns + end_hours, are_ends, are_spans, zone_in(title), span_min)


def _usual_span_min(spans: list[str]) -> int:
    clocks = (re.findall(r"(?<![+:\d])(\d\d?):(\d\d)", span) for span in spans[:100])
    pairs = np.array([found for found in clocks if len(found) == 2], dtype=int).reshape(-1, 2, 2)
    lengths_min = np.diff(pairs @ (60, 1)).ravel() % 1440
    return int(np.bincount(lengths_min, minlength=1).argmax())


def refuse_unread_key(numbers: pd.DataFrame, stamps: pd.Series, file: str) -> None:
    """Stamps that repeat, beside whole hours or meter numbers under a title that we do not know."""
    if stamps.duplicated().mean() < 0.45:
        return
    for name, values in numbers.items():
        is_key = pd.DataFrame({"time": stamps, "key": values}).duplicated().mean() < 0.1
        if not is_key or (values % 1 != 0).any():
            continue
        is_clock = values.isin(range(25)).all() and all(map(_has_no_clock, stamps.unique()))
        if is_clock or values.nunique() <= stamps.value_counts().max():
            meaning = "hour" if is_clock else "meter"
            option = option_text("column", f"{meaning}={name}")
            cause = f"the stamps repeat; if this column tells the {meaning}, give {option}"
            raise CaseError([Problem(file, cause, column=str(name))])


def _has_no_clock(text: str) -> bool:
    return ":" not in text or bool(re.search(r"[ T]0?0:00(:00)?$", text))


def _is_hour_span(cells: pd.Series) -> bool:
    found = re.fullmatch(r"(\d\d?) ?[-–] ?(\d\d?)", first_text(cells))
    return bool(found and (int(found[2]) - int(found[1])) % 24 == 1)


def _clock_texts(cells: list[str]) -> list[str]:
    """A column of plain numbers holds Excel's fractions of a day, or whole hours."""
    numbers = pd.to_numeric([cell.replace(",", ".") for cell in cells], errors="coerce")
    is_fractions, is_hours = ((numbers >= 0) & (numbers <= 1)).all(), np.isin(numbers, range(25))
    if is_hours.all():
        return [f"{hour:.0f}:00" for hour in numbers]
    if is_fractions:
        seconds = np.rint(numbers * 86_400).astype(int)
        return [f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds]
    cells = [re.sub(r"^(\d\d?) ?[-–] ?(\d\d?)$", r"\1:00 - \2:00", cell) for cell in cells]
    return ["24:00" if cell in _EXCEL_MIDNIGHT else cell for cell in cells]


def _starts_of_spans(texts: list[str]) -> list[str]:
    """Empty unless the stamps are from–to. An offset such as -07:00 does not move with the hour."""
    parting = re.compile(r"\s+(?:-|to|bis|till?|à|do)\s+|\s*[–—]\s*|(?<=:\d\d)/(?=\d{4})")
    if parting.search(texts[0]):
        return [parting.split(text)[0] for text in texts]
    span = re.compile(r"(.*[ T](\d\d?)[:.](\d\d)(?::00)?) ?-(\d\d?)[:.](\d\d)(?::\d\d)?")
    found = [match for text in texts if (match := span.fullmatch(text))]
    if len(found) < len(texts):
        return []
    parts = np.array([match.groups()[1:] for match in found], dtype=int)
    start_min, end_min = parts[:, :2] @ (60, 1), parts[:, 2:] @ (60, 1)
    lengths = pd.Series((end_min - start_min) % 1440).value_counts(normalize=True)
    is_span = len(set(start_min)) > 1 and len(set(end_min)) > 1 and lengths.iloc[0] > 0.6
    return [match[1] for match in found] if is_span else []


def zone_in(title: str) -> tzinfo | None:
    if found := re.search(r"(?:Europe|America|Asia|Australia|Africa|Atlantic)/\w+", title):
        return zone_named(found[0])
    if found := re.search(r"(?:UTC|GMT) ?([+\-−])(\d\d?)(?::?(\d\d))?", title, re.IGNORECASE):
        ahead = timedelta(hours=min(int(found[2]), 14), minutes=int(found[3] or 0))
        return timezone(ahead if found[1] == "+" else -ahead)
    named = words(re.sub(r"(UTC|GMT)(?=[A-Z])", r"\1 ", title)).split()
    if any(word == "gmt" or "utc" in (word[:3], word[-3:]) for word in named):
        return timezone(timedelta(0))
    if code := next((word for word in named if word in _ZONE_CODES), None):
        return zone_named(_ZONE_CODES[code])
    hours = next((_SUMMER_HOURS[word] for word in named if word in _SUMMER_HOURS), None)
    return timezone(timedelta(hours=hours)) if hours else None
