"""Meter exports of many shapes, and the advice that their messages give. All data is synthetic."""

import re
import shlex
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sim4dhs
from sim4dhs import CaseError, InputError, load_meters, load_series
from sim4dhs.cli import main
from tests.support.networks import make_case, pipe, sink

HOURS = pd.date_range("2024-01-15", periods=24, freq="h")
ENDS = HOURS + pd.Timedelta(hours=1)
KW = 900.0 + 50 * (np.arange(24) % 5)
COUNTER_KWH = 5000 + np.r_[0, KW.cumsum()]
READ_AT = pd.date_range("2024-01-15", periods=25, freq="h")
MONTHS = pd.date_range("2024-01-01", periods=12, freq="MS")


def write(folder, columns, name="s.csv", encoding="utf-8"):
    pd.DataFrame(columns).to_csv(folder / name, sep=";", index=False, encoding=encoding)
    return folder / name


def assert_kw(series, name="demand_kw", times=HOURS, kw=KW):
    assert list(series.times) == list(times)
    assert series.table[name].to_numpy() == pytest.approx(kw)


def told(series):
    return "\n".join(map(str, series.warnings))


@pytest.fixture(scope="module")
def case():
    sinks = [sink("A", 1200) | {"id": "school"}, sink("B", 800) | {"id": "Szkoła"}]
    return make_case([pipe("P", "A"), pipe("A", "B")], sinks)


DAY, CLOCK, END_CLOCK = HOURS.strftime("%d.%m.%Y"), HOURS.strftime("%H:%M"), ENDS.strftime("%H:%M")


@pytest.mark.parametrize(
    "time",
    [
        *({title: ENDS} for title in ("Interval end", "Sluttid", "Date de fin", "Intervallende")),
        *({"Datum": DAY, title: range(24)} for title in ("Timme", "Heure", "Time", "Klokken")),
        {"Data": DAY, "Godzina": range(1, 25)},
        {"Dato": DAY, "Periode": [f"{h:02}-{h + 1:02}" for h in range(24)]},
        {"Datum": DAY, "von": CLOCK, "bis": END_CLOCK},
        {"Datum": DAY, "bis": END_CLOCK, "von": CLOCK},
        {"Datum": DAY, "Uhrzeit": END_CLOCK},
        {"År": 2024, "Månad": 1, "Dag": 15, "Timme": range(24)},
        {"Datum": DAY, "Stunde von": range(24), "Stunde bis": range(1, 25)},
        {"Til": ENDS, "Fra": HOURS},
        {"time": DAY + " " + CLOCK + "-" + END_CLOCK},
        {"Datum": DAY, "Zeit": CLOCK + " – " + END_CLOCK},
        {"MTU": HOURS.strftime("%d.%m.%Y %H:%M - ") + ENDS.strftime("%d.%m.%Y %H:%M")},
        {"Date": HOURS.strftime("%d/%m/%Y %Hh%M")},
        {"Datum": HOURS.strftime("%d.%m.%y %H:%M")},
    ],
    ids=lambda time: "+".join(time),
)
def test_each_row_starts_at_its_hour(tmp_path, time):
    assert_kw(load_series(write(tmp_path, time | {"demand_kw": KW})))


def test_title_rows_may_hold_dates_and_the_zone(tmp_path):
    file = write(tmp_path, {"Horodate": HOURS, "school": KW})
    file.write_text("Compteur;123\nDate;15/01/2024\nFuseau;UTC\n" + file.read_text())
    assert_kw(load_series(file), "school", HOURS.tz_localize("UTC"))


def test_an_offset_is_no_span(tmp_path):
    file = write(tmp_path, {"time": HOURS.strftime("%F %H:%M-07:00"), "demand_kw": KW})
    assert_kw(load_series(file), times=HOURS.tz_localize("Etc/GMT+7"))


@pytest.mark.parametrize(
    ("title", "ahead_h"),
    [
        ("utc_timestamp", 0),
        ("HourUTC", 0),
        ("Time (UTC+2)", 2),
        ("Zeit (MEZ)", 1),
        ("Czas Europe/Helsinki", 2),
    ],
)
def test_a_zone_in_the_title(tmp_path, title, ahead_h):
    file = write(tmp_path, {title: HOURS, "demand_kw": KW})
    instants = (HOURS - pd.Timedelta(hours=ahead_h)).tz_localize("UTC")
    assert_kw(load_series(file, timezone="Europe/Copenhagen"), times=instants)


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("step", ["1h", "15min"])
def test_end_stamps_across_a_clock_change(tmp_path, day, step):
    starts = pd.date_range(day, periods=24, freq=step, tz="Europe/Berlin")
    by_old_clock = starts.tz_localize(None) + pd.Timedelta(step)
    file = write(tmp_path, {"time": by_old_clock, "demand_kw": KW})
    assert_kw(load_series(file, timezone="Europe/Berlin"), times=starts)
    file = write(tmp_path, {"bis": starts.shift(1).tz_localize(None), "demand_kw": KW})
    assert_kw(load_series(file, timezone="Europe/Berlin"), times=starts)


