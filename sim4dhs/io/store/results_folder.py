"""Results as folders of CSV and JSON, and back. docs/outputs.md describes the files."""

import json
from collections.abc import Iterator, MutableMapping
from dataclasses import MISSING, dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

import sim4dhs
from sim4dhs import __version__
from sim4dhs.errors import InputError
from sim4dhs.io.store import case_folder
from sim4dhs.io.store.output_folder import RUN_FILE, OutputFolder
from sim4dhs.io.text.csv_text import unguarded
from sim4dhs.network.case import Case
from sim4dhs.placement.results import Placement, with_added_sources
from sim4dhs.placement.stages import Conditions
from sim4dhs.registry import RESULTS
from sim4dhs.steady.results import Simulation

RESULTS_FORMAT = 2
SUMMARY_FILE = "summary.json"
CASE_FOLDER = "case"
SCENARIO_FOLDER = "scenarios"


class Result(Protocol):
    """A dataclass of tables, a summary, and perhaps its `case` and whole simulations."""

    @property
    def summary(self) -> dict[str, Any]: ...


_FILE_OF = {"table": "study"}


def _fields(kind: type, of_type: type) -> list[str]:
    return [field.name for field in fields(kind) if field.type is of_type]


def _file(table: str, prefix: str = "") -> str:
    return f"{prefix}{_FILE_OF.get(table, table)}.csv"


def files_of(kind: type) -> list[str]:
    """The main files of a kind of result, to check an output folder before long work."""
    tables = map(_file, _fields(kind, pd.DataFrame))
    return [RUN_FILE, SUMMARY_FILE, *tables, f"{CASE_FOLDER}/case.toml"]


def tables_of(result: Result) -> dict[str, pd.DataFrame]:
    names = _fields(type(result), pd.DataFrame)
    return {_FILE_OF.get(name, name): getattr(result, name) for name in names}


def plan_folder(count: int) -> str:
    return f"plans/{count}/"


def _plans(placement: Placement) -> dict[str, Simulation]:
    plans = {
        plan_folder(count): plan for count, plan in ({0: placement.today} | placement.plans).items()
    }
    return plans | ({"plans/target/": placement.target_plan} if placement.target_plan else {})


def write_results(result: Result, out: OutputFolder, command: str = "") -> None:
    """Everything that `load_results` needs, the case included."""
    parts: dict[str, Any] = {"": result}
    if not isinstance(result, Placement):
        parts |= {f"{name}/": getattr(result, name) for name in _fields(type(result), Simulation)}
    for prefix, part in parts.items():
        for name in _fields(type(part), Case):
            case_folder.write_case(getattr(part, name), out, f"{prefix}{name}/")
    types = {}
    for prefix, part in (parts | (_plans(result) if isinstance(result, Placement) else {})).items():
        out.write_json(prefix + SUMMARY_FILE, part.summary)
        for name, table in tables_of(part).items():
            out.write_table(_file(name, prefix), table)
            types[_file(name, prefix)] = " ".join(map(_type_code, table.dtypes))
    run = {"format": RESULTS_FORMAT, "kind": type(result).__name__.lower(), "version": __version__}
    out.write_json(RUN_FILE, run | {"command": command, "column_types": types})


def read_run(folder: Path) -> dict[str, Any]:
    if not (folder / RUN_FILE).is_file():
        raise InputError(f"{folder} holds no results of sim4dhs: it has no {RUN_FILE}.")
    run = _read_json(folder / RUN_FILE)
    if run.get("format") not in range(1, RESULTS_FORMAT + 1):
        raise InputError(
            f"{folder} has results format {run.get('format')}; sim4dhs {__version__} reads formats "
            f"up to {RESULTS_FORMAT}. Update sim4dhs."
        )
    return run


def kind_in(folder: Path) -> str | None:
    """The kind of result that a folder holds, if any."""
    try:
        return read_run(folder).get("kind")
    except InputError:
        return None


def load_results(path: str | PathLike[str]) -> Any:
    """Open the folder that a command wrote, as the result that its Python twin returns."""
    folder = Path(path).expanduser()
    run = read_run(folder)
    try:
        name = {kind.lower(): kind for kind in RESULTS}[run["kind"]]
        reader = _Reader(folder, run["column_types"])
        return reader.placement() if name == "Placement" else reader.whole(getattr(sim4dhs, name))
    except KeyError as error:
        raise InputError(f"The results in {folder} are incomplete: {error} is missing.") from error


