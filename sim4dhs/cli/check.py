"""`sim4dhs check`."""

import sim4dhs
from sim4dhs.cli.arguments import CaseFolder, Plan
from sim4dhs.errors import Problem, merged


def check(case: CaseFolder, plan: Plan = None) -> None:
    """List every problem of a case at once."""
    from sim4dhs.io.store.plans import case_of, read_case_or_results
    from sim4dhs.network.building import build_circuit

    try:
        network = case_of(read_case_or_results(case), plan)
        problems = network.warnings
        problems += tuple(
            Problem("valves", c, is_error=False) for c in build_circuit(network).cut_off
        )
    except sim4dhs.CaseError as error:
        problems, network = error.problems, None
    for problem in merged(problems):
        print(f"{'Error' if problem.is_error else 'Warning'}: {problem}")
    errors = sum(problem.is_error for problem in problems)
    if network is None:
        raise sim4dhs.InputError(
            f"{case} has {errors} error(s) and {len(problems) - errors} warning(s)."
        )
    sizes = {noun: len(getattr(network, f"{noun}s")) for noun in ("node", "pipe", "sink", "source")}
    counts = ", ".join(f"{size:,} {noun}{'s' * (size != 1)}" for noun, size in sizes.items())
    print(f"{network.name}: {counts}. No errors, {len(problems)} warning(s).")
