"""The arrays that the objective reads and writes.

Every number of a model has a `slot` in one vector of values: parameters, data, rates, predictions
and losses. A table of rates is a run of slots, known by its first. Crab are in `classes`: sex,
maturity, shell and size, flattened. A `group` is all sizes of one sex, maturity and shell.
Everything by size is padded with zeros to a `width` of whole lanes.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from operating_models.common.arrays import Array, Integers

Records: TypeAlias = NDArray[np.void]

NONE = -1
ZERO, ONE = 0, 1
"""The slots of those two constants."""
BATCH = 16
"""The most comparisons that are worked out together."""


def _record(integers: str, numbers: str = "") -> np.dtype[np.void]:
    return np.dtype([(n, "i8") for n in integers.split()] + [(n, "f8") for n in numbers.split()])


NODE = np.dtype([(name, "u4") for name in ("result", "left", "right")])
RUN = _record("operation left_varies right_varies start stop")
"""Neighbouring nodes that are alike. An argument varies if it depends on any parameter."""
HAZARD = _record("mortality first_catch stop_catch instantaneous", "share")
"""All deaths of one season. Seasons that are alike share one."""
CATCH = _record("f rate released sex")
"""`rate` is the one in the catch equation, and `released` the part of it that survives."""
STEP = _record("hazard molt recruits")
"""A season in which something happens. `molt` and `recruits` are the male's row, or `NONE`."""
MOLT = _record(
    "probability growth transposed_growth maturing by_size_before estimated_growth estimated_shares"
)
RECRUITS = _record("number sizes")
VIEW = _record("first_term stop_term active result bins first_bin last_bin scale")
"""What one sample sees, by bin. The first and last bins take all smaller and larger crab."""
TERM = _record("numbers deaths weights rate estimated_weights", "timing")
"""One group's part in a view. The first two are its places in `Work.numbers` and in `Deaths`."""
COMPARISON = _record("robust seen observed bins sample_size result", "shrink floor")
"""Of proportions. The predicted ones are multiplied by `shrink`, and `floor` is added."""


class Tape(NamedTuple):
    """Nodes in the order of their working out."""

    runs: Records
    nodes: Records


class Tapes(NamedTuple):
    """By what their nodes depend on."""

    of_data: Tape
    of_parameters: Tape
    of_predictions: Tape


class PopulationSteps(NamedTuple):
    sexes: int
    states: int
    shells: int
    sizes: int
    width: int
    initial: int
    hazards: Records
    catches: Records
    steps: Records
    molts: Records
    recruits: Records


class Samples(NamedTuple):
    views: Records
    terms: Records
    comparisons: Records


class Compiled(NamedTuple):
    tapes: Tapes
    population: PopulationSteps
    samples: Samples
    parameters: Integers
    """Their slots."""
    total: int


class Reach(NamedTuple):
    """How much of a model is in play. One that is built for all years can be fitted to fewer."""

    parameters: int
    steps: int
    hazards: int


class Deaths(NamedTuple):
    """Each is (hazard, class). A name that starts with `d_` is the objective's derivative."""

    removal: Array
    """The rate in the catch equation."""
    released: Array
    escaping: Array
    """exp(-removal). It and `released` are set only where fishing is instantaneous."""
    exposure: Array
    """(1 - exp(-removal)) / removal."""
    survival: Array
    d_removal: Array
    d_exposure: Array
    d_survival: Array


class SpareVectors(NamedTuple):
    """Each is long enough for all classes, or for a batch of the widest comparisons."""

    first: Array
    second: Array
    third: Array
    fourth: Array
    fifth: Array
    sixth: Array


class Work(NamedTuple):
    values: Array
    """By slot. `numbers` is a view of its end."""
    d_values: Array
    slopes: Array
    """(slot, left | right): a node's derivatives by its arguments, unless they are plain."""
    numbers: Array
    """(step + 1, class), at its start."""
    d_numbers: Array
    deaths: Deaths
    scratch: SpareVectors