@dataclass(frozen=True)
class _Reader:
    folder: Path
    column_types: dict[str, str]

    def _tables(self, kind: type, prefix: str = "") -> dict[str, Any]:
        files = {name: _file(name, prefix) for name in _fields(kind, pd.DataFrame)}
        for added in (f.name for f in fields(kind) if f.default_factory is not MISSING):
            if added in files and not self.column_types.get(files[added]):  # in earlier results
                del files[added]
        tables = {n: _read_table(self.folder / f, self.column_types[f]) for n, f in files.items()}
        return tables | {"summary": _read_json(self.folder / prefix / SUMMARY_FILE)}

    def whole(self, kind: type, prefix: str = "") -> Any:
        cases = {n: case_folder.load(self.folder / prefix / n) for n in _fields(kind, Case)}
        states = {n: self.whole(Simulation, f"{n}/") for n in _fields(kind, Simulation)}
        return kind(**cases, **states, **self._tables(kind, prefix))

    def placement(self) -> Placement:
        """Its plans share one case, which a stage may have at its own load and temperatures."""
        case, parts = case_folder.load(self.folder / CASE_FOLDER), self._tables(Placement)
        sites, target = parts["sites"], parts["summary"]["target"] or {}

        def plan(prefix: str, added: pd.DataFrame, of: Case = case) -> Simulation:
            return Simulation(with_added_sources(of, added), **self._tables(Simulation, prefix))

        plans, names = {}, [field.name for field in fields(Conditions)]
        for row in parts["sweep"].to_dict("records"):
            n, is_stage = row["sources"], parts["summary"].get("staged")
            own = Conditions(*(row[name] for name in names)).applied_to(case) if is_stage else case
            plans[n] = plan(plan_folder(n), sites[sites["sources"] == n], own)
        today = plans.get(0) or plan(plan_folder(0), sites[:0])
        leanest = (
            plan("plans/target/", pd.DataFrame(target["sites"])) if "sites" in target else None
        )
        return Placement(case, today=today, plans=plans, target_plan=leanest, **parts)


def _read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path} cannot be read: {error}") from error


def _type_code(dtype: Any) -> str:
    """NumPy's letter for the kind, followed by the time zone if it has one."""
    zone = getattr(dtype, "tz", None)
    return f"{dtype.kind}{zone or ''}"


def _read_table(path: Path, kinds: str) -> pd.DataFrame:
    """`kinds` has a code for each column, so that the id 007 stays text."""
    try:
        table = pd.read_csv(path, dtype=object, na_filter=False).rename(columns=unguarded)
        for name, kind in zip(table, kinds.split(), strict=True):
            cells = table[name].tolist()
            if kind == "b":
                table[name] = pd.Series([cell == "true" for cell in cells], dtype=bool)
            elif kind.startswith("M"):
                times = pd.to_datetime(table[name], format="ISO8601", utc=len(kind) > 1)
                table[name] = times.dt.tz_convert(kind[1:]) if kind[1:] else times
            elif kind in ("f", "i", "u"):
                numbers = pd.Series([float(cell or "nan") for cell in cells], dtype=float)
                table[name] = numbers if kind == "f" else numbers.astype(int)
            else:
                table[name] = pd.Series([unguarded(cell) or None for cell in cells], dtype=object)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is missing or was changed after the run: {error}") from error
    return table


class ScenarioFiles(MutableMapping[str, Any]):
    """A study's store: one JSON file per finished scenario, in a folder of its own."""

    def __init__(self, results_folder: Path) -> None:
        self._folder = results_folder / SCENARIO_FOLDER

    def __getitem__(self, key: str) -> Any:
        try:
            return _read_json(self._folder / f"{key}.json")
        except InputError:
            raise KeyError(key) from None

    def __setitem__(self, key: str, record: Any) -> None:
        del self[key]  # if it is there, it could not be read
        with OutputFolder(self._folder, keep_previous=True) as out:
            out.write_json(f"{key}.json", record)

    def __delitem__(self, key: str) -> None:
        (self._folder / f"{key}.json").unlink(missing_ok=True)

    def __iter__(self) -> Iterator[str]:
        return (file.stem for file in self._folder.glob("[!.]*.json"))

    def __len__(self) -> int:
        return sum(1 for _ in self)
