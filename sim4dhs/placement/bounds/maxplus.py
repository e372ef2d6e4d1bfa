"""Tables of the tree programme and the (max, +) operations on them.

A table is a list with one array per number of sources. Its rows are steps of feed-in and its
columns steps of pressure. Values are whole numbers, so sums are exact; negative means impossible.
"""

import numpy as np
from numpy.typing import NDArray

from sim4dhs.compiled import kernel
from sim4dhs.physics.units import Ints

Array = NDArray[np.int32]
Table = list[Array]

IMPOSSIBLE = -(2**30)
FULL_SCALE = 2**28  # all values together stay near this, far from undoing an IMPOSSIBLE


def impossible(rows: int, columns: int) -> Array:
    return np.full((rows, columns), IMPOSSIBLE, dtype=np.int32)


def folded(array: Array, rows: int) -> Array:
    """At most `rows` rows, the last standing for all later ones too."""
    if len(array) <= rows:
        return np.ascontiguousarray(array)
    return np.vstack([array[: rows - 1], array[rows - 1 :].max(axis=0)])


def padded(array: Array, rows: int) -> Array:
    """Exactly `rows` rows, repeating the last."""
    return array[np.minimum(np.arange(rows), len(array) - 1)]


def merge(one: Table, other: Table, most_sources: int, most_rows: int) -> Table:
    """Two branches at one node: sources, feed-in and value add up."""
    merged = []
    for total in range(min(len(one) + len(other) - 2, most_sources) + 1):
        pairs = [(one[k], other[total - k]) for k in range(len(one)) if 0 <= total - k < len(other)]
        rows = min(max(len(a) + len(b) - 1 for a, b in pairs), most_rows)
        merged.append(impossible(rows, one[0].shape[1]))
        for pair in pairs:
            _convolve(merged[-1], *pair)
    return merged


def absorb(outside: Table, branch: Table, rows: list[int]) -> Table:
    """The reverse of `merge`: what lies outside a node, together with one of its branches."""
    result = [impossible(count, outside[0].shape[1]) for count in rows]
    for total, best in enumerate(result):
        for inside, values in enumerate(branch[: total + 1]):
            _correlate(best, outside[total - inside], values)
    return result


@kernel
def _raise_to_sum(best: Array, one: Array, other: Array) -> None:
    for column in range(len(best)):
        best[column] = max(best[column], np.int32(one[column] + other[column]))


@kernel
def _raise(best: Array, values: Array) -> None:
    for column in range(min(len(best), len(values))):
        best[column] = max(best[column], values[column])


@kernel
def _convolve(best: Array, one: Array, other: Array) -> None:
    for i in range(len(one)):
        for j in range(len(other)):
            _raise_to_sum(best[min(i + j, len(best) - 1)], one[i], other[j])


@kernel
def _correlate(best: Array, around: Array, values: Array) -> None:
    for i in range(len(best)):
        for j in range(len(values)):
            _raise_to_sum(best[i], around[min(i + j, len(around) - 1)], values[j])


@kernel
def raise_rows(best: Array, array: Array, offset: int, value: Array) -> None:
    """Raise `best` to `array` + `value`, moved down by `offset` rows and folded to fit."""
    for row in range(len(array)):
        _raise_to_sum(best[min(row + offset, len(best) - 1)], array[row], value)


@kernel
def running_max(array: Array, upward: bool) -> Array:
    """Along the rows, in place."""
    for step in range(1, len(array)):
        row = step if upward else len(array) - 1 - step
        _raise(array[row], array[row - 1 if upward else row + 1])
    return array


@kernel
def window_max(array: Array, windows: Ints, columns: int) -> Array:
    """For each j below `columns`, the largest of array[row, j + first] to array[row, j + last],
    where `windows` has first and last for each row."""
    have = array.shape[1]
    best = np.full((len(array), columns), IMPOSSIBLE, np.int32)
    span, spare = np.empty(2 * columns + have, np.int32), np.empty(2 * columns + have, np.int32)
    for row in range(len(array)):
        first, last = max(windows[row, 0], 1 - columns), min(windows[row, 1], have - 1)
        width, covered = last - first + 1, 1
        if width < 1:
            continue
        length = columns + width - 1
        span[:length] = IMPOSSIBLE
        _raise(span[max(-first, 0) : length], array[row, max(first, 0) :])
        while covered < width:
            stride = min(covered, width - covered)
            length, covered, later = length - stride, covered + stride, span[stride:]
            for column in range(length):
                spare[column] = max(span[column], later[column])
            span, spare = spare, span
        _raise(best[row], span)
    return best


@kernel
def open_downward(moved: Array, array: Array, shifts: Ints, reverse: bool) -> None:
    """The parent's column 0 has no lower end, so it meets all the child's up to the most gain."""
    for row in range(len(array)):
        for column in range(min(shifts[row, 1] + 1, (moved if reverse else array).shape[1])):
            if reverse:
                moved[row, column] = max(moved[row, column], array[row, 0])
            else:
                moved[row, 0] = max(moved[row, 0], array[row, column])
