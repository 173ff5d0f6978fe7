"""Counts of smaller predecessors in short permutations, by bit operations on whole words."""

from functools import lru_cache

import numpy as np

from copulab.numerics.arrays import Array
from copulab.numerics.blocks import row_chunks

LONGEST_SHORT_ROW = 2048
_ONE, _BYTE = np.uint64(1), np.uint64(255)
_EVEN_BYTES, _QUARTERS = np.uint64(0x00FF00FF00FF00FF), np.uint64(0x0001000100010001)


def count_in_short_rows(permutations: Array) -> Array:
    """For each element of each row, how many before it are smaller."""
    counts = np.empty(permutations.shape, np.uint64)
    for part in row_chunks(len(permutations), 3 * permutations.shape[1]):
        _count(permutations[part], counts[part])
    return counts.view(np.int64)


def _count(values: Array, counts: Array) -> None:
    """Values fall into groups of 64. A running word tallies eight groups, a byte for each."""
    rows, n = values.shape
    words, bits = _tables(n)
    slots = values & ~63
    for word, (ones, shifts, masks) in enumerate(words):
        tallies = ones.take(values)
        np.cumsum(tallies, axis=1, out=tallies)
        slots += ((tallies >> shifts.take(values)) & _BYTE).view(np.int64)
        # The sum of the bytes of all lower groups.
        tallies &= masks.take(values)
        tallies += tallies >> np.uint64(8)
        tallies &= _EVEN_BYTES
        tallies *= _QUARTERS
        if word:
            counts += tallies >> np.uint64(48)
        else:
            np.right_shift(tallies, np.uint64(48), out=counts)
    # Within a group, in the order of arrival, a running word marks the values that have come.
    width = (n + 63) & ~63
    slots += np.arange(-1, rows * width - 1, width)[:, None]
    marks, own = np.zeros((rows * width // 64, 64), np.uint64), bits.take(values)
    marks.reshape(-1)[slots.ravel()] = own.ravel()
    np.cumsum(marks, axis=1, out=marks)
    own -= _ONE
    own &= marks.take(slots)
    counts += np.bitwise_count(own)


@lru_cache(maxsize=32)
def _tables(n: int) -> tuple[Array, Array]:
    """For each word and value: its one, its byte's shift and the lower bytes; and its bit."""
    byte = (np.arange(n) >> 6) - 8 * np.arange((n + 511) >> 9)[:, None]
    shifts = np.where((byte >= 0) & (byte < 8), 8 * byte, 64).astype(np.uint64)
    masks = np.where(byte < 0, np.uint64(0), (_ONE << shifts) - _ONE)
    bits = _ONE << (np.arange(n) & 63).astype(np.uint64)
    return np.stack([_ONE << shifts, shifts, masks], axis=1), bits
