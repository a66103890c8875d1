"""Formulas written as NumPy arithmetic, and recorded so that they have exact derivatives.

A `Formula` is an array of slots. Arithmetic on it adds nodes to its `Graph`, once for each distinct
pair of arguments, so a curve may be written for every year at the cost of one for each block.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from operating_models.common.arrays import Array, Flags, Integers
from procedures.assessment.engine import tape
from procedures.assessment.engine.layout import NODE, ONE, RUN, ZERO, Tape, Tapes

DATA, PARAMETERS, PREDICTIONS = range(3)
"""What a slot depends on, at most."""

Operand: TypeAlias = "Formula | Array | Integers | Flags | float"


class Graph:
    def __init__(self) -> None:
        self.size = 0
        self.parameters: list[int] = []
        self._values, self._stages = np.zeros(1024), np.zeros(1024, np.int64)
        self._nodes = [np.zeros((4, 0), np.uint32)]
        """(operation | result | left | right, node)."""
        self._constants: dict[float, int] = {}
        self.constant(np.array([0.0, 1.0]))

    def new(self, values: Array | float, stage: int | Integers) -> "Formula":
        """Adjacent slots that start with these values."""
        values = np.asarray(values, float)
        start, self.size = self.size, self.size + values.size
        if self.size > len(self._values):
            self._values = np.append(self._values, np.zeros(self.size))
            self._stages = np.append(self._stages, np.zeros(self.size, np.int64))
        self._values[start : self.size], self._stages[start : self.size] = values.ravel(), stage
        return Formula(self, np.arange(start, self.size).reshape(values.shape))

    def data(self, values: Array | float) -> "Formula":
        """Values that may be replaced between fits."""
        return self.new(values, DATA)

    def parameter(self, count: int) -> "Formula":
        added = self.new(np.zeros(count), PARAMETERS)
        self.parameters += added.slots.tolist()
        return added

    def constant(self, value: Operand) -> "Formula":
        if isinstance(value, Formula):
            return value
        if isinstance(value, float | int) and value in self._constants:
            return Formula(self, np.array(self._constants[value]))
        distinct, places = np.unique(np.asarray(value, float), return_inverse=True)
        slots = np.array([self._constants.get(x, -1) for x in distinct.tolist()], np.int64)
        unseen = slots < 0
        slots[unseen] = self.data(distinct[unseen]).slots
        self._constants.update(zip(distinct[unseen].tolist(), slots[unseen].tolist()))
        return Formula(self, np.asarray(slots[places]).reshape(np.shape(value)))

    def apply(self, operation: int, left: Operand, right: "Operand | None" = None) -> "Formula":
        first = self.constant(left).slots
        second = first if right is None else self.constant(right).slots
        if first.shape != second.shape:
            first, second = np.broadcast_arrays(first, second)
        slots = _without_working(operation, first.ravel(), second.ravel())
        if (needed := slots < 0).any():
            pairs = first.ravel()[needed] << 32 | second.ravel()[needed]
            pairs, places = np.unique(pairs, return_inverse=True)
            slots[needed] = self._record(operation, pairs >> 32, pairs & 0xFFFFFFFF)[places]
        return Formula(self, slots.reshape(first.shape))

    def _record(self, operation: int, left: Integers, right: Integers) -> Integers:
        stages = np.maximum(self._stages[left], self._stages[right])
        results = self.new(np.zeros(len(left)), stages).slots
        nodes = np.empty((4, len(left)), np.uint32)
        nodes[0], nodes[1], nodes[2], nodes[3] = operation, results, left, right
        self._nodes.append(nodes)
        return results

    def copied(self, slots: Integers) -> int:
        """The first of a new run of slots that take the values of these."""
        return int(self._record(tape.COPY, slots, slots)[0])

    def is_estimated(self, value: Operand) -> bool:
        return isinstance(value, Formula) and bool(self._stages[value.slots].any())

    def stack(self, parts: Sequence[Operand], axis: int = 0) -> "Formula":
        slots = np.broadcast_arrays(*(self.constant(part).slots for part in parts))
        return Formula(self, np.stack(slots, axis) if parts else np.zeros(0, np.int64))

    def join(self, parts: Sequence[Operand], axis: int = 0) -> "Formula":
        return Formula(self, np.concatenate([self.constant(part).slots for part in parts], axis))

    def where(self, chosen: Flags, value: Operand, otherwise: Operand) -> "Formula":
        slots = np.where(chosen, self.constant(value).slots, self.constant(otherwise).slots)
        return Formula(self, slots)

    def compiled(self) -> tuple[Tapes, Array]:
        """The nodes, and the values before any is worked out."""
        nodes = np.concatenate(self._nodes, axis=1)
        stages = self._stages[nodes[1]]
        tapes = (self._tape(nodes.compress(stages == at, axis=1), at) for at in range(3))
        return Tapes(*tapes), self._values[: self.size].copy()

    def _tape(self, nodes: Integers, stage: int) -> Tape:
        operations, _, left, right = nodes
        kinds = np.zeros((3, len(operations)), np.int8)
        kinds[0] = operations
        if stage != DATA:
            kinds[1] = self._stages[left] != DATA
            kinds[2] = (self._stages[right] != DATA) & np.isin(operations, tape.OF_TWO)
        starts = np.flatnonzero(np.diff(kinds, prepend=np.int8(-1)).any(axis=0))
        stops = np.append(starts, len(operations))[1:]
        runs = np.column_stack([*kinds[:, starts], starts, stops]).astype(np.int64)
        return Tape(runs.view(RUN).ravel(), np.column_stack(list(nodes[1:])).view(NODE).ravel())


def _without_working(operation: int, left: Integers, right: Integers) -> Integers:
    """The slot of each result that a zero or a one settles, and otherwise -1."""
    slots = np.full(len(left), -1)
    if operation in (tape.MULTIPLY, tape.ADD, tape.SUBTRACT, tape.DIVIDE):
        neutral = ONE if operation in (tape.MULTIPLY, tape.DIVIDE) else ZERO
        slots = np.where(right == neutral, left, slots)
        if operation in (tape.MULTIPLY, tape.ADD):
            slots = np.where(left == neutral, right, slots)
        if neutral == ONE:
            slots[(left == ZERO) | ((right == ZERO) & (operation == tape.MULTIPLY))] = ZERO
    elif operation == tape.EXP:
        slots[left == ZERO] = ONE
    return slots


class Formula:
    __array_ufunc__ = None  # So that NumPy leaves `array * formula` to this class.

    def __init__(self, graph: Graph, slots: Integers) -> None:
        self.graph, self.slots = graph, slots

    def __len__(self) -> int:
        return len(self.slots)

    def __iter__(self) -> Iterator["Formula"]:
        return (self[at] for at in range(len(self)))

    def __getitem__(self, index: Any) -> "Formula":
        return Formula(self.graph, np.asarray(self.slots[index]))

    def __setitem__(self, index: Any, value: "Formula") -> None:
        self.slots[index] = value.slots

    def rearranged(self, change: Callable[[Integers], Integers]) -> "Formula":
        """By any of NumPy's ways to move or repeat entries."""
        return Formula(self.graph, change(self.slots))

    def reshape(self, *shape: int) -> "Formula":
        return Formula(self.graph, self.slots.reshape(shape))

    def broadcast_to(self, *shape: int) -> "Formula":
        return Formula(self.graph, np.broadcast_to(self.slots, shape))

    def __add__(self, other: Operand) -> "Formula":
        return self.graph.apply(tape.ADD, self, other)

    def __mul__(self, other: Operand) -> "Formula":
        return self.graph.apply(tape.MULTIPLY, self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Operand) -> "Formula":
        return self.graph.apply(tape.SUBTRACT, self, other)

    def __rsub__(self, other: Operand) -> "Formula":
        return self.graph.apply(tape.SUBTRACT, other, self)

    def __truediv__(self, other: Operand) -> "Formula":
        return self.graph.apply(tape.DIVIDE, self, other)

    def __rtruediv__(self, other: Operand) -> "Formula":
        return self.graph.apply(tape.DIVIDE, other, self)

    def __neg__(self) -> "Formula":
        return 0.0 - self

    def __matmul__(self, other: Operand) -> "Formula":
        """Over its last axis, and the first of a matrix."""
        return (self[..., None] * other).sum(-2)

    def squared(self) -> "Formula":
        return self * self

    def differences(self) -> "Formula":
        """Between neighbours on the last axis."""
        return self[..., 1:] - self[..., :-1]

    def sum(self, axis: int | None = None) -> "Formula":
        terms = (
            self.reshape(-1) if axis is None else self.rearranged(lambda s: np.moveaxis(s, axis, 0))
        )
        if not len(terms):
            return Formula(self.graph, np.full(terms.slots.shape[1:], ZERO))
        while (count := len(terms)) > 1:
            half = count // 2
            terms = self.graph.join([terms[:half] + terms[half : 2 * half], terms[2 * half :]])
        return terms[0]


