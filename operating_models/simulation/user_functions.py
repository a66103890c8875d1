"""A user's function for a model's recruitment or natural mortality, and what it is given."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Annotated, Any

from pydantic import InstanceOf, PlainSerializer

from operating_models.common.arrays import Array, Integers
from operating_models.common.settings import Wording
from operating_models.edited_stocks import read_only
from operating_models.simulation.draws import Draws
from operating_models.stock import Stock
from operating_models.user_code.calls import Calls, Rows
from operating_models.user_code.user_code import UserCode, prints_whole

PROCESSES = ("recruitment", "natural_mortality")
"""The tables of a model that take a function."""


def _recorded(arguments: dict[str, Any]) -> dict[str, str]:
    """What does not print whole is part of the function's fingerprint."""
    return {key: repr(value) for key, value in arguments.items() if prints_whole(value)}


Function = Annotated[
    InstanceOf[UserCode],
    PlainSerializer(lambda code: {"kind": code.label, "code_sha256": code.fingerprint}),
    Wording('"file.py:name", or in Python the function'),
]
Arguments = Annotated[dict[str, Any], PlainSerializer(_recorded)]


class TrueState:
    """The true stock at the start of a year, in its own units, as a model's function is given it.
    Series are by past year, from `stock.first_year`."""

    def __init__(
        self,
        year: int,
        stock: Stock,
        arrays: Mapping[str, Any],
        draw: Callable[[str, str], Array],
        rows: Rows,
        memory: dict[str, Any],
    ) -> None:
        self._arrays, self._draw, self._rows = arrays, draw, rows
        self.year, self.stock = year, stock
        self.memory = memory
        """Yours, kept from year to year."""

    def __repr__(self) -> str:
        return f"<TrueState of {self.stock.name} in {self.year}>"

    def _array(self, name: str) -> Array:
        own: Array = self._arrays[name][self._rows].copy()
        return own

    @property
    def replicate(self) -> Integers:
        own: Integers = self._arrays["replicate"][self._rows].copy()
        return own

    @property
    def usual(self) -> Array:
        """What the table's other keys give this year: male recruits, or M by sex and maturity."""
        return self._array("usual")

    @property
    def numbers(self) -> Array:
        """(sex, maturity, shell, size)."""
        return self._array("numbers")

    @property
    def mmb(self) -> Array:
        return self._array("mmb")

    @property
    def spawners(self) -> Array:
        """The biomass that `recruitment.spawners` names."""
        return self._array("spawners")

    @property
    def recruits(self) -> Array:
        """Of males."""
        return self._array("recruits")

    def normal(self, name: str = "") -> Array:
        """A standard normal number, fixed by the seed, the replicate, the year and `name`. Both of
        a model's functions get the same number for the same name, and their own for none."""
        return self._draw("normal", name)[self._rows].copy()

    def uniform(self, name: str = "") -> Array:
        """As `normal`, between 0 and 1."""
        return self._draw("uniform", name)[self._rows].copy()


class UserProcess:
    """One of `PROCESSES` in a block of replicates."""

    def __init__(
        self, name: str, code: UserCode, arguments: dict[str, Any], stock: Stock, draws: Draws
    ) -> None:
        self._name, self._stock, self._draws = name, read_only(stock), draws
        self._calls = Calls(code, arguments, draws.replicates)

    def step(
        self, year: int, state: dict[str, Array], usual: Array, pattern: Array | None = None
    ) -> Array:
        """The function's answers, shaped as `usual`. One number multiplies the `pattern`."""

        @cache
        def draw(kind: str, name: str) -> Array:
            process = f"user's {kind} named {name}" if name else f"user's {kind} for {self._name}"
            numbers: Array = getattr(self._draws, kind)(process, year)
            return numbers

        arrays = state | {"usual": usual, "replicate": self._draws.replicates}
        given = partial(TrueState, year, self._stock, arrays, draw)
        what = self._name.replace("_", " ")
        return self._calls.answers(year, given, what, usual.shape[1:], pattern=pattern)
