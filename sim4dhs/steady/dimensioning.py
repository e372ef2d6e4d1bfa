"""Choose catalogue sizes for pipes, by the usual limits on pressure gradient and velocity."""

import numpy as np

from sim4dhs.errors import NoValidResult
from sim4dhs.network import catalogue
from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case
from sim4dhs.physics.friction import Bores
from sim4dhs.physics.units import MILLI, Bools, Floats
from sim4dhs.steady.results import simulate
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


def with_sized_pipes(case: Case, rows: Bools) -> tuple[Case, Bools]:
    """Size the marked rows, and mark those of them that exceed the limits all the same.

    Heat loss adds to the flows and grows with the size, so the sizes start from the flows without
    it, and are then raised until the simulation keeps the limits.
    """
    case = _sized_without_loss(case, rows)
    for _ in catalogue.DN:
        overloaded, pipes = rows & _exceeds_limits(case), case.pipes
        can_grow = overloaded & (pipes["dn"] < catalogue.DN[-1]).to_numpy()
        if not can_grow.any():
            return case, overloaded
        pipes.loc[can_grow, "dn"] = catalogue.DN[
            catalogue.DN.searchsorted(pipes["dn"][can_grow]) + 1
        ]
        case = case.replace(pipes=pipes)
    return case, rows & _exceeds_limits(case)


def _exceeds_limits(case: Case) -> Bools:
    try:
        pipes = simulate(case).pipes
    except NoValidResult:  # the import reports that
        return np.zeros(len(case.pipes), bool)
    is_steep = pipes["gradient_pa_per_m"].abs() > MOST_PA_PER_M
    return np.asarray(is_steep | (pipes["velocity_m_per_s"].abs() > MOST_M_PER_S))


def _sized_without_loss(case: Case, rows: Bools) -> Case:
    """In a mesh, flows follow sizes, so this is repeated."""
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
