"""Weights at size with the digits that Gmacsall.out leaves off.

It prints eight decimals, which is three figures for a small snow crab in kt per thousand.
"""

import re
from pathlib import Path

import numpy as np

from operating_models.common.arrays import Array
from operating_models.gmacs.input_files.values import Values

_ROUNDING = 5.01e-9


def unrounded_weights(printed: Array, size_breaks: Array, control: Path | None) -> Array:
    """Each row (..., size) as the control file gives it: in full, or as a and b of a L^b. The
    file's layout varies by version, so it is searched for values that round to the printed ones."""
    if control is None:
        return printed
    words = Values(control).words
    values = np.array(
        [float(w) for w in words if re.fullmatch(r"\+?(\d+\.?\d*|\.\d+)([eE][+-]?\d\d?)?", w)]
    )
    sizes = (size_breaks[:-1] + size_breaks[1:]) / 2
    if len(values) <= len(sizes):
        return printed
    listed = np.lib.stride_tricks.sliding_window_view(values, len(sizes))
    exponents = np.flatnonzero((values > 1.5) & (values < 4.5) & (values % 0.5 > 0))
    allometric = [values[at - back] * sizes ** values[at] for at in exponents for back in (1, 2)]
    candidates = np.vstack([listed, *allometric])
    rows, places = np.unique(printed.reshape(-1, len(sizes)), axis=0, return_inverse=True)
    for row in rows:
        near = candidates[abs(candidates[:, -1] - row[-1]) <= _ROUNDING]
        matches = near[(abs(near - row) <= _ROUNDING).all(axis=1)]
        if len(matches):
            row[:] = matches[0]
    return rows[places].reshape(printed.shape)
