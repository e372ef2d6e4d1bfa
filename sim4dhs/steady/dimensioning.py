"""Choose catalogue sizes for pipes, by the usual limits on pressure gradient and velocity."""

import numpy as np

from sim4dhs.network import catalogue
from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case
from sim4dhs.physics.friction import Bores
from sim4dhs.physics.units import MILLI, Bools, Floats
from sim4dhs.steady.solver import solve

MOST_PA_PER_M = 150.0
MOST_M_PER_S = 3.0
_ROUNDS = 5


def smallest_dn(flow_kg_per_s: Floats, roughness_m: Floats, temp_c: float) -> Floats:
    metre = Bores(
        np.ones(1), catalogue.INNER_DIAMETER_MM * MILLI, roughness_m[:, None], np.zeros(1)
    )
    flow = np.abs(flow_kg_per_s)[:, None]
    fits = metre.pressure_loss(flow, temp_c)[0] <= MOST_PA_PER_M
    fits &= metre.velocity_m_per_s(flow, temp_c) <= MOST_M_PER_S
    fits[:, -1] = True
    return catalogue.DN[fits.argmax(axis=1)]


def with_sized_pipes(case: Case, rows: Bools) -> Case:
    """Size the marked rows for their flows without heat loss. In a mesh, flows follow sizes, so
    this is repeated."""
    for _ in range(_ROUNDS):
        pipes = case.pipes
        circuit = build_circuit(
            case.replace(pipes=pipes.assign(u_w_per_mk=0.0, u_return_w_per_mk=0.0))
        )
        flow, roughness_m = np.zeros((2, len(pipes)))
        np.maximum.at(flow, circuit.pipes.row, np.abs(solve(circuit).flows.pipe_kg_per_s))
        roughness_m[circuit.pipes.row] = circuit.pipes.bores.roughness_m
        dn = smallest_dn(flow[rows], roughness_m[rows], case.operation.return_temp_c)
        if (dn == pipes["dn"][rows]).all():
            break
        pipes.loc[rows, "dn"] = dn
        case = case.replace(pipes=pipes)
    return case
