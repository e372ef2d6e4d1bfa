"""Rewrite the generated tables of case-format.md: `python docs/update_case_format.py`."""

import re
from collections.abc import Iterable, Sequence
from math import isinf
from pathlib import Path

import numpy as np

from sim4dhs.io.store.case_settings import TOP_KEYS
from sim4dhs.network import catalogue
from sim4dhs.network.schema import SETTINGS, TABLES, Field

PAGE = Path(__file__).with_name("case-format.md")


def _markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def _shown(value: object) -> str:
    return f"{value:,.10g}" if type(value) in (int, float) else f"`{str(value).lower()}`"


def _values(spec: Field) -> str:
    if spec.choices:
        return ", ".join(map(_shown, spec.choices))
    if spec.kind == "flag":
        return "`true`, `false`"
    return spec.kind if isinf(spec.allowed[1]) else " to ".join(map(_shown, spec.allowed))


def _field_row(spec: Field) -> list[str]:
    default = "" if spec.default is None else _shown(spec.default)
    return [f"`{spec.name}`", _values(spec), "required" if spec.required else default, spec.meaning]


def _catalogue() -> str:
    sizes = np.arange(len(catalogue.DN))
    losses = [catalogue.u_w_per_mk(sizes, np.full_like(sizes, series)) for series in (1, 2, 3)]
    rows = zip(catalogue.DN, catalogue.INNER_DIAMETER_MM, *losses, strict=True)
    return _markdown(
        ["DN", "bore, mm", *(f"U of series {series}, W/(m K)" for series in (1, 2, 3))],
        ([f"{dn:g}", f"{bore:.1f}", *(f"{u:.3f}" for u in us)] for dn, bore, *us in rows),
    )


def _table(name: str) -> str:
    if name == "catalogue":
        return _catalogue()
    if name == "keys":
        return _markdown(["key", "meaning"], ([f"`{k}`", text] for k, text in TOP_KEYS.items()))
    header = ["column" if name in TABLES else "key", "values", "default", "meaning"]
    return _markdown(header, map(_field_row, (TABLES | SETTINGS)[name]))


def updated(page: str) -> str:
    block = r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)"
    return re.sub(block, lambda m: f"{m[1]}{_table(m[2])}{m[3]}", page, flags=re.DOTALL)


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
