"""`study`: placements over temperature levels, capacities, loads and objectives."""

import hashlib
from collections.abc import Collection, Iterable, MutableMapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from itertools import product
from math import prod
from typing import Any

import pandas as pd

from sim4dhs import __version__, display
from sim4dhs.errors import InputError, Interrupted, NoValidResult
from sim4dhs.model.options import DEFAULT_TIME_LIMIT_S, SolverOptions
from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case
from sim4dhs.placement.candidates import candidate_sites
from sim4dhs.placement.place import site_names, source_counts
from sim4dhs.placement.problem import OBJECTIVES, check_objective
from sim4dhs.placement.results import SHOWN_COLUMNS, SITE_COLUMNS
from sim4dhs.placement.study.cluster import run_on_cluster
from sim4dhs.placement.study.runners import Job, run_locally
from sim4dhs.placement.study.scenarios import Record, Scenario, run_scenario
from sim4dhs.placement.study.worst_case import worst_case_plans
from sim4dhs.placement.sweep import Progress

_MOST_SCENARIOS = 10_000
_WORST_CASE = "worst case"
_WORST_CASE_COLUMNS = [
    "sources",
    "scenario",
    "sites",
    "compliant_heat_kw",
    "compliant_share",
    "undersupplied_sinks",
    "is_worst",
]


@dataclass(frozen=True)
class Study:
    """The result of `study`: the plans of every scenario, and one plan for them all.

    `table` has a row per scenario and number of sources. docs/outputs.md explains the rest.
    """

    case: Case
    table: pd.DataFrame = field(repr=False)
    sites: pd.DataFrame = field(repr=False)
    site_frequency: pd.DataFrame = field(repr=False)
    worst_case: pd.DataFrame = field(repr=False)
    worst_case_sites: pd.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)

    def _repr_html_(self) -> str:
        facts = {"Scenarios": "{finished} of {scenarios} finished".format_map(self.summary)}
        tables = {
            "Plans": self.table.filter(["scenario", *SHOWN_COLUMNS]),
            "One plan for all, in its worst scenario": self.worst_case[
                self.worst_case["is_worst"].astype(bool)
            ].filter(["scenario", *SHOWN_COLUMNS]),
        }
        title = f"Study: {self.case.name}"
        return display.card(title, facts, tables, self.summary["warnings"], most_rows=30)


