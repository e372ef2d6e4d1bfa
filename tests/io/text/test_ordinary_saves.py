"""However each file of a case was saved, loading and importing give the clean values."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim4dhs import load
from sim4dhs.io.formats.tables import read_tables
from sim4dhs.io.importing.draft import ImportOptions
from tests.support.case_files import FILES, TOML, assert_same

TABLES = {
    name: [line.split(",") for line in text.splitlines()]
    for name, text in FILES.items()
    if name.endswith(".csv")
}
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850"])
LINE_ENDS = st.sampled_from(["\n", "\r\n", "\r"])
LETTER_CASES = st.sampled_from([str.lower, str.upper, str.title])


@st.composite
def saved_table(draw, rows):
    separator, mark = draw(st.sampled_from(",;\t")), draw(st.sampled_from(".,"))
    pad, quotes_all = draw(st.sampled_from(["", " "])), draw(st.booleans())
    letters = draw(LETTER_CASES)
    header = [title if title == "Street" else letters(title) for title in rows[0]]

    def cell(text):
        text = text.replace(".", mark)
        return pad + (f'"{text}"' if quotes_all or separator in text else text + pad)

    lines = [separator.join(map(cell, row)) for row in [header, *rows[1:]]]
    blank = draw(st.sampled_from(["", separator * (len(header) - 1)]))
    lines.insert(draw(st.integers(0, len(lines))), blank)
    title = draw(st.sampled_from([[], ["Netz Süd 2024"], ["Export", ""]]))
    return draw(LINE_ENDS).join(title + lines).encode(draw(ENCODINGS))


@st.composite
def saved_case(draw):
    files = {draw(LETTER_CASES)(name): draw(saved_table(rows)) for name, rows in TABLES.items()}
    settings = draw(LETTER_CASES)(TOML).replace("SÜD", "Süd").replace("süd", "Süd")
    return files | {"case.toml": settings.replace("\n", draw(LINE_ENDS)).encode(draw(ENCODINGS))}


def read_both_ways(files):
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            (Path(folder) / name).write_bytes(content)
        return load(folder), read_tables([Path(folder)], ImportOptions())


@pytest.mark.slow
@given(saved_case())
def test_any_ordinary_save_gives_the_clean_case(files):
    clean, _ = read_both_ways({name: text.encode() for name, text in FILES.items()})
    case, draft = read_both_ways(files)
    assert_same(case, clean)
    assert not any(problem.is_error for problem in draft.problems)
    assert_same(clean.replace(**draft.tables, operation=draft.operation, name=draft.name), clean)