@pytest.mark.parametrize(
    "stamps", [MONTHS.strftime("%d.%m.%Y"), MONTHS.strftime("%Y-%m"), MONTHS.shift(1, "ME")]
)
def test_monthly_energy_is_kept(tmp_path, stamps):
    series = load_series(write(tmp_path, {"Datum": stamps, "school (MWh)": KW[:12]}))
    assert len(series) == 366
    assert 24 * series.table["school"].resample("MS").sum().to_numpy() == pytest.approx(
        1e3 * KW[:12]
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"time": HOURS, "school [MW]": KW / 1e3},
        {"time": HOURS, "school.heat_mw": KW / 1e3},
        {"time": HOURS, "school (GJ)": KW * 0.0036},
        {"time": HOURS, "school": KW / 1e3, "Enhed": "MWh"},
        {"time": ["", *HOURS], "school": ["MW", *KW / 1e3]},
        {"time": HOURS, "school": KW, "Status": "W"},
        {"time": READ_AT, "school_mwh": COUNTER_KWH / 1e3},
        {"Interval end": READ_AT, "school (kWh)": COUNTER_KWH},
        {"Czas": HOURS, "Licznik": "school", "Moc [kW]": KW},
    ],
    ids=lambda columns: "+".join(columns),
)
def test_heat_in_any_form_is_mean_kw(tmp_path, columns):
    series = load_series(write(tmp_path, columns))
    (name,) = series.table
    assert name in ("school", "school.heat_kw")
    assert_kw(series, name)
    assert series.warnings


@pytest.mark.parametrize(
    "title",
    ["Außentemperatur [°F]", "Udetemp (°F)", "Temp. zewn. [°F]", "Température extérieure (°F)"],
)
def test_a_temperature_in_other_words(tmp_path, title):
    series = load_series(write(tmp_path, {"time": HOURS, title: 41}))
    assert_kw(series, "outdoor_temp_c", kw=5)


@given(order=st.permutations(range(50)))
def test_long_format_in_any_order(tmp_path_factory, order):
    table = pd.DataFrame(
        {
            "Tidpunkt": [*READ_AT] * 2,
            "Mätare": ["4711"] * 25 + ["4712"] * 25,
            "Mätarställning": [*COUNTER_KWH / 1e3, *2 * COUNTER_KWH],
            "Enhet": ["MWh"] * 25 + ["kWh"] * 25,
            "Volym (m3)": 7,
            "Utetemperatur": 3,
        }
    )
    file = write(tmp_path_factory.mktemp("s"), table.iloc[list(order)])
    series = load_meters(file, columns={"school": "4711"})
    assert_kw(series, "school")
    assert_kw(series, "4712", kw=2 * KW)
    assert_kw(series, "outdoor_temp_c", kw=3)
    assert "Volym (m3)" in told(series)


def test_long_format_across_the_repeated_hour(tmp_path):
    times = pd.date_range("2024-10-27", periods=24, freq="h", tz="Europe/Berlin")
    columns = {"Zeit": times.tz_localize(None).repeat(2), "Zähler": ["a", "b"] * 24}
    file = write(tmp_path, columns | {"Wert": KW.repeat(2)})
    assert_kw(load_meters(file, timezone="Europe/Berlin"), "b", times)


def test_a_counter_keeps_its_energy_over_a_gap_and_a_new_meter_is_a_gap(tmp_path):
    counter = pd.Series(COUNTER_KWH)
    file = write(tmp_path, {"time": READ_AT, "a (kWh)": counter.mask(counter.index == 4)})
    assert load_series(file, fill_gaps=True).table["a"].sum() == pytest.approx(KW.sum())
    file = write(tmp_path, {"time": READ_AT, "a": counter - 9000 * (counter.index > 9)})
    series = load_meters(file, readings="cumulative", unit="kWh")
    assert np.flatnonzero(series.table["a"].isna()).tolist() == [9]


@pytest.mark.parametrize("option", [{"ignore": ["x"]}, {"columns": {"a": "x"}}, {"unit": "MW"}])
def test_an_option_without_effect_is_an_error(tmp_path, option):
    with pytest.raises(InputError, match="has no effect"):
        load_series(write(tmp_path, {"time": HOURS, "load_factor": 1}), **option)


