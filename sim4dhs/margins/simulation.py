"""`with_margins`: a simulation with its lowest supply temperature and the mains' spare load."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from sim4dhs.errors import InputError, Interrupted, name_some
from sim4dhs.margins.spare_load import Place, Spare, SpareLoads, places_on
from sim4dhs.margins.temperature import lowest_temperature
from sim4dhs.network.building import build_circuit
from sim4dhs.reduction.mains import NO_MAINS, is_main
from sim4dhs.steady.results import Simulation
from sim4dhs.steady.solver import solve

_PROGRESS_S = 2.0


def with_margins(
    simulation: Simulation, *, progress: Callable[[str], None] | None = None
) -> Simulation:
    """The simulation with two more figures, each found by simulating the case again.

    `summary["lowest_supply_temp_c"]` is the lowest temperature to which all hotter sources can be
    turned down, and `pipes["spare_load_kw"]` the most new load that each main can take, before a
    compliant sink falls short or a limit is broken. docs/margins.md has the details. Ctrl-C raises
    `Interrupted`.
    """
    if not isinstance(simulation, Simulation):
        raise InputError("Margins are added to a simulation; pass the result of `simulate`.")
    if simulation.summary.get("pressure_driven"):
        raise InputError("Margins are found with demand imposed, not with pressure-driven flows.")
    case, tell = simulation.case, progress or (lambda _: None)
    base = solve(build_circuit(case))
    tell("Lowering the supply temperature")
    figures, warnings = lowest_temperature(case, base)
    places = places_on(case, base, is_main(simulation))
    wanted = list(dict.fromkeys(filter(None, places.values())))
    found: dict[Place, Spare] = {}

    def result() -> Simulation:
        left = [row for row, place in places.items() if place and place not in found]
        texts = [*simulation.warnings, *warnings, *_caveats(simulation, places, left)]
        summary = simulation.summary | figures | {"warnings": list(dict.fromkeys(texts))}
        return replace(simulation, summary=summary, pipes=_pipes(simulation, places, found))

    try:
        loads, told = SpareLoads(case, base), -np.inf
        for place in wanted:
            if time.monotonic() - told > _PROGRESS_S:
                tell(f"Spare load at place {len(found) + 1:,} of {len(wanted):,}")
                told = time.monotonic()
            found[place] = loads.at(place)
    except KeyboardInterrupt:
        raise Interrupted(result()) from None
    return result()


def _pipes(
    simulation: Simulation, places: dict[int, Place | None], found: dict[Place, Spare]
) -> pd.DataFrame:
    pipes, circuit = simulation.pipes, build_circuit(simulation.case)
    kw, words = np.full(len(pipes), np.nan), np.full((3, len(pipes)), None)
    for row, place in places.items():
        if place and place in found:
            node, back = circuit.node_of(np.array(place))
            kw[row] = found[place].kw
            words[:, row] = found[place].limit, node, None if back == node else back
    names = ("spare_load_limit", "spare_load_node", "spare_load_return_node")
    columns = {"spare_load_kw": kw} | {
        name: pd.Series(values, pipes.index, object)
        for name, values in zip(names, words, strict=True)
    }
    own = columns.keys() & simulation.case.own_columns("pipes").keys()
    renamed = {name: f"{name}_input" for name in own if f"{name}_input" not in pipes}
    return pipes.rename(columns=renamed).assign(**columns)


def _caveats(simulation: Simulation, places: dict[int, Place | None], left: list[int]) -> list[str]:
    ids, circuit = simulation.pipes["id"].to_numpy(), build_circuit(simulation.case)
    plants = circuit.sources.take(circuit.sources.plants)
    texts = {
        "No spare load is given for pipe {}: the other side has no node at its end.": ids[
            [row for row, place in places.items() if not place]
        ],
        "The run was interrupted before the spare load of pipe {}.": ids[left],
        "Source {} has no capacity_kw, so the spare loads take it to feed whatever is asked.": (
            plants.id[np.isnan(plants.capacity_w)]
        ),
    }
    caveats = [
        text.format(name_some(names.tolist())) for text, names in texts.items() if len(names)
    ]
    if simulation.breaches:
        caveats.append("Limits are broken already, and the margins end where that gets worse.")
    return caveats if places else [NO_MAINS]
