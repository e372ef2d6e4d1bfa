"""Do the controls settle on a thousand random networks? `python -m benchmarks.controls`."""

import sys

import sim4dhs
from tests.support.controlled import assert_controls_rest, controlled_network


def main(count: int = 1000) -> None:
    failures = 0
    for seed in range(count):
        try:
            assert_controls_rest(sim4dhs.simulate(controlled_network(seed)))
        except (sim4dhs.NoValidResult, AssertionError) as error:
            failures += 1
            print(f"Seed {seed}: {type(error).__name__}: {error}", flush=True)
    print(f"{count - failures} of {count} settle with each control at its set point or a limit.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
