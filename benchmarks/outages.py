"""Whole `outages` and `simulate --margins` commands, beside `place` on the same case."""

from tempfile import TemporaryDirectory

from benchmarks.measure import Cases, command, print_table

_COMMANDS = ("place --sources 0..5", "outages", "simulate --margins --load-factor 0.6")


def _measured(line: str, cases: Cases) -> list[str]:
    name, *options = line.split()
    with TemporaryDirectory() as out:
        seconds, megabytes = command(name, cases["town"], *options, "--out", out)
    return [f"`{line}`", f"{seconds:.1f}", f"{megabytes:,.0f}"]


def beside_place(cases: Cases) -> None:
    print_table(["on the town", "s", "MB"], (_measured(line, cases) for line in _COMMANDS))