@pytest.mark.parametrize(
    ("value", "hint"), [(-400, "cannot be negative.*storage"), (-999, "missing value")]
)
def test_a_hint_fits_the_value_and_is_given_once(tmp_path, case, value, hint):
    series = load_series(write(tmp_path, {"time": HOURS, "demand_kw": value}))
    with pytest.raises(CaseError, match=f"{hint}.*rows 3, 4, 5, 6, 7 and 18 more") as error:
        series.applied_to(case)
    assert "MW" not in str(error.value)
    assert "\n" not in str(error.value)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, case):
    """Runs `simulate` up to the simulation, and gives the series, if any, and the messages."""
    sim4dhs.save(case, tmp_path / "case")
    monkeypatch.chdir(tmp_path)

    def run(*options):
        taken = []

        def take(case, series, **_):
            warnings = series.applied_to(case).warnings
            taken.append(series)
            raise InputError("\n".join(map(str, warnings)))

        monkeypatch.setattr(sim4dhs, "simulate_series", take)
        with suppress(SystemExit):
            main(["simulate", "case", "--series", "s.csv", *options])
        return next(iter(taken), None), capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    ("columns", "advice"),
    [
        ({"time": READ_AT, "school": COUNTER_KWH}, r"--readings cumulative --unit \w+"),
        ({"time": READ_AT, "demand_kw": COUNTER_KWH}, r"--readings cumulative --unit \w+"),
        ({"time": HOURS, "demand_kw": KW / 1e3}, r"--unit \w+"),
        ({"time": HOURS, "school": KW / 1e3, "Szkoła": KW}, r"--unit \S+"),
        ({"time": HOURS, "Last ges. (MW)": KW / 1e3}, r"--column '.*?'"),
        ({"time": HOURS, "Schoool": KW}, r"--column [\w=]+"),
        ({"time": HOURS, "school": KW, "Preis €": 1}, r"--ignore '.*?'"),
        ({"time": HOURS, "school": KW, "Qualität": ["ok", "ungültig"] * 12}, r"--ignore '.*?'"),
        ({"Datum": DAY, "Nr": range(24), "school": KW}, r"--column \S+"),
        ({"time": ENDS, "school": KW}, r"--stamps end"),
        ({"time": HOURS.strftime("%y-%m-%d %H:%M"), "school": KW}, r"--date-order year-first"),
    ],
)
def test_printed_advice_works(tmp_path, command, columns, advice):
    write(tmp_path, columns)
    series, messages = command(*shlex.split(re.search(advice, command()[1])[0]))
    assert_kw(series, series.table.columns[0])
    assert "--" not in messages


@pytest.mark.parametrize(
    "columns",
    [
        {"time": HOURS, "school (°C)": 70},
        {"time": HOURS, "school": KW, "Einheit": "m3"},
        {"time": HOURS.repeat(2), "meter": ["school", "Szkoła"] * 24, "Volume (m3)": 3},
    ],
)
def test_another_quantity_is_never_taken_as_heat(tmp_path, command, columns):
    write(tmp_path, columns)
    series, messages = command()
    assert series is None
    assert re.search("°C|m3", messages)


def test_the_decimal_mark_and_encoding_of_the_case_hold(tmp_path, command):
    write(tmp_path, {"time": HOURS, "Szkoła": "1,100"}, encoding="cp1250")
    assert "--decimal ," in command()[1]
    assert_kw(command("--decimal", ",", "--encoding", "cp1250")[0], "Szkoła", kw=1.1)
    settings = tmp_path / "case/case.toml"
    settings.write_text('decimal = ","\nencoding = "cp1250"\n' + settings.read_text())
    assert_kw(command()[0], "Szkoła", kw=1.1)
    assert_kw(command("--decimal", ".")[0], "Szkoła", kw=1100)


@pytest.mark.parametrize("step_min", ["1e308", "1e-320"])
def test_an_absurd_step_is_refused(tmp_path, command, step_min):
    file = write(tmp_path, {"time": HOURS, "school": KW})
    assert "--step-min takes" in command("--step-min", step_min)[1]
    with pytest.raises(InputError):
        load_series(file).resampled(60 * float(step_min))


def test_advice_leads_from_meter_numbers_to_sinks(tmp_path, command):
    write(tmp_path, {"time": HOURS.repeat(2), "Nr": [7, 8] * 24, "Wert": KW.repeat(2)})
    assert "--column meter=Nr" in command()[1]
    assert "--ignore 8" in command("--column", "meter=Nr")[1]
    assert_kw(command("--column", "meter=Nr", "--column", "school=7", "--ignore", "8")[0], "school")


def test_advice_for_one_of_two_files_leaves_the_other(tmp_path, command, capsys):
    week = pd.date_range("2024-01-15", periods=170, freq="h")
    write(
        tmp_path,
        {"time": week, "school": 300 * np.arange(170), "Szkoła": 100 * np.arange(170)},
        "m.csv",
    )
    write(tmp_path, {"time": HOURS, "demand_kw": KW})
    words = ["loads", "split", "case", "--series", "s.csv", "--meters", "m.csv"]
    with suppress(SystemExit):
        main(words)
    advice = re.search(r"--readings \S+ --unit \S+", capsys.readouterr().err)[0]
    with suppress(SystemExit):
        main([*words, *shlex.split(advice)])
    assert_kw(load_series("loads.csv"), "school", kw=0.75 * KW)


@pytest.mark.parametrize(
    ("header", "row"),
    [("time", "2024-01-15 {:02}:00 - {:02}:00"), ("Datum;von;bis", "15.01.2024;{:02}:00;{:02}:00")],
)
def test_spans_that_leave_gaps_are_not_stretched_into_longer_steps(header, row, tmp_path):
    rows = [f"{row.format(hour, hour + 1)};1" for hour in range(0, 12, 2)]
    (tmp_path / "s.csv").write_text("\n".join([f"{header};load_factor", *rows]))
    with pytest.raises(sim4dhs.CaseError, match="spans 60 minutes, but they start 120"):
        sim4dhs.load_series(tmp_path / "s.csv")
