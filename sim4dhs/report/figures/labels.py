"""Find room for labels on a map. All lengths are in points."""

import numpy as np

from sim4dhs.physics.units import Floats

_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_WAYS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_REACHES_PT = np.array([13, 24, 38, 56, 80, 110, 150, 200])
_MARKER_PT = 9  # half the width of a labelled marker, and a little air
_CELL_PT = 5  # clutter is counted in squares, so a city takes no longer than a town
_ALONG_LEADER = np.linspace(0.1, 1, 19)[:, None]

# What a spot costs, in points of leader line.
_PER_OVERLAP = 1e5
_PER_CROSSING = 150
_PER_HIDDEN_POINT = 6


def place_labels(anchors: Floats, sizes: Floats, frame: Floats, clutter: Floats) -> Floats:
    """The centre of each label: near its anchor, within `frame`, clear of labels and anchors.

    Where there is a choice, a label covers few of the points in `clutter`.
    """
    centres = np.empty_like(anchors)
    leaders = np.empty((0, 2))
    squares, weights = np.unique(np.round(clutter / _CELL_PT) @ (1, 1j), return_counts=True)
    cells = _CELL_PT * np.column_stack([squares.real, squares.imag])
    for i, (anchor, half) in enumerate(zip(anchors, sizes / 2, strict=True)):
        to_edge = _WAYS / np.abs(_WAYS / half).max(axis=1, keepdims=True)
        spots = (anchor + to_edge + _REACHES_PT[:, None, None] * _WAYS).reshape(-1, 2)
        spots = np.clip(spots, half, frame - half)
        lines = anchor + _ALONG_LEADER * (spots - anchor)[:, None]
        others, other_half = centres[:i], sizes[:i] / 2
        overlaps = _within(spots, anchors, half + _MARKER_PT)
        overlaps += _within(spots, others, half + other_half + 1)
        crossings = np.minimum(_within(spots, leaders, half), 1)
        crossings += _within(lines, others, other_half).max(axis=1)
        cost = (
            np.repeat(_REACHES_PT, len(_WAYS))
            + _PER_OVERLAP * overlaps
            + _PER_CROSSING * crossings
            + _PER_HIDDEN_POINT * np.sqrt(_near(spots, cells, half + 3) @ weights)
        )
        best = cost.argmin()
        centres[i], leaders = spots[best], np.concatenate([leaders, lines[best]])
    return centres


def _within(spots: Floats, points: Floats, half: Floats) -> Floats:
    return _near(spots, points, half).sum(axis=-1)


def _near(spots: Floats, points: Floats, half: Floats) -> np.ndarray:
    """For each spot and point, whether they are nearer than `half` both across and up."""
    across, up = (np.abs(spots[..., k, None] - points[:, k]) < half[..., k] for k in (0, 1))
    return across & up
