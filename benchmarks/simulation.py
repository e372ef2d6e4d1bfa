"""One steady simulation, and the start of the command."""

import statistics
from functools import partial

import sim4dhs
from benchmarks.measure import Cases, command, median_s, print_table
from tests.support.peers import run_pandapipes, to_pandapipes


def beside_pandapipes(cases: Cases) -> None:
    """Both warm, from a network in memory to result tables.

    A case keeps its arrays, so its first simulation, which builds them, is timed apart.
    """
    rows, first_s = [], None
    for name, path in cases.items():
        case = sim4dhs.load(path)
        theirs = partial(run_pandapipes, to_pandapipes(case), use_numba=True)
        rounds = []
        for _ in range(3):  # in turn, as the machine's speed drifts
            copies = [case.replace() for _ in range(6)]
            fresh_s = median_s(lambda left=copies: sim4dhs.simulate(left.pop()), 5)
            ours_s = median_s(partial(sim4dhs.simulate, case), 50)
            rounds.append((ours_s, fresh_s, median_s(theirs, 3 if name == "town" else 1)))
        ours_s, fresh_s, theirs_s = map(statistics.median, zip(*rounds, strict=True))
        first_s = first_s or ours_s
        ratios = *(f"{theirs_s / s:.0f} ×" for s in (ours_s, fresh_s)), f"{ours_s / first_s:.1f} ×"
        rows.append([name, f"{ours_s * 1e3:.1f} ms", f"{theirs_s * 1e3:,.0f} ms", *ratios])
    print_table(
        ["case", "sim4dhs", "pandapipes", "faster by", "on a new case", "cost against the town"],
        rows,
    )


def start_up(_: Cases) -> None:
    print(f"`sim4dhs --help`: {min(command('--help')[0] for _ in range(3)):.2f} s")
