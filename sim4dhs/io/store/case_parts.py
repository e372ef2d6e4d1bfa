"""Between a case and the settings and tables that a folder or a workbook holds."""

import pandas as pd

from sim4dhs.errors import CaseError, Problem
from sim4dhs.io.store.case_settings import Settings
from sim4dhs.network.case import Case
from sim4dhs.network.cross_checks import cross_check
from sim4dhs.network.schema import FORMAT, TABLES, tables_in
from sim4dhs.network.typed_values import Findings


def check_format(settings: Settings) -> None:
    if settings.format > FORMAT:  # nothing else can be judged by this version's rules
        cause = f"{settings.format} is newer than format {FORMAT}; update sim4dhs to read this case"
        raise CaseError([Problem(settings.file, cause, column="format")])


def later_tables(settings: Settings, files: dict[str, str]) -> list[Problem]:
    """A warning for each of the `files`, by table, that the case's format does not know."""
    cause = f"has no effect in a case of format {settings.format}. To use it, write format = "
    return [
        Problem(files[table], f"{cause}{specs[0].since} in the settings", is_error=False)
        for table, specs in TABLES.items()
        if table in files and table not in tables_in(settings.format)
    ]


def columns_of(table: str, format: int) -> tuple[list[str], list[str]]:
    """All that a format knows, and the numeric ones. Any other is the user's own text."""
    specs = [spec for spec in TABLES[table] if spec.since <= format]
    return [spec.name for spec in specs], [spec.name for spec in specs if spec.kind == "number"]


def assembled(
    settings: Settings,
    tables: dict[str, pd.DataFrame],
    files: dict[str, str],
    problems: list[Problem],
    default_name: str,
) -> Case:
    """The case, or a `CaseError` with all problems in the order of `files` and their rows."""

    def case_with(problems: list[Problem]) -> Case:
        return Case(
            **tables,
            operation=settings.sections["operation"],
            placement=settings.sections["placement"],
            retrofit=settings.sections["retrofit"],
            name=default_name if settings.name is None else settings.name,
            crs=settings.crs,
            files=files,
            problems=problems,
            format=settings.format,
        )

    try:
        case = case_with(problems)
    except CaseError as error:
        order = {file: place for place, file in enumerate(files.values())}
        by_place = sorted(error.problems, key=lambda p: (order.get(p.file, -1), p.row or 0))
        raise CaseError(by_place) from None
    findings = Findings(files)
    checked = {
        name: getattr(case, name).set_axis(tables[name].index)
        for name in ("nodes", "pipes", "sinks", "sources")
    }
    cross_check(checked, case.crs, findings)
    return case_with(problems + findings.problems) if findings.problems else case


def without_blank_columns(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the columns that loading restores: empty ones, and flags that are all at default."""
    blank = [
        spec.name
        for spec in TABLES[table]
        if not spec.required
        and (
            frame[spec.name].eq(spec.default) if spec.kind == "flag" else frame[spec.name].isna()
        ).all()
    ]
    return frame.drop(columns=blank)
