"""Planning the supply temperature for two days."""

import time

import sim4dhs
from benchmarks.measure import ROOT, Cases, print_table


def two_days(_: Cases) -> None:
    """Beside one simulation of the same days in 5-minute steps."""
    rows = []
    for name in ("ishoej", "town"):
        case = sim4dhs.load(ROOT / "cases" / name)
        series = sim4dhs.load_series(ROOT / "cases" / name / "two-days.csv")
        began = time.perf_counter()
        sim4dhs.simulate_series(case, series, step_s=300.0)
        simulated = time.perf_counter()
        summary = sim4dhs.operate(case, series, tariff=sim4dhs.Tariff()).summary
        seconds = time.perf_counter() - simulated
        ratio = seconds / (simulated - began)
        costs = (f"{summary[cost]:,.0f}" for cost in ("best_constant_cost", "cost"))
        rows.append([name, f"{seconds:.0f} s", f"{ratio:.0f}", summary["rounds"], *costs])
    print_table(["case", "time", "in simulations", "rounds", "best constant", "curve"], rows)
