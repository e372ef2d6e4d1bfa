"""Measure speed, memory and plan quality beside pandapipes and beside SCIP from cold.

    ./run python -m benchmarks.run [NAME ...] [--city DIR]

Prints the tables of docs/performance.md. A full run takes about ten minutes on an idle machine.
"""

import argparse
import platform
import warnings
from pathlib import Path

from benchmarks import (
    dispatching,
    importing,
    operating,
    outages,
    placement,
    retrofit,
    simulation,
    timeline,
    workbench,
)
from benchmarks.measure import ROOT

BENCHMARKS = {
    "simulate": simulation.beside_pandapipes,
    "start-up": simulation.start_up,
    "town": placement.town,
    "cold": placement.scip_from_cold,
    "meshed": placement.meshed_town,
    "ring-town": placement.ring_town,
    "city": placement.city,
    "metro": placement.metro,
    "decisions": placement.decisions,
    "outages": outages.beside_place,
    "retrofit": retrofit.fifty_buildings,
    "operate": operating.two_days,
    "timeline": timeline.town,
    "dispatch": dispatching.year_on_ishoej,
    "dispatch-town": dispatching.year_on_the_town,
    "workbench": workbench.what_if,
    "gis": importing.gis_scaling,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--city", type=Path, default=ROOT.parent / "shared/data/city")
    options = parser.parse_args()
    warnings.filterwarnings(
        "ignore", "Pipeflow converged"
    )  # demand is imposed, so Δp may be negative
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"unknown benchmark: {', '.join(unknown)}")
    cases = {"town": ROOT / "cases/town"}
    if options.city.is_dir():
        cases["city"] = options.city.resolve()
    else:
        print(f"{options.city} is absent, so the city is skipped.")
    print(f"Python {platform.python_version()} on {platform.machine()}")
    for name in options.names or BENCHMARKS:
        print(f"\n## {name}\n", flush=True)
        BENCHMARKS[name](cases)


if __name__ == "__main__":
    main()
