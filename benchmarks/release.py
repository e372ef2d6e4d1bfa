"""Whole commands beside the same commands of an earlier commit, in one run.

./run python -m benchmarks.release COMMIT [--city DIR] [--repeats N]
"""

import argparse
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measure import ROOT, command, print_table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commit")
    parser.add_argument("--city", type=Path, default=ROOT.parent / "shared/data/city")
    parser.add_argument("--repeats", type=int, default=1)
    options = parser.parse_args()
    town = "cases/town"  # each commit's own, in its own format
    work: dict[str, tuple[object, ...]] = {
        "Town, 0..5 sources": ("place", town),
        "Town, a year of hours": ("simulate", town, "--series", f"{town}/year.csv"),
    }
    if options.city.is_dir():
        work["City, 0..5 sources"] = ("place", options.city.resolve())
    with TemporaryDirectory() as scratch:
        earlier = Path(scratch)
        archive = subprocess.check_output(["git", "archive", options.commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)

        def both_s(*arguments: object) -> list[float]:
            outs = {earlier: earlier / "then", ROOT: earlier / "now"}
            return [command(*arguments, "--out", out, source=s)[0] for s, out in outs.items()]

        both_s("place", town, "--sources", "1")  # these two warm the caches
        both_s("simulate", town, "--series", f"{town}/two-days.csv")
        rows = []
        for name, arguments in work.items():
            then_s, now_s = np.median([both_s(*arguments) for _ in range(options.repeats)], axis=0)
            rows.append([name, f"{then_s:.1f} s", f"{now_s:.1f} s", f"{now_s / then_s:.2f}"])
    print_table(["command", options.commit, "now", "ratio"], rows)


if __name__ == "__main__":
    main()
