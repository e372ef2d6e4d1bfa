"""Linear complementarity within bounds: where each control rests in a linearised network."""

import numpy as np

from sim4dhs.physics.units import Floats

_GUESSES = 6


def natural_residual(x: Floats, f: Floats, most: Floats) -> Floats:
    """Zero where f = 0, where x = 0 and f ≥ 0, and where x = most and f ≤ 0."""
    return np.clip(f, x - most, x)


def solve_bounded(matrix: Floats, offset: Floats, most: Floats, guess: Floats) -> Floats:
    """An x from 0 to `most` at which f = matrix · x + offset has no natural residual.

    One exists for any matrix. Guessing which bounds hold mostly finds it; Lemke's path always does.
    """
    x = guess
    for _ in range(_GUESSES):
        aim = x - (matrix @ x + offset)
        is_free = (aim > 0) & (aim < most)
        x = np.where(aim >= most, most, 0.0)
        try:
            right = -(matrix @ x + offset)[is_free]
            x[is_free] = np.linalg.solve(matrix[np.ix_(is_free, is_free)], right)
        except np.linalg.LinAlgError:
            break
        miss = np.abs(natural_residual(x, matrix @ x + offset, most))
        if miss.max() <= 1e-14 * np.abs(np.clip(x, 0.0, most)).max() + 1e-9:
            return np.clip(x, 0.0, most)
    return np.clip(_lemke(matrix, offset, most), 0.0, most)


def _lemke(matrix: Floats, offset: Floats, most: Floats) -> Floats:
    """Each upper bound gets a multiplier. As x is bounded, the path cannot run off to infinity."""
    n = len(offset)
    if (offset >= 0).all():
        return np.zeros(n)
    # Columns: the slacks of f and of the bounds; x and the multipliers; the artificial one; values.
    artificial, one = 4 * n, np.eye(n)
    tableau = np.zeros((2 * n, 4 * n + 2))
    tableau[:, : 2 * n] = np.eye(2 * n)
    tableau[:, 2 * n : 4 * n] = -np.block([[matrix, one], [-one, 0 * one]])
    tableau[:n, artificial] = -np.linspace(1.0, 1.1, n)  # unequal, against ties
    tableau[:, -1] = np.concatenate([offset, np.maximum(most, np.linspace(1e-9, 2e-9, n))])
    basis, entering = np.arange(2 * n), artificial
    row = int((offset / -tableau[:n, artificial]).argmin())
    for _ in range(200 * n):
        pivot = tableau[row] / tableau[row, entering]
        tableau -= np.outer(tableau[:, entering], pivot)
        tableau[row] = pivot
        leaving, basis[row] = basis[row], entering
        entering = (leaving + 2 * n) % (4 * n)
        blocking = np.flatnonzero(tableau[:, entering] > 1e-13)
        if leaving == artificial or not len(blocking):
            break
        row = blocking[(tableau[blocking, -1] / tableau[blocking, entering]).argmin()]
    values = np.zeros(4 * n + 1)
    values[basis] = tableau[:, -1]
    return values[2 * n : 3 * n]
