"""The town over time, beside one steady solution per step."""

import time

import sim4dhs
from benchmarks.measure import Cases, median_s, print_table


def town(cases: Cases) -> None:
    """One run each, without reading and writing files."""
    case = sim4dhs.load(cases["town"])
    steady_s, rows = median_s(lambda: sim4dhs.simulate(case), 5), []
    for name, file, step_s, target_s in (
        ("48 h in 5-minute steps", "two-days.csv", 300, 5),
        ("A year of hours", "year.csv", 3600, 60),
    ):
        series = sim4dhs.load_series(cases["town"] / file)
        began, began_cpu = time.perf_counter(), time.process_time()
        steps = sim4dhs.simulate_series(case, series, step_s=step_s).summary["steps"]
        seconds, cpu_s = time.perf_counter() - began, time.process_time() - began_cpu
        ratio = f"{seconds / steps / steady_s:.2f}"
        rows.append([name, f"{seconds:.1f} s", f"{cpu_s:.1f} s", f"{target_s} s", ratio])
    print_table(["period", "time", "CPU time", "target", "a step over one `simulate`"], rows)