def study(
    case: Case,
    sources: int | Iterable[int] = range(6),
    *,
    temperatures: Sequence[tuple[float, float]] = (),
    capacities_kw: Sequence[float] = (),
    load_factors: Sequence[float] = (1.0,),
    objectives: Sequence[str] = OBJECTIVES[:1],
    require: Collection[str] = (),
    exclude: Collection[str] = (),
    solver: str = "scip",
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    gap: float = 0.0,
    workers: int | None = None,
    scheduler: str | None = None,
    store: MutableMapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Study:
    """Run `place` for every combination, then find one plan for the worst case of them all.

    temperatures: pairs of supply and return temperature; by default the case's, as is the capacity.
    time_limit_s: for each scenario.
    workers: the number of local processes; by default one per core that may be used.
    scheduler: the address of a Dask scheduler, to run there instead.
    store: keeps each scenario as it ends, under a hash of its inputs, and is looked in first.
        A `shelve` will do.

    A scenario that fails gets the status "failed". Ctrl-C raises `Interrupted` with what is done,
    if this call has finished anything.
    """
    SolverOptions(solver, time_limit_s, gap)
    if workers is not None and workers < 1:
        raise InputError(f"A study needs at least one worker, not {workers}.")
    counts, require, exclude = source_counts(sources), site_names(require), site_names(exclude)
    operation = case.operation
    lists: dict[str, list[Any]] = {
        "temperature levels": [(float(supply), float(back)) for supply, back in temperatures]
        or [(float(operation.supply_temp_c), float(operation.return_temp_c))],
        "capacities": [float(kw) for kw in capacities_kw] or [case.placement.capacity_kw],
        "load factors": [float(factor) for factor in load_factors] or [1.0],
        "objectives": [check_objective(objective) for objective in objectives or OBJECTIVES[:1]],
    }
    lists = {name: list(dict.fromkeys(values)) for name, values in lists.items()}
    combinations = list(_combinations(lists))
    scenarios = [
        Scenario(supply_c, return_c, kw, load, objective)
        for (supply_c, return_c), kw, load, objective in combinations
    ]
    # Bad input should stop the study now, not fail in a worker. Each value is tried once.
    for scenario, values in zip(scenarios, combinations, strict=True):
        if sum(a != b for a, b in zip(values, combinations[0], strict=True)) > 1:
            continue
        varied = scenario.applied_to(case)
        candidate_sites(varied, build_circuit(varied), require, exclude)

    options = {"sources": counts, "require": require, "exclude": exclude, "solver": solver}
    options |= {"time_limit_s": time_limit_s, "gap": gap}
    run = _Run(
        case,
        workers,
        scheduler,
        time_limit_s,
        {} if store is None else store,
        progress or (lambda _: None),
    )
    try:
        run.all({s.name: (run_scenario, case, s, options) for s in scenarios})
        done = [s for s in scenarios if s.name in run.records]
        if not done:
            raise NoValidResult(
                f"Every scenario failed. The first: {next(iter(run.failures.values()))}"
            )
        settings = list(dict.fromkeys(replace(s, objective=OBJECTIVES[0]) for s in done))
        if len(settings) > 1:
            hints = {n: [_nodes(run.records[s.name], n) for s in done] for n in counts}
            job = worst_case_plans, case, settings, counts, hints, require, exclude
            try:
                run.all({_WORST_CASE: job})
            except InputError as error:  # the scheduler has gone since
                run.failures[_WORST_CASE] = str(error)
    except KeyboardInterrupt:
        if len(run.records) == len(run.reused):
            raise
        raise Interrupted(_assemble(case, scenarios, counts, run)) from None
    return _assemble(case, scenarios, counts, run)


def _combinations(lists: dict[str, list[Any]]) -> Iterable[tuple[Any, ...]]:
    if (count := prod(map(len, lists.values()))) > _MOST_SCENARIOS:
        factors = " × ".join(f"{len(v):,} {name}" for name, v in lists.items() if len(v) > 1)
        raise InputError(
            f"This study has {count:,} scenarios ({factors}), and the most is "
            f"{_MOST_SCENARIOS:,}. Shorten the lists, or split the study."
        )
    return product(*lists.values())


class _Run:
    def __init__(
        self,
        case: Case,
        workers: int | None,
        scheduler: str | None,
        time_limit_s: float,
        store: MutableMapping[str, Any],
        progress: Progress,
    ) -> None:
        self._inputs = f"{__version__} {case.fingerprint()}"
        self._workers, self._scheduler, self._store, self._progress = (
            workers,
            scheduler,
            store,
            progress,
        )
        self._time_limit_s = time_limit_s
        self.records: dict[str, Record] = {}
        self.failures: dict[str, str] = {}
        self.reused: list[str] = []

    def all(self, jobs: dict[str, Any]) -> None:
        # A job is its function, the case and plain arguments, whose repr is exact.
        keys = {
            name: hashlib.sha256(f"{self._inputs} {job[2:]!r}".encode()).hexdigest()
            for name, job in jobs.items()
        }
        open_jobs: dict[str, Job] = {}
        for name, job in jobs.items():
            if (record := self._store.get(keys[name])) is None:
                open_jobs[name] = job
            else:
                self.records[name] = record
                self.reused.append(name)
        if not open_jobs:
            return
        what = (
            "the worst-case plan"
            if _WORST_CASE in jobs
            else f"{len(open_jobs)} of {len(jobs)} scenarios"
        )
        self._progress(f"Running {what}")
        results = (
            run_on_cluster(open_jobs, self._scheduler, self._time_limit_s, self._progress)
            if self._scheduler
            else run_locally(open_jobs, self._workers, self._progress)
        )
        with closing(results):
            for number, (name, result) in enumerate(results, start=1):
                if isinstance(result, Exception):
                    self.failures[name] = str(result) or type(result).__name__
                else:
                    self.records[name] = result
                    if not result.get("worth_retrying"):
                        self._store[keys[name]] = result
                outcome = "Failed" if name in self.failures else "Finished"
                self._progress(f"{outcome} {number} of {len(open_jobs)}: {name}")


def _nodes(record: Record, count: int) -> list[str]:
    return [site["node"] for site in record["sites"] if site["sources"] == count]


def _site_rows(sites: list[Record]) -> pd.DataFrame:
    table = pd.DataFrame(sites, columns=["scenario", *SITE_COLUMNS])
    return table.astype({"dp_bar": float, "max_dp_bar": float})


def _assemble(case: Case, scenarios: list[Scenario], counts: list[int], run: _Run) -> Study:
    rows, sites, breaches = [], [], []
    warnings = [f"{name} failed: {why}" for name, why in run.failures.items()]
    for scenario in scenarios:
        about = {"scenario": scenario.name} | asdict(scenario)
        if (record := run.records.get(scenario.name)) is None:
            status = "failed" if scenario.name in run.failures else "interrupted"
            rows += [about | {"sources": count, "status": status} for count in counts]
            continue
        rows += [
            about | row | {"sites": " + ".join(_nodes(record, row["sources"]))}
            for row in record["sweep"]
        ]
        sites += [{"scenario": scenario.name} | site for site in record["sites"]]
        warnings += [f"{scenario.name}: {warning}" for warning in record["warnings"]]
        breaches += [
            breach | {"scenario": scenario.name, "text": f"{scenario.name}: {breach['text']}"}
            for breach in record.get("breaches", ())
        ]
    table = pd.DataFrame(rows)
    for column in {
        "capacity_kw",
        "bound_kw",
        "gap",
        "objective_bound",
        "model_bound",
        "model_gap",
    } & set(table):
        table[column] = table[column].astype(float)  # a saved NaN comes back as None
    chosen = _site_rows(sites)
    finished = sum(scenario.name in run.records for scenario in scenarios)
    frequency = chosen.groupby(["sources", "node"], as_index=False).agg(
        times_chosen=("scenario", "nunique"), mean_heat_kw=("heat_kw", "mean")
    )
    frequency.insert(3, "share_of_scenarios", frequency["times_chosen"] / max(finished, 1))
    frequency = frequency.sort_values(
        ["sources", "times_chosen"], ascending=[True, False], kind="stable"
    )
    worst = run.records.get(_WORST_CASE, {"plans": [], "sites": []})
    breaches += worst.get("breaches", ())
    warnings = list(dict.fromkeys([*(breach["text"] for breach in breaches), *warnings]))
    return Study(
        case,
        table,
        chosen,
        frequency.reset_index(drop=True),
        pd.DataFrame(worst["plans"], columns=_WORST_CASE_COLUMNS),
        _site_rows(worst["sites"]),
        {
            "name": case.name,
            "scenarios": len(scenarios),
            "finished": finished,
            "reused": sum(name != _WORST_CASE for name in run.reused),
            "failed": sum(name != _WORST_CASE for name in run.failures),
            "breaches": breaches,
            "warnings": warnings,
        },
    )
