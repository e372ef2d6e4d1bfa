"""Tables of the tree programme and the (max, +) operations on them.

A table is a list with one array per number of sources. Its rows are steps of feed-in and its
columns steps of pressure. Values are whole numbers, so sums are exact; negative means impossible.
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.int32]
Table = list[Array]

IMPOSSIBLE = -(2**30)
FULL_SCALE = 2**28  # all values together stay near this, far from undoing an IMPOSSIBLE


def impossible(rows: int, columns: int) -> Array:
    return np.full((rows, columns), IMPOSSIBLE, dtype=np.int32)


def _raise(target: Array, values: Array) -> None:
    np.maximum(target, values, out=target)


def folded(array: Array, rows: int) -> Array:
    """At most `rows` rows, the last standing for all later ones too."""
    if len(array) <= rows:
        return array
    return np.vstack([array[: rows - 1], array[rows - 1 :].max(axis=0)])


def padded(array: Array, rows: int) -> Array:
    """Exactly `rows` rows, repeating the last."""
    return array[np.minimum(np.arange(rows), len(array) - 1)]


def running_max(array: Array, upward: bool) -> Array:
    """In place. Row by row is several times faster than `accumulate` along this axis."""
    view = array if upward else array[::-1]
    for row in range(1, len(view)):
        _raise(view[row], view[row - 1])
    return array


def merge(one: Table, other: Table, most_sources: int, most_rows: int) -> Table:
    """Two branches at one node: sources, feed-in and value add up."""
    merged = []
    for total in range(min(len(one) + len(other) - 2, most_sources) + 1):
        pairs = [(one[k], other[total - k]) for k in range(len(one)) if 0 <= total - k < len(other)]
        best = impossible(max(len(a) + len(b) - 1 for a, b in pairs), one[0].shape[1])
        for pair in pairs:
            short, long = sorted(pair, key=len)
            for row, values in enumerate(short):
                _raise(best[row : row + len(long)], long + values)
        merged.append(folded(best, most_rows))
    return merged


def absorb(outside: Table, branch: Table, rows: list[int]) -> Table:
    """The reverse of `merge`: what lies outside a node, together with one of its branches."""
    result = []
    for total, count in enumerate(rows):
        best = impossible(count, outside[0].shape[1])
        for inside, values in enumerate(branch[: total + 1]):
            around = padded(outside[total - inside], count + len(values))
            for row, value in enumerate(values):
                _raise(best, around[row : row + count] + value)
        result.append(best)
    return result


def window_max(array: Array, first: int, last: int, columns: int) -> Array:
    """For each j below `columns`, the largest of array[..., j + first] to array[..., j + last]."""
    have = array.shape[-1]
    first, last = max(first, 1 - columns), min(last, have - 1)
    if first > last:
        return impossible(len(array), columns)
    width = last - first + 1
    span = impossible(len(array), columns + width - 1)
    start, stop = max(first, 0), min(have, last + columns)
    span[:, start - first : stop - first] = array[:, start:stop]
    covered = 1
    while covered < width:
        stride = min(covered, width - covered)
        span = np.maximum(span[:, :-stride], span[:, stride:])
        covered += stride
    return span
