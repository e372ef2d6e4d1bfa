"""Numbers that can be read, but were probably meant otherwise."""

import re
from collections.abc import Iterator
from math import log
from statistics import median

import pandas as pd

from sim4dhs.errors import Problem

_ADVICE = "State the decimal mark"


def is_about_mark(problem: Problem) -> bool:
    return _ADVICE in problem.cause


def _is_nearer(large: float, small: float, others: list[int]) -> bool:
    usual = median(others)
    return usual > 0 and abs(log(large / usual)) < abs(log(small / usual))


def lone_thousands(cells: pd.Series, file: str, decimal: str) -> Iterator[Problem]:
    """`1.200` among whole numbers such as 350, where no other cell has a fraction."""
    grouped, whole, marked = re.compile(rf"[1-9]\d{{0,2}}[{decimal}]\d{{3}}"), [], {}
    for row, cell in cells.items():
        if not isinstance(cell, str) or not cell:
            continue
        if grouped.fullmatch(cell):
            marked[row] = cell
        elif cell.isdecimal():
            whole.append(int(cell))
        elif decimal in cell:
            return
    large = {row: int(cell.replace(decimal, "")) for row, cell in marked.items()}
    if whole and large and all(_is_nearer(n, n / 1000, whole) for n in large.values()):
        for row, number in large.items():
            cause = (
                f"'{marked[row]}' stands among whole numbers: is it {number}, and not "
                f'{number / 1000:g} as read? {_ADVICE}: decimal = "." or decimal = ","'
            )
            yield Problem(file, cause, row, str(cells.name), is_error=False)


def split_thousands(table: pd.DataFrame, file: str) -> Iterator[Problem]:
    """`1,200` without quotes in a comma-separated file, whose 200 fell into a column of text."""
    for at in range(1, table.shape[1]):
        left, right = table.iloc[:, at - 1].tolist(), table.iloc[:, at].tolist()
        if not any(cell and len(cell) == 3 and cell.isdecimal() for cell in right):
            continue
        rows = list(zip(table.index, left, right, strict=True))
        split = [r for r in rows if r[2] and r[2][0].isdecimal()]
        others = [
            int(a) for _, a, b in rows if a and a.isdecimal() and not (b or " ")[0].isdecimal()
        ]
        if others and all(
            re.fullmatch(r"[1-9]\d{0,2},\d{3}", f"{a},{b}")
            and _is_nearer(int(a + b), int(a), others)
            for _, a, b in split
        ):
            for row, a, b in split:
                cause = (
                    f"is {a}, and '{table.columns[at]}' is {b}; if that is one number, write {a}{b}"
                )
                yield Problem(file, cause, row, table.columns[at - 1], is_error=False)
