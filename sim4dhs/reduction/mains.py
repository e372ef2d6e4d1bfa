"""Which rows of the pipe table are mains."""

import numpy as np

from sim4dhs.network.building import build_circuit
from sim4dhs.physics.units import Bools
from sim4dhs.reduction.split import split
from sim4dhs.steady.results import Simulation

NO_MAINS = "No pipe is a main; lower primary_min_dn in [placement] to include thinner pipes."


def is_main(state: Simulation) -> Bools:
    """The primary network: as a placement marked it, or else by the case's `primary_min_dn`."""
    if "primary" in state.pipes and state.pipes["primary"].dtype == bool:  # not a user's column
        return state.pipes["primary"].to_numpy()
    circuit = build_circuit(state.case)
    on_mains, pipes = split(circuit, state.case.placement.primary_min_dn).is_primary, circuit.pipes
    rows = pipes.row[on_mains[pipes.tail] & on_mains[pipes.head]]
    return np.isin(np.arange(len(state.pipes)), rows)