def exp(x: Formula) -> Formula:
    return x.graph.apply(tape.EXP, x)


def log(x: Formula) -> Formula:
    return x.graph.apply(tape.LOG, x)


def log_logistic(x: Formula) -> Formula:
    """The logarithm of 1 / (1 + exp(-x)), without overflow."""
    return x.graph.apply(tape.LOG_LOGISTIC, x)


def logistic(x: Formula) -> Formula:
    return exp(log_logistic(x))


def log_gamma(x: Formula) -> Formula:
    return x.graph.apply(tape.LOG_GAMMA, x)


def gamma_share(shape: Formula, x: Operand) -> Formula:
    """The share of a gamma distribution of scale 1 that lies below `x`."""
    return shape.graph.apply(tape.GAMMA_SHARE, shape, x)


def normal_share(x: Formula) -> Formula:
    return x.graph.apply(tape.NORMAL_SHARE, x)


def maximum(x: Formula, other: Operand) -> Formula:
    return x.graph.apply(tape.MAXIMUM, x, other)


def by_period(formula: Callable[[Formula], Formula], yearly: Formula) -> Formula:
    """`formula` of (period, value), for each distinct row of (year, value); then by year again."""
    distinct, places = np.unique(yearly.slots, axis=0, return_inverse=True)
    return formula(Formula(yearly.graph, distinct))[places.ravel()]
