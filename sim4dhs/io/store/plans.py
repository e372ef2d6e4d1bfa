"""The state of the network that a result stands for."""

from pathlib import Path

from sim4dhs.errors import InputError
from sim4dhs.io.store.case_folder import load
from sim4dhs.io.store.output_folder import RUN_FILE
from sim4dhs.io.store.results_folder import Result, load_results
from sim4dhs.network.case import Case
from sim4dhs.placement.results import Placement
from sim4dhs.steady.results import Simulation


def read_case_or_results(path: Path) -> Case | Result:
    return load_results(path) if (path.expanduser() / RUN_FILE).is_file() else load(path)


def state_in_words(result: Result, plan: int | str | None = None) -> str:
    if isinstance(result, Placement):
        return f"plan {max(result.plans) if plan is None else plan}"
    if "aggregated" in vars(result):
        is_thermal = result.summary["variant"] == "thermal"
        return "the aggregated case" + " (thermal: its pressures mean nothing)" * is_thermal
    return "the plan" if "plan" in vars(result) else "the case as it was run"


def state_of(item: Case | Result, plan: int | str | None = None) -> Case | Simulation:
    """A placement's chosen plan, by default the largest; another result's plan, or its case."""
    if not isinstance(item, Placement):
        if plan is not None:
            raise InputError("A plan can only be picked from the results of `place`.")
        if isinstance(item, Case | Simulation):
            return item
        return next(
            vars(item)[name] for name in ("plan", "aggregated", "case") if name in vars(item)
        )
    plans = {str(count): state for count, state in ({0: item.today} | item.plans).items()}
    plans |= {"target": item.target_plan} if item.target_plan else {}
    name = str(max(item.plans) if plan is None else plan).lower()
    if name not in plans:
        raise InputError(f"There is no plan '{plan}'; choose from {', '.join(plans)}.")
    return plans[name]


def case_of(item: Case | Result, plan: int | str | None = None) -> Case:
    state = state_of(item, plan)
    return state if isinstance(state, Case) else state.case
