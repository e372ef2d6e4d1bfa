"""Time stamps as people save them. What cannot be read for certain raises `CaseError`."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone
from typing import NamedTuple, NoReturn
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from sim4dhs.errors import CaseError, InputError, Problem

DATE = re.compile(r"(\d{4}|\d\d?)([-./])(\d\d?)\2(\d{4}|\d\d?)(?!\d)|(\d{4})(\d\d)(\d\d)(?=T)")
CLOCK = re.compile(
    r"(?P<hour>\d\d?)[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?\s*"
    r"(?P<half>[AP]M)?\s*(?P<utc>Z|UTC|GMT)?(?:(?P<hours>[+-]\d\d?):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE,
)
_SERIAL = re.compile(r"(\d{5}(?:[.,]\d+)?)(?= |$)")
_EXCEL_EPOCH = datetime(1899, 12, 30)
_NOISE_S = 5.0  # a serial number with four decimals is up to 4.3 s off
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)


class _Stamp(NamedTuple):
    day_first: datetime | None  # None where that reading is no date
    month_first: datetime | None
    clock_s: float
    offset_min: int | None


def zone_named(name: str) -> ZoneInfo:
    known = {zone.lower(): zone for zone in available_timezones()}
    if name.strip().lower() not in known:
        raise InputError(f"Unknown time zone '{name}'; give one such as Europe/Copenhagen or UTC.")
    return ZoneInfo(known[name.strip().lower()])


def clock_change_hint(time: pd.Timestamp) -> str:
    """What to add to a message about a missing or repeated time, if the clocks may explain it."""
    is_night = time.day_of_week == 6 and 1 <= time.hour <= 3
    if time.tz is None and is_night and time.month in _CLOCK_CHANGE_MONTHS:
        return "; if the clocks changed then, name the zone, as in --timezone Europe/Copenhagen"
    return ""


def _day(year: int, month: int, day: int) -> datetime | None:
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return datetime(year, month, day) if 1900 <= year <= 2200 else None
    except ValueError:
        return None


def _clock(text: str) -> tuple[float, int | None]:
    """Seconds since midnight, and minutes ahead of UTC if that is stated."""
    if not text:
        return 0.0, None
    if not (found := CLOCK.fullmatch(text)):
        raise ValueError
    hour, minute = int(found["hour"]), int(found["minute"])
    second = float((found["second"] or "0").replace(",", "."))
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"].upper() == "PM")
    clock_s = 3600 * hour + 60 * minute + second
    if minute > 59 or second >= 60 or clock_s > 86_400 or abs(int(found["hours"] or 0)) > 14:
        raise ValueError
    if not found["hours"]:
        return clock_s, 0 if found["utc"] else None
    ahead_min = 60 * abs(int(found["hours"])) + int(found["minutes"] or 0)
    return clock_s, -ahead_min if found["hours"].startswith("-") else ahead_min


def _stamp(text: str) -> _Stamp:
    days: tuple[datetime | None, datetime | None]
    if found := DATE.match(text):
        first, second, third = (int(p) for p in found.groups() if p and p.isdigit())
        if len(found[1] or found[5]) == 4:
            days = (_day(first, second, third),) * 2
        else:
            days = _day(third, second, first), _day(third, first, second)
    elif found := _SERIAL.match(text):
        days = (_EXCEL_EPOCH + timedelta(float(found[1].replace(",", "."))),) * 2
    if not found or not any(days):
        raise ValueError
    return _Stamp(*days, *_clock(text[found.end() :].lstrip("Tt,_ ")))


class StampReader:
    """Reads one column of texts, indexed by row number, and collects its `warnings`."""

    def __init__(self, texts: pd.Series, file: str) -> None:
        self._texts, self._file = texts, file
        self.warnings: list[Problem] = []

    def times(self, zone: ZoneInfo | None, day_first: bool | None) -> pd.DatetimeIndex:
        """In the order of the rows. Stamps without an offset are clock times in `zone`."""
        stamps = [self._parsed(at, text) for at, text in enumerate(self._texts.tolist())]
        times = self._without_noise(self._in_date_order(stamps, day_first))
        if ends := [at for at, stamp in enumerate(stamps) if stamp.clock_s == 86_400]:
            self._warn(
                ends[0],
                "is read as 00:00 of the next day. Each row holds from its stamp on; if yours "
                "mark the ends of the steps, the results are one step late",
            )
        offsets = [stamp.offset_min for stamp in stamps]
        has_offset = np.array([offset is not None for offset in offsets])
        self._refuse_any(
            has_offset != has_offset[0],
            "differs from the first row: give an offset from UTC in every row or in none",
        )
        if offsets[0] is None:
            return times if zone is None else self._localised(times, zone)
        instants = (times - pd.to_timedelta(offsets, unit="min")).tz_localize("UTC")
        earliest = timezone(timedelta(minutes=offsets[instants.argmin()] or 0))
        if zone is None and (other := [at for at, o in enumerate(offsets) if o != offsets[0]]):
            self._warn(
                other[0],
                f"has another offset; all times are shown in {earliest}. For local clock time, "
                "name the zone with --timezone",
            )
        return instants.tz_convert(zone or earliest)

    def _problem(self, at: int, cause: str, is_error: bool) -> Problem:
        row, text = int(self._texts.index[at]), self._texts.iloc[at]
        return Problem(self._file, f"'{text}' {cause}", row, str(self._texts.name), is_error)

    def _warn(self, at: int, cause: str) -> None:
        self.warnings.append(self._problem(at, cause, False))

    def _refuse(self, at: int, cause: str) -> NoReturn:
        raise CaseError([self._problem(at, cause, True)]) from None

    def _refuse_any(self, is_wrong: np.ndarray, cause: str) -> None:
        if is_wrong.any():
            self._refuse(int(is_wrong.argmax()), cause)

    def _parsed(self, at: int, text: str) -> _Stamp:
        try:
            return _stamp(text.strip())
        except ValueError:
            self._refuse(at, "is no time stamp; write it like 2024-01-31 13:00, or remove the row")

    def _in_date_order(self, stamps: list[_Stamp], day_first: bool | None) -> pd.DatetimeIndex:
        clock = pd.to_timedelta([stamp.clock_s for stamp in stamps], unit="s")

        def reading(days: Iterable[datetime | None]) -> pd.DatetimeIndex:
            return pd.DatetimeIndex(list(days)) + clock

        by_day = reading(stamp.day_first for stamp in stamps)
        by_month = reading(stamp.month_first for stamp in stamps)
        if day_first is not None:
            times, first = (by_day, "day") if day_first else (by_month, "month")
            self._refuse_any(times.isna(), f"is no date with the {first} first; check --date-order")
            return times
        if by_day.hasnans and by_month.hasnans:
            at = max(by_day.isna().argmax(), by_month.isna().argmax())
            self._refuse(at, "has day and month in another order than the rows above; use one")
        if by_day.hasnans or by_month.hasnans or by_day.equals(by_month):
            return by_month if by_day.hasnans else by_day
        at, is_by_day = int((by_day != by_month).argmax()), _is_unbroken(by_day)
        if is_by_day == _is_unbroken(by_month):
            self._refuse(
                at,
                f"may be {by_day[at]:%d %B} or {by_month[at]:%d %B}; say which with "
                "--date-order day-first or --date-order month-first",
            )
        times = by_day if is_by_day else by_month
        self._warn(
            at,
            f"is read as {times[at]:%d %B %Y}, since only then do the rows follow each other; "
            "--date-order settles it",
        )
        return times

    def _without_noise(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        minutes = times.round("min")
        off_s = np.abs((times - minutes).total_seconds().to_numpy())
        if off_s.max() > _NOISE_S or minutes.nunique() < times.nunique() * 0.9:
            return times.round("s")
        if off_s.max() >= 1:
            self._warn(int(off_s.argmax()), "and the other stamps are rounded to the minute")
        return minutes

    def _localised(self, times: pd.DatetimeIndex, zone: ZoneInfo) -> pd.DatetimeIndex:
        """Of an hour that the clocks repeat, the earlier rows are summer time."""
        is_reversed = (times[1:] < times[:-1]).mean() > 0.5
        is_summer = ~times.duplicated("last" if is_reversed else "first")
        local = times.tz_localize(zone, ambiguous=is_summer, nonexistent="NaT")
        self._refuse_any(
            local.isna(),
            f"does not exist in {zone}, where the clocks skip it; if the file ignores summer "
            "time, leave out --timezone",
        )
        return local


def _is_unbroken(times: pd.DatetimeIndex) -> bool:
    """Swapping day and month tears holes of weeks into a series; real gaps are seldom as long."""
    return bool(np.diff(np.sort(times.to_numpy())).max() < np.timedelta64(20, "D"))
