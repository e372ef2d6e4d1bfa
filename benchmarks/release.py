"""Whole commands beside the same commands of an earlier commit, in one run.

./run python -m benchmarks.release COMMIT [--city DIR]
"""

import argparse
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import ROOT, command, print_table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commit")
    parser.add_argument("--city", type=Path, default=ROOT.parent / "shared/data/city")
    options = parser.parse_args()
    town = ROOT / "cases/town"
    work = {
        "Town, 0..5 sources": ("place", town),
        "Town, a year of hours": ("simulate", town, "--series", town / "year.csv"),
    }
    if options.city.is_dir():
        work["City, 0..5 sources"] = ("place", options.city.resolve())
    with TemporaryDirectory() as scratch:
        earlier, out = Path(scratch), Path(scratch) / "out"
        archive = subprocess.check_output(["git", "archive", options.commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)
        for source in (earlier, ROOT):  # warms the caches
            command("place", town, "--sources", "1", "--out", out, source=source)
            command(
                "simulate", town, "--series", town / "two-days.csv", "--out", out, source=source
            )
        rows = []
        for name, arguments in work.items():
            then_s, now_s = (
                command(*arguments, "--out", out, source=s)[0] for s in (earlier, ROOT)
            )
            rows.append([name, f"{then_s:.1f} s", f"{now_s:.1f} s", f"{now_s / then_s:.2f}"])
    print_table(["command", options.commit, "now", "ratio"], rows)


if __name__ == "__main__":
    main()
