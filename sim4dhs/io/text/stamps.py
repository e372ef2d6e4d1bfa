"""Time stamps as people save them. What cannot be read for certain raises `CaseError`."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from typing import NamedTuple, NoReturn
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from sim4dhs.errors import CaseError, InputError, Problem

DATE = re.compile(r"(\d{4}|\d\d?)([-./])(\d\d?)\2(\d{4}|\d\d?)(?!\d)|(\d{4})(\d\d)(\d\d)(?=T)")
CLOCK = re.compile(
    r"(?P<hour>\d\d?)[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?\s*"
    r"(?P<half>[AP]M)?\s*(?P<utc>Z|UTC|GMT)?(?:(?P<hours>[+-]\d\d?):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE,
)
_MONTH = re.compile(r"(?P<year>\d{4})[-/M](\d\d?)|(\d\d?)[-./](?P<late_year>\d{4})")
_SERIAL = re.compile(r"(\d{5}(?:[.,]\d+)?)(?= |$)")
_EXCEL_EPOCH = datetime(1899, 12, 30)
_NIL = timedelta(0)
_NOISE_S = 5.0  # a serial number with four decimals is up to 4.3 s off
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)


class _Stamp(NamedTuple):
    day_first: datetime | None  # None where that reading is no date
    month_first: datetime | None
    year_first: datetime | None  # only with a year of two digits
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
    day = month = year = None
    if found := DATE.match(text):
        first, second, third = (int(p) for p in found.groups() if p and p.isdigit())
        if len(found[1] or found[5]) == 4:
            day = month = _day(first, second, third)
        else:
            day, month = _day(third, second, first), _day(third, first, second)
            year = _day(first, second, third) if len(found[4]) <= 2 == len(found[1]) else None
    elif found := _MONTH.fullmatch(text):
        day = month = _day(int(found["year"] or found["late_year"]), int(found[2] or found[3]), 1)
    elif found := _SERIAL.match(text):
        day = month = _EXCEL_EPOCH + timedelta(float(found[1].replace(",", ".")))
    if not found or not (day or month or year):
        raise ValueError
    clock = re.sub(r"^(kl\.?|godz\.?) ?| ?Uhr$", "", text[found.end() :].lstrip("Tt,_ "))
    return _Stamp(day, month, year, *_clock(clock))


def _with_closing_midnights(stamps: list[_Stamp]) -> list[_Stamp]:
    """Where each 00:00 follows the evening of its own date, it stands for 24:00."""
    midnights = {at for at, stamp in enumerate(stamps) if stamp.clock_s == 0}

    def closes_its_day(at: int) -> bool:
        earlier, last = stamps[at - 2].clock_s, stamps[at - 1].clock_s
        return at > 1 and stamps[at - 1][:3] == stamps[at][:3] and 2 * last - earlier == 86_400

    if not all(map(closes_its_day, midnights)):
        return stamps
    return [s._replace(clock_s=86_400) if at in midnights else s for at, s in enumerate(stamps)]


class StampReader:
    """Reads one column of texts, indexed by row number, and collects its `warnings`.

    `are_ends` tells whether the stamps mark the ends of their steps. Where it is None, `times`
    sets it if the stamps show that they do.
    """

    def __init__(self, texts: pd.Series, file: str, are_ends: bool | None = None) -> None:
        self._texts, self._file, self.are_ends = texts, file, are_ends
        self.warnings: list[Problem] = []

    def times(
        self, zone: ZoneInfo | None, order: str | None, written_in: tzinfo | None = None
    ) -> pd.DatetimeIndex:
        """In the order of the rows. `order` is "day", "month" or "year", whichever comes first.

        Stamps without an offset are clock times in `written_in`, or else in `zone`.
        """
        stamps = [self._parsed(at, text) for at, text in enumerate(self._texts.tolist())]
        stamps = _with_closing_midnights(stamps)
        times = self._without_noise(self._in_date_order(stamps, order))
        if self.are_ends is None:
            self._look_for_ends(times, [at for at, s in enumerate(stamps) if s.clock_s == 86_400])
        offsets = [stamp.offset_min for stamp in stamps]
        has_offset = np.array([offset is not None for offset in offsets])
        self._refuse_any(
            has_offset != has_offset[0],
            "differs from the first row: give an offset from UTC in every row or in none",
        )
        if offsets[0] is None and written_in is not None:
            if times.is_normalized:  # days and months are the same in any zone
                return times
            return self._as_titled(times, written_in).tz_convert(zone or written_in)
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

    def _look_for_ends(self, times: pd.DatetimeIndex, midnights: list[int]) -> None:
        first, last, step = times.min(), times.max(), _usual_step(times)
        starts_late = first != first.normalize() and first - step == first.normalize()
        advice = "Each row holds from its stamp on; if yours mark the ends, give --stamps end"
        if midnights and starts_late:
            self._take_as_ends(midnights[0], "ends the day")
        elif midnights:
            self._warn(midnights[0], f"is read as 00:00 of the next day. {advice}")
        elif starts_late and last == last.normalize():
            self._warn(int(times.argmin()), f"is one step into the day. {advice}")

    def _take_as_ends(self, at: int, reason: str) -> None:
        self.are_ends = True
        self._warn(at, f"{reason}, so the stamps are read as the ends of their steps")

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

    def _in_date_order(self, stamps: list[_Stamp], order: str | None) -> pd.DatetimeIndex:
        clock = pd.to_timedelta([stamp.clock_s for stamp in stamps], unit="s")
        days = {
            "day": [stamp.day_first for stamp in stamps],
            "month": [stamp.month_first for stamp in stamps],
            "year": [stamp.year_first for stamp in stamps],
        }
        readings = {first: pd.DatetimeIndex(dates) + clock for first, dates in days.items()}
        found = DATE.match(self._texts.iloc[0].strip())
        if not found or len(found[1] or found[5]) == 4:
            readings["year"] = readings["day"]
        if order is not None:
            times = readings[order]
            self._refuse_any(times.isna(), f"is no date with the {order} first; check --date-order")
            return times
        valid: dict[str, pd.DatetimeIndex] = {}
        for first, times in readings.items():
            if not times.hasnans and not any(times.equals(other) for other in valid.values()):
                valid[first] = times
        if not valid:
            at = max(times.isna().argmax() for times in readings.values())
            self._refuse(at, "has day and month in another order than the rows above; use one")
        if len(valid) == 1:
            return next(iter(valid.values()))
        return self._likeliest(valid, found[2] if found else "")

    def _likeliest(self, valid: dict[str, pd.DatetimeIndex], mark: str) -> pd.DatetimeIndex:
        """The one reading in which the rows follow each other, by days or by months."""
        one, another, *_ = valid.values()
        at = int((one != another).argmax())
        fitting = {
            k: times for k, times in valid.items() if _is_unbroken(times) or is_monthly(times)
        }
        reason = "only then do the rows follow each other"
        if mark != "-" and "year" in fitting and len(fitting) > 1:
            del fitting["year"]
            reason = "such dates end with the year"
        if mark == "." and "day" in fitting and any(map(is_monthly, fitting.values())):
            fitting, reason = {"day": fitting["day"]}, "dates with dots begin with the day"
        if not fitting and len(valid) == 2 and "year" in valid and mark != "-":
            fitting, reason = {"": one}, "such dates end with the year"
        if len(fitting) != 1:
            choices = fitting or valid
            form = "%d %B %Y" if "year" in choices else "%d %B"
            dates = " or ".join(times[at].strftime(form) for times in choices.values())
            options = " or ".join(f"--date-order {first}-first" for first in choices)
            self._refuse(at, f"may be {dates}; say which with {options}")
        (times,) = fitting.values()
        self._warn(at, f"is read as {times[at]:%d %B %Y}, since {reason}; --date-order settles it")
        return times

    def _without_noise(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        minutes = times.round("min")
        off_s = np.abs((times - minutes).total_seconds().to_numpy())
        if off_s.max() > _NOISE_S or minutes.nunique() < times.nunique() * 0.9:
            return times.round("s")
        if off_s.max() >= 1:
            self._warn(int(off_s.argmax()), "and the other stamps are rounded to the minute")
        return minutes

    def _as_titled(self, times: pd.DatetimeIndex, zone: tzinfo) -> pd.DatetimeIndex:
        """CET may mean the local clock or winter time all year; a clock change tells which."""
        if str(zone) not in ("CET", "EET"):
            return self._localised(times, zone)
        local = _on_the_clock(times, zone)
        if _is_even(times) and not _is_even(local):
            self._warn(0, f"is read as {zone} without summer time, as the clocks never change")
            return times.tz_localize(
                timezone(datetime(2001, 1, 1, tzinfo=zone).utcoffset() or _NIL)
            )
        if _is_even(times) and local[0].dst():
            self._warn(
                0, "is read as summer time; if it is not, put the offset in the title: UTC+1"
            )
        return self._localised(times, zone)

    def _localised(self, times: pd.DatetimeIndex, zone: tzinfo) -> pd.DatetimeIndex:
        local = _on_the_clock(times, zone)
        is_odd = local.isna() | local.duplicated()
        if is_odd.any() and (self.are_ends or (self.are_ends is None and not _is_even(times))):
            # An end is often written by the clock that held during its step.
            step = _usual_step(times)
            starts = _on_the_clock(times - step, zone)
            if not starts.hasnans and not starts.has_duplicates:
                if not self.are_ends:
                    self._take_as_ends(int(is_odd.argmax()), "fits the clock change only as an end")
                return starts + step
        self._refuse_any(
            local.isna(),
            f"does not exist in {zone}, where the clocks skip it; if the file ignores summer "
            "time, leave out --timezone",
        )
        return local


def _on_the_clock(times: pd.DatetimeIndex, zone: tzinfo) -> pd.DatetimeIndex:
    """Of an hour that the clocks repeat, the earlier rows are summer time."""
    is_reversed = (times[1:] < times[:-1]).mean() > 0.5
    is_summer = ~times.duplicated("last" if is_reversed else "first")
    return times.tz_localize(zone, ambiguous=is_summer, nonexistent="NaT")


def _usual_step(times: pd.DatetimeIndex) -> pd.Timedelta:
    steps = times.unique().sort_values().to_series().diff().mode()
    return steps.iloc[0] if len(steps) else pd.Timedelta(0)


def _is_even(times: pd.DatetimeIndex) -> bool:
    return not times.hasnans and times.sort_values().to_series().diff().nunique() == 1


def is_monthly(times: pd.DatetimeIndex) -> bool:
    """One stamp a month, on its first day or on its last, and most months in a row."""
    if not (times.is_month_start.all() or times.is_month_end.all()):
        return False
    months = np.unique(12 * times.year + times.month)
    return len(months) == times.nunique() > 1 and bool(np.median(np.diff(months)) == 1)


def _is_unbroken(times: pd.DatetimeIndex) -> bool:
    """Swapping day and month tears holes of weeks into a series; real gaps are seldom as long."""
    return bool(np.diff(np.sort(times.to_numpy())).max() < np.timedelta64(20, "D"))
