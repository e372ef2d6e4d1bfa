"""Numbers that can be read, but were probably meant otherwise, are warned of."""

import pytest

from sim4dhs.io.text.decoding import decode
from sim4dhs.io.text.tables import read_table


def read(tmp_path, text, decimal=None):
    (tmp_path / "t.csv").write_text(text)
    table, problems = read_table(tmp_path / "t.csv", ["id", "n"], ["n"], decimal=decimal)
    return table["n"].tolist(), [problem.row for problem in problems]


@pytest.mark.parametrize(
    ("text", "decimal", "numbers", "warned_rows"),
    [
        ("id,n\na,1.200\nb,350", None, [1.2, 350], [2]),
        ("id,n\na,1.200\nb,350", ",", [1200, 350], []),
        ("id,n\na,1.200\nb,350", ".", [1.2, 350], []),
        ("id,n\na,1.200\nb,350.5", None, [1.2, 350.5], []),
        ("id,n\na,1.200\nb,3", None, [1.2, 3], []),
        ("id,n,note\na,1,200\nb,450,old", None, [1, 450], [2]),
        ("id,n,room\na,30,200\nb,45,hall", None, [30, 45], []),
    ],
)
def test_thousands(tmp_path, text, decimal, numbers, warned_rows):
    assert read(tmp_path, text, decimal) == (numbers, warned_rows)


def test_a_stated_code_page_wins_over_chance_utf8():
    assert decode("ÓŁ".encode("cp1250"), "f", "cp1250")[0] == "ÓŁ"
    assert decode("Süd".encode(), "f", "cp1250")[0] == "Süd"
