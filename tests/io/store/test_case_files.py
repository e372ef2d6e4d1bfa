"""Case folders as people save them load like the clean ones, or say what is wrong."""

import math
import tempfile

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from docs import update_case_format
from sim4dhs import CaseError, InputError, load, save
from sim4dhs.io.text.numbers import to_number
from sim4dhs.io.text.tables import read_table
from sim4dhs.network.schema import TABLES
from tests.support.case_files import FILES, SINKS, TOML, assert_same

SEMICOLONS = SINKS.replace(",", ";").replace(".", ",")


@pytest.fixture
def folder(tmp_path_factory):
    """Writes the clean case with some files changed (`sinks=`, `toml=`) or absent (None)."""

    def write(toml=TOML, **tables):
        path = tmp_path_factory.mktemp("case")
        changed = {f"{name}.csv": content for name, content in tables.items()}
        for name, content in (FILES | changed | {"case.toml": toml}).items():
            if content is not None:
                (path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def errors(path):
    with pytest.raises(CaseError) as caught:
        load(path)
    return str(caught.value).splitlines()


def test_ids_and_own_columns_stay_text(folder):
    case = load(folder() / "case.toml")
    assert case.nodes["id"].tolist() == ["plant", "007", "NA"]
    assert case.sinks["Street"].tolist() == ["Hauptstraße 1", "0815"]
    assert case.sinks["heat_kw"].tolist() == [1234.5, 20]
    assert (case.name, case.candidates, case.warnings) == ("Süd", None, ())


FORMS = {
    "semicolons": SEMICOLONS,
    "tabs": SINKS.replace(",", "\t"),
    "sep line": "sep=;\r\n" + SEMICOLONS,
    "quoted decimal comma": SINKS.replace("1234.5", '"1234,5"'),
    "thousands point": SEMICOLONS.replace("1234", "1.234"),
    "thousands comma": SINKS.replace("1234.5", '"1,234.5"'),
    "thousands space": SEMICOLONS.replace("1234", "1\u202f234"),
    "thousands apostrophe": SINKS.replace("1234", "1'234"),
    "exponent": SEMICOLONS.replace("1234,5", "1,2345E+03"),
    "utf-8 mark": SINKS.encode("utf-8-sig"),
    "utf-16": SINKS.encode("utf-16"),
    "utf-16 unmarked": SINKS.encode("utf-16-be"),
    "utf-32": SINKS.encode("utf-32"),
    "title": "Sinks, winter; all\n\n" + SEMICOLONS,
    "blank rows": SINKS.replace("\n", "\n,,,\n\n"),
    "trailing columns": SINKS.replace("\n", ",,\r\n"),
    "leading column": "".join(f",{line}\r" for line in SINKS.splitlines()),
    "spaces": SINKS.replace(",", " ,\u00a0 "),
    "header spelling": SINKS.replace("id,node,heat_kw", "ID,Node,Heat (kW)"),
    "text formula": SINKS.replace("007", '="007"'),
    "decomposed umlaut": SINKS.replace("ü", "u\u0308"),
}


@pytest.mark.parametrize("form", FORMS)
def test_file_form_gives_the_clean_case(folder, form):
    case = load(folder(sinks=FORMS[form]))
    assert_same(case, load(folder()))
    assert case.warnings == ()


def test_any_letter_case_in_file_names_and_keys(folder):
    path = folder(toml=TOML.upper().replace("SÜD", "Süd").encode("utf-16"))
    for name in FILES:
        (path / name).rename(path / name.upper())
    assert_same(load(path), load(folder()))


@pytest.mark.parametrize("code_page", ["cp1252", "cp850", "mac_roman"])
def test_guessed_code_page_gives_a_warning(folder, code_page):
    case = load(folder(TOML.encode(code_page), sinks=SINKS.encode(code_page)))
    assert_same(case, load(folder()))
    assert [warning.file for warning in case.warnings] == ["case.toml", "sinks.csv"]
    assert f"read as {code_page}, which gives 'Mühle'" in case.warnings[1].cause


def test_pasted_settings(folder):
    assert_same(load(folder(TOML.replace(" ", "\u00a0").replace("\n", "\r\n"))), load(folder()))


def test_stated_code_page(folder):
    toml = 'encoding = "cp1250"\n' + TOML.replace("Süd", "Łódź")
    case = load(
        folder(toml.encode("cp1250"), sinks=SINKS.replace("Mühle", "Plzeň").encode("cp1250"))
    )
    assert (case.name, case.sinks["id"][0], case.warnings) == ("Łódź", "Plzeň", ())


@pytest.mark.parametrize(
    ("stated", "separator", "first", "second", "heat_kw"),
    [
        ("", ",", "1.234", "20", 1.234),
        ("", ";", "1.234", "20,5", 1234),
        ("", ";", "1.234", "20.5", 1.234),
        ("", ";", "1,234", "0,125", 1.234),
        ("", "\t", "1,234", "20.5", 1234),
        (",", ";", "1.234", "20", 1234),
        (".", ";", "1.234", "20", 1.234),
        (",", ",", "1.234", "20.5", 1234),
    ],
)
def test_the_file_or_the_setting_decides_a_mark(folder, stated, separator, first, second, heat_kw):
    sinks = f"id|node|heat_kw\na|007|{first}\nb|NA|{second}\n".replace("|", separator)
    toml = f'decimal = "{stated}"\n{TOML}' if stated else TOML
    assert load(folder(toml, sinks=sinks)).sinks["heat_kw"][0] == heat_kw


@pytest.mark.parametrize(
    "sinks",
    [
        "id;node;heat_kw\na;007;1.234",
        "id;node;heat_kw\na;007;1,234",
        'id,node,heat_kw\na,007,"1,234"',
    ],
)
def test_ambiguous_number_is_named(folder, sinks):
    (message,) = errors(folder(sinks=sinks))
    assert message.startswith("sinks.csv, row 2, heat_kw: '1")
    assert "1.234 or 1234?" in message


@pytest.mark.parametrize("text", ["1.2.3", "12 34", "1,23.4", "10 kW", "inf", "1e999", "#N/A", "."])
def test_not_a_number(text):
    with pytest.raises(ValueError, match="not a number"):
        to_number(text, None)


@settings(derandomize=True)
@given(st.floats(-1e12, 1e12))
def test_grouped_numbers_read_in_both_conventions(value):
    english = f"{value:,.2f}"
    german = english.translate(str.maketrans(",.", ".,"))
    assert to_number(english, None) == to_number(german, None) == round(value, 2)


@pytest.mark.parametrize(
    ("changes", "start", "cause"),
    [
        ({"nodes": None}, "nodes.csv:", "missing"),
        ({"pipes": None}, "pipes.csv:", "missing"),
        ({"sinks": None, "sink": SINKS}, "sinks.csv:", "'sink.csv' is not read"),
        ({"sources": None}, "sources.csv:", "missing"),
        ({"toml": None}, "case.toml:", "missing"),
        ({"pipes": ""}, "pipes.csv:", "empty"),
        ({"pipes": b"PK\x03\x04\x00"}, "pipes.csv:", "workbook"),
        ({"sinks": SINKS.encode() + b"\xeb"}, "sinks.csv:", "damaged character in line 4"),
        ({"candidates": "007\n"}, "candidates.csv:", "no header"),
        ({"sinks": SINKS.replace("1234.5", "1234,5")}, "sinks.csv, row 2:", "more cells"),
        ({"sinks": SINKS.replace("Haupt", '"Haupt')}, "sinks.csv:", "row 2 is never closed"),
        (
            {"sinks": SINKS.replace("Street", "HEAT_KW").replace("Hauptstraße ", "")},
            "sinks",
            "twice",
        ),
        ({"sinks": "Title\n\n" + SINKS.replace("20", "2O")}, "sinks.csv, row 5, heat_kw", "'2O'"),
        ({"toml": TOML.replace("0.5", "0,5")}, "case.toml:", "decimal point"),
        ({"toml": TOML.replace('"Süd"', "Süd")}, "case.toml:", "quotes"),
        ({"toml": TOML.replace("= 1\n", "= 99\nnew = 1\n"), "pipes": None}, "case.toml", "newer"),
        ({"toml": TOML.replace("= 1\n", '= "one"\n')}, "case.toml, format", "not a version"),
        ({"toml": TOML.replace("operation", "operations")}, "case.toml", "mean 'operation'"),
        ({"toml": TOML.replace("min_dp_bar", "min_dp_bars")}, "case.toml", "mean 'min_dp_bar'"),
        ({"toml": "capacity_kw = 5\n" + TOML}, "case.toml, capacity_kw", "[placement]"),
        ({"toml": TOML + 'decimal = "."'}, "case.toml, [operation] decimal", "at the top"),
        ({"toml": TOML + "MIN_DP_BAR = 1"}, "case.toml", "twice"),
        ({"toml": 'encoding = "ansi-ish"\n' + TOML}, "case.toml, encoding", "not a known"),
        ({"toml": 'decimal = ";"\n' + TOML}, "case.toml, decimal", "must be"),
        ({"toml": 'decimal = "."\n' + TOML, "sinks": SEMICOLONS}, "sinks.csv, row 2", "stated"),
    ],
)
def test_one_fault_gives_one_message(folder, changes, start, cause):
    (message,) = errors(folder(**changes))
    assert message.startswith(start)
    assert cause in message


def test_all_problems_come_at_once_in_file_order(folder):
    path = folder(
        "colour = 1\n" + TOML.replace("= 50", "= 90"),
        sinks="id;node;heat_kw\na;nowhere;5\nb;007;1.234\n",
        sources=None,
    )
    assert [message.split(":")[0] for message in errors(path)] == [
        "case.toml, colour",
        "case.toml, [operation] return_temp_c",
        "sinks.csv, row 2, node",
        "sinks.csv, row 3, heat_kw",
        "sources.csv",
    ]


def test_paths_that_are_no_case(folder, tmp_path):
    assert "no such folder" in errors(tmp_path / "absent")[0]
    assert "is not a case" in errors(tmp_path)[0]
    assert "neither a case folder" in errors(folder() / "pipes.csv")[0]


def test_nothing_is_left_out_in_silence(folder):
    sinks = "a,007,5\nid,node,heat_kw,\nb,NA,6,note\n"
    case = load(folder(sinks=sinks, candidate="node\n007\n"))
    above, unnamed, unread = map(str, case.warnings)
    assert above.startswith("sinks.csv, row 1: looks like data above the header")
    assert "no name" in unnamed
    assert case.sinks["column_4"].tolist() == ["note"]
    assert "'candidate.csv' is not read" in unread


def test_single_column_keeps_commas_in_ids(folder):
    case = load(folder(nodes=FILES["nodes.csv"] + "Mill Lane, north\n"))
    assert case.nodes["id"].iloc[-1] == "Mill Lane, north"


def test_table_without_known_columns(tmp_path):
    (tmp_path / "series.csv").write_text("Load\nhour;a;b\n0;1,5;\n1;2;3\n")
    table, problems = read_table(tmp_path / "series.csv", numeric=["a", "b"])
    assert (table["a"].to_dict(), problems) == ({3: 1.5, 4: 2}, [])
    assert math.isnan(table["b"][3])


def test_header_only_candidates_mean_none(folder, tmp_path):
    case = load(folder(candidates="node\n"))
    assert case.candidates.empty
    save(case, tmp_path)
    assert_same(load(tmp_path), case)
    save(case.replace(candidates=None), tmp_path)
    assert load(tmp_path).candidates is None


def test_save_writes_only_what_was_given(folder, tmp_path):
    save(load(folder()), tmp_path)
    for name in ("nodes.csv", "pipes.csv", "sinks.csv", "sources.csv"):
        assert (tmp_path / name).read_text(encoding="utf-8") == FILES[name]
    assert "rating_bar" not in (tmp_path / "case.toml").read_text(encoding="utf-8")


def test_save_leaves_a_users_case_alone(folder):
    path = folder(sinks=SEMICOLONS)
    with pytest.raises(InputError, match="not written by sim4dhs"):
        save(load(path), path)
    assert (path / "sinks.csv").read_text(encoding="utf-8") == SEMICOLONS


@pytest.mark.slow
def test_save_and_load_round_trip_exactly(folder):
    base = load(folder(candidates="node,required\n007,yes\n"))
    texts = st.text("=+-@'\",;|\t\r\n 07.eNAø", min_size=1, max_size=6).filter(
        lambda text: text == text.strip()
    )

    @settings(derandomize=True, max_examples=40, deadline=None)
    @given(st.lists(texts, min_size=2, max_size=2, unique=True), st.floats(1e-3, 20))
    def round_trip(ids, number):
        own = pd.Series(ids[::-1], dtype=object)
        case = base.replace(
            nodes=pd.DataFrame({"id": dict.fromkeys(["plant", "007", "NA", *ids]).keys()}),
            sinks=base.sinks.assign(id=ids, heat_kw=number, Street=own),
            operation={"min_dp_bar": number},
            name=ids[0],
            crs="EPSG:25832",
        )
        with tempfile.TemporaryDirectory() as path:
            save(case, path)
            assert_same(load(path), case)

    round_trip()


def test_the_manual_follows_the_schema():
    page = update_case_format.PAGE.read_text(encoding="utf-8")
    assert page == update_case_format.updated(page), "run python docs/update_case_format.py"
    assert all(f"`{spec.name}`" in page for specs in TABLES.values() for spec in specs)
