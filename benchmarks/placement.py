"""Whole `place` commands: time, memory, and how good the plans are."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import sim4dhs
from benchmarks.measure import Cases, command, print_table
from sim4dhs.model.gateway import solve_model
from sim4dhs.model.options import SolverOptions
from sim4dhs.placement.minlp.job import minlp_job
from sim4dhs.placement.minlp.model import PlacementMinlp
from sim4dhs.placement.problem import SitingProblem
from tests.support.enumeration import best_value

_COLD_S = 30


def _place(path: Path, *options: str) -> tuple[pd.DataFrame, str]:
    with TemporaryDirectory() as out:
        seconds, megabytes = command("place", path, "--sources", "0..5", "--out", out, *options)
        return pd.read_csv(Path(out) / "sweep.csv"), f"{seconds:.0f} s, {megabytes:,.0f} MB"


def _show_sweep(path: Path) -> None:
    sweep, cost = _place(path)
    print(f"0..5 sources: {cost}\n")
    print_table(
        ["sources", "compliant kW", "bound kW", "gap", "proven gap", "solver"],
        (
            [
                r.sources,
                f"{r.compliant_heat_kw:,.0f}",
                f"{r.bound_kw:,.0f}",
                f"{r.gap:.1%}",
                f"{r.proven_gap:.1%}",
                r.solver_status,
            ]
            for r in sweep.itertuples()
        ),
    )


def town(cases: Cases) -> None:
    _show_sweep(cases["town"])


def decisions(cases: Cases) -> None:
    """The town in stages, and within a budget."""
    budget = "--budget", "5e6", "--cost", "source=5e5", "--cost", "source_kw=600"
    runs = [_place(cases["town"], *options) for options in ((), ("--staged",), budget)]
    (free, _), (staged, _), (priced, _) = runs
    print("Plain: {}. Staged: {}. With a budget: {}.\n".format(*(cost for _, cost in runs)))
    print_table(
        ["sources", "free kW", "staged share", "kW within the budget", "its gap"],
        (
            [
                f.sources,
                f"{f.compliant_heat_kw:,.0f}",
                f"{s.compliant_heat_kw / f.compliant_heat_kw:.1%}",
                f"{p.compliant_heat_kw:,.0f}",
                f"{p.gap:.1%}",
            ]
            for f, s, p in zip(*(t.itertuples() for t in (free, staged, priced)), strict=True)
        ),
    )


def city(cases: Cases) -> None:
    if "city" in cases:
        _show_sweep(cases["city"])


def _beside_city(cases: Cases, name: str) -> None:
    if "city" in cases and (path := cases["city"].with_name(name)).is_dir():
        _show_sweep(path)


def ring_town(cases: Cases) -> None:
    _beside_city(cases, "ring-town")


def metro(cases: Cases) -> None:
    _beside_city(cases, "metro")


def scip_from_cold(cases: Cases) -> None:
    """The plain MINLP over all candidates: no start, no cut, SCIP's default settings."""
    problem, rows = SitingProblem(sim4dhs.load(cases["town"])), []
    for count in (1, 2, 5):
        job = minlp_job(problem, tuple(range(len(problem.sites))), count, problem.today)
        outcome = solve_model(PlacementMinlp(job).model, SolverOptions(time_limit_s=_COLD_S))
        figures = ("none" if kw is None else f"{kw:,.0f}" for kw in (outcome.value, outcome.bound))
        rows.append([count, *figures, outcome.status])
    print_table(["sources", f"objective after {_COLD_S} s, kW", "bound kW", "status"], rows)


def with_loops(case: sim4dhs.Case, loops: int, seed: int) -> sim4dhs.Case:
    """Join nearby nodes of different streets by DN80 pipes."""
    nodes, pipes = case.nodes.set_index("id"), case.pipes
    streets = nodes.loc[pipes["to"][pipes["dn"] >= 50], ["x", "y"]]
    dp_bar = sim4dhs.simulate(case).nodes.set_index("id")["dp_bar"][streets.index].to_numpy()
    pairs = KDTree(streets.to_numpy()).query_pairs(300, output_type="ndarray")
    pairs = np.unique(pairs[np.abs(dp_bar[pairs[:, 0]] - dp_bar[pairs[:, 1]]) > 1], axis=0)
    added = [
        {"id": f"loop {at}", "from": streets.index[a], "to": streets.index[b], "dn": 80}
        | {"length_m": 1.2 * np.hypot(*(streets.iloc[a] - streets.iloc[b])) + 5}
        for at, (a, b) in enumerate(np.random.default_rng(seed).choice(pairs, loops, replace=False))
    ]
    return case.replace(pipes=pd.DataFrame(pipes.to_dict("records") + added))


def meshed_town(cases: Cases) -> None:
    """The exhaustive scan sizes a source at every candidate by bisection on the simulator."""
    rows = []
    for loops in (5, 10):
        case = with_loops(sim4dhs.load(cases["town"]), loops, seed=loops)
        with TemporaryDirectory() as folder:
            sim4dhs.save(case, folder)
            sweep, cost = _place(Path(folder))
        found_kw, scan_kw = sweep["compliant_heat_kw"], best_value(SitingProblem(case), 1)
        plans = " / ".join(f"{kw:,.0f}" for kw in found_kw)
        gaps = " / ".join(f"{gap:.1%}" for gap in sweep["gap"][1:])
        rows.append([loops, cost, plans, gaps, f"{found_kw[1] / scan_kw:.1%}"])
    print_table(
        ["loops", "0..5 sources", "compliant kW", "gap", "one source against the scan"], rows
    )
