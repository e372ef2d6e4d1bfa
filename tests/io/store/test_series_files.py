"""Time series as people save them, and the command that takes them."""

from datetime import time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sim4dhs
from docs import update_time_series
from sim4dhs import CaseError, InputError, load_series
from sim4dhs.cli import main

TIMES = pd.date_range("2024-01-31 22:00", periods=30, freq="h")
ZONE = "Europe/Copenhagen"


def write(folder, stamps, values=None, header="time,load_factor"):
    values = range(len(stamps)) if values is None else values
    rows = (f"{stamp},{value}" for stamp, value in zip(stamps, values, strict=True))
    (folder / "s.csv").write_text("\n".join([header, *rows]))
    return folder / "s.csv"


def assert_reads(series, times):
    assert list(series.times) == list(times)
    assert series.table["load_factor"].tolist() == list(range(len(times)))


def serial(stamp):
    return (stamp - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


@pytest.mark.parametrize(
    ("pattern", "header"),
    [
        ("%Y-%m-%d %H:%M", "time"),
        ("%Y-%m-%dT%H:%M:%S.000", ""),
        ("%Y%m%dT%H%M", "when"),
        ("%d.%m.%Y %H.%M", "Tidspunkt"),
        ("%d/%m/%y %H:%M", "Date/Time"),
        ("%m/%d/%Y %I:%M %p", "TIME"),
        ("%d.%m.%Y,%H:%M", "Datum,Uhrzeit"),
        ("%H:%M,%Y/%m/%d", "clock,day"),
        ("%Y-%m-%d,%H", "date,hour"),
        ("%Y-%m-%d %H:00,%Y-%m-%d %H:59", "from,to"),
    ],
)
def test_ways_to_write_a_stamp(tmp_path, pattern, header):
    file = write(tmp_path, TIMES.strftime(pattern), header=f"{header},load_factor")
    assert_reads(load_series(file), TIMES)


def test_a_german_export(tmp_path):
    rows = [f"{stamp:%d.%m.%Y %H:%M};{at},0" for at, stamp in enumerate(TIMES)]
    text = "\r\n".join(["Wärme, stündlich", "", "Zeitpunkt;Load factor", *rows[::-1]])
    (tmp_path / "s.csv").write_bytes(text.encode("cp1252"))
    assert_reads(load_series(tmp_path / "s.csv"), TIMES)


@pytest.mark.parametrize(
    "cells",
    [
        lambda t: [t - timedelta(milliseconds=3)],
        lambda t: [round(serial(t), 4)],
        lambda t: [t.normalize(), time(t.hour)],
        lambda t: [int(serial(t)), t.hour / 24],
        lambda t: [(t - timedelta(hours=1)).normalize(), timedelta(hours=t.hour or 24)],
    ],
)
def test_excel_dates(tmp_path, cells):
    book = openpyxl.Workbook()
    book.active.append([*["Date", "Time"][: len(cells(TIMES[0]))], "load_factor"])
    for at, stamp in enumerate(TIMES):
        book.active.append([*cells(stamp), at])
    book.save(tmp_path / "s.xlsx")
    assert_reads(load_series(tmp_path / "s.xlsx"), TIMES)


def test_day_and_month_are_never_guessed_in_silence(tmp_path):
    times = pd.date_range("2024-02-01", periods=48, freq="h")
    series = load_series(write(tmp_path, times.strftime("%d/%m/%Y %H:%M")))
    assert_reads(series, times)
    assert "01 February 2024" in str(series.warnings[0])
    one_day = write(tmp_path, times[:24].strftime("%d/%m/%Y %H:%M"))
    with pytest.raises(CaseError, match=r"s\.csv, row 2.*01 February or 02 January.*--date-order"):
        load_series(one_day)
    assert load_series(one_day, day_first=False).times[0] == pd.Timestamp("2024-01-02")


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_clock_changes(tmp_path, day):
    times = pd.date_range(day, periods=24, freq="15min", tz=ZONE)
    assert_reads(load_series(write(tmp_path, times.astype(str))), times)
    in_utc = times.tz_convert("UTC").strftime("%Y-%m-%d %H:%M")
    assert_reads(load_series(write(tmp_path, in_utc + "Z")), times)
    named = write(tmp_path, in_utc, header="Time (UTC),load_factor")
    assert_reads(load_series(named, timezone=ZONE), times)
    local = times.strftime("%Y-%m-%d %H:%M")
    with pytest.raises(CaseError, match="--timezone"):
        load_series(write(tmp_path, local, [1] * 24))
    assert_reads(load_series(write(tmp_path, local), timezone=ZONE), times)
    backwards = write(tmp_path, local[::-1], range(24)[::-1])
    assert_reads(load_series(backwards, timezone=ZONE), times)


@pytest.mark.parametrize(
    ("clocks", "message"),
    [
        ("00:00 01:00 03:00 04:00", "row 4: no value for 2024-03-31 02:00.*--fill-gaps"),
        ("05:00 06:00 06:00", "row 4: .* also in row 3"),
        ("05:00 06:00 07:00 08:20", "row 5: .* 80 minutes"),
        ("05:00 25:00", "row 3, time: .* no time stamp"),
        ("05:00Z 06:00", "row 3, time: .* every row or in none"),
        ("05:00", "two rows"),
    ],
)
def test_refusals_name_the_row(tmp_path, clocks, message):
    with pytest.raises(CaseError, match=message):
        load_series(write(tmp_path, [f"2024-03-31 {clock}" for clock in clocks.split()]))


def test_a_skipped_hour_and_an_unknown_zone(tmp_path):
    file = write(tmp_path, ["2024-03-31 01:00", "2024-03-31 02:00"])
    with pytest.raises(CaseError, match=r"row 3.*does not exist"):
        load_series(file, timezone=ZONE)
    with pytest.raises(InputError, match="Unknown time zone"):
        load_series(file, timezone="Copenhagen")


@given(order=st.permutations([0, 1, 2, 2, 4, 5, 6, 7]))
def test_order_repeats_and_gaps_change_nothing(tmp_path_factory, order):
    values = ["" if at == 5 else at for at in order]
    series = load_series(write(tmp_path_factory.mktemp("s"), TIMES[order], values), fill_gaps=True)
    assert_reads(series, TIMES[:8])
    assert "2 step(s) with gaps" in str(series.warnings[-1])


@pytest.mark.parametrize("name", ["s.csv", "s.xlsx"])
def test_saved_series_read_back(tmp_path, name):
    times = pd.date_range("2024-10-27", periods=6, freq="h", tz=ZONE)
    series = sim4dhs.Series(pd.DataFrame({"=A1": np.arange(6) / 7, "007": 1.234}, times))
    sim4dhs.save_series(series, tmp_path / name)
    back = load_series(tmp_path / name, timezone=ZONE)
    assert list(back.times) == list(times)
    assert back.table.to_dict("list") == series.table.to_dict("list")


@pytest.mark.slow
def test_the_command_saves_results_that_export_to_excel(tmp_path, capsys):
    case = sim4dhs.example("madumvej")
    file = write(tmp_path, TIMES[:3].strftime("%Y-%m-%d %H:%M+01:00"), [1, 2, 1])
    with pytest.raises(SystemExit) as stop:
        main(["simulate", str(case), "--series", str(file), "--out", str(tmp_path / "out")])
    assert stop.value.code == 0
    assert "in 1 h of 3 h" in capsys.readouterr().out  # the case barely serves its own load
    assert (tmp_path / "out/report.html").read_text("utf-8").count("data:image/png") >= 3
    sim4dhs.export(sim4dhs.load_results(tmp_path / "out"), tmp_path / "excel", "xlsx")
    steps = openpyxl.load_workbook(next((tmp_path / "excel").glob("*.xlsx")))["steps"]
    assert steps["A2"].value == "2024-01-31 22:00:00+01:00"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["town", "ishoej", "madumvej", "broparken"])
def test_the_bundled_supply_temperature_serves_every_sink(name):
    folder = sim4dhs.example(name)
    timeline = sim4dhs.simulate_series(sim4dhs.load(folder), load_series(folder / "two-days.csv"))
    assert timeline.summary["undersupplied_sinks"] == 0


def test_the_manual_follows_the_schema():
    page = update_time_series.PAGE.read_text(encoding="utf-8")
    assert page == update_time_series.updated(page), "run python docs/update_time_series.py"
