"""The rows that define parameters in a GMACS control file, and how each changes over time."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from operating_models.gmacs.input_files.values import Values

UNUSED = (-9999, 9999)
"""The range of a value that GMACS reads and ignores."""

Span = tuple[int, int]
"""The first and last year of a block. A last year of 0 is the model's last, and in later builds
that of GMACS's projection."""


@dataclass(frozen=True, eq=False)
class Row:
    """As entered. `at` is its place among the file's values."""

    name: str
    at: int
    start: float
    lower: float
    upper: float
    prior: int
    first: float
    second: float
    """With `first`, the prior's parameters."""
    phase: int
    relative: bool = False
    coefficient: bool = False
    """Of a link to the environment."""
    offsets: tuple[int, ...] = (0, 1, 2, 6)

    @property
    def places(self) -> list[int]:
        """Of its start, its bounds and its phase."""
        return [self.at + offset for offset in self.offsets]


class Term(NamedTuple):
    """Of a link's polynomial: a variable, standardised over some years, up to a degree."""

    variable: int
    degree: int
    first_year: int
    last_year: int


@dataclass(eq=False)
class Varying:
    """One quantity through the years."""

    base: Row
    blocks: list[tuple[Span, Row]] = field(default_factory=list)
    years: list[Span] = field(default_factory=list)
    """Those of the link or of the deviations."""
    link: int = 0
    terms: list[Term] = field(default_factory=list)
    coefficients: list[Row] = field(default_factory=list)
    deviations: int = 0
    deviation_sd: float = 0.0
    in_turn: bool = False
    """Whether blocks, the link and deviations each act on what the one before left, as for M,
    catchability and mean recruitment. Deviations then have the types of a link, plus 10 if they
    accumulate."""

    @property
    def rows(self) -> list[Row]:
        """Besides the base."""
        return [row for _, row in self.blocks] + self.coefficients


class RowReader:
    """Collects in `refusals` the options that can be read past but not fitted."""

    def __init__(self, values: Values, open_years: int = 0) -> None:
        self.values, self.open_years = values, open_years
        self.groups: list[list[Span]] = [[]]
        self.recipes: list[list[Term]] | None = None
        self.refusals: list[str] = []
        self.latest_layout = False
        self.builds_needed: list[str] = []

    def refuse(self, option: str, at: int | None = None, *, broken: bool = False) -> None:
        why = "is faulty in GMACS itself, so it is not fitted" if broken else "is not supported"
        place = self.values.place(self.values.at - 1 if at is None else at)
        self.refusals.append(f"{place}: {option} {why}.")

    def require_build(self, option: str, since: str, at: int | None = None) -> None:
        """Of an option that came after the last change to the layout of the control file."""
        self.builds_needed.append(since)
        if not self.latest_layout:
            place = self.values.place(self.values.at - 1 if at is None else at)
            self.refusals.append(
                f"{place}: {option} is not supported in this layout of the control file. It came "
                f"with GMACS {since}, which reads 19 general controls."
            )

    def read_blocks(self) -> None:
        values = self.values
        groups = values.whole("number of block groups", 0, 200)
        for count in values.wholes("numbers of blocks", groups, 0, 500).tolist():
            years = values.wholes("years of the blocks", 2 * count, 0, 3000).tolist()
            self.groups.append(list(zip(years[::2], years[1::2])))

    def read_recipes(self, variables: int) -> None:
        values, what = self.values, "treatments of the environment"
        counts = values.wholes(what, values.whole(f"number of {what}", 0, 100), 1, 100)
        self.recipes = [
            [
                Term(
                    values.whole(f"variable of the {what}", 1, variables) - 1,
                    values.whole(f"degree of the {what}", 1, 9),
                    *values.wholes(f"years of the {what}", 2, 0, 3000).tolist(),
                )
                for _ in range(count)
            ]
            for count in counts.tolist()
        ]

    def group(self, what: str) -> list[Span]:
        self.values.mark(f"blocks of {what}")
        return self.groups[self.values.whole(f"block group of {what}", 0, len(self.groups) - 1)]

    def row(
        self, name: str, *, phase_first: bool = False, flag: bool = False, coefficient: bool = False
    ) -> Row:
        values, at = self.values, self.values.at
        start, lower, upper = values.numbers(name, 3).tolist()
        phase = values.whole(f"phase of {name}", -9999, 9999) if phase_first else 0
        prior = values.whole(f"prior type of {name}", -9999, 9999)
        first, second = values.numbers(f"prior of {name}", 2).tolist()
        phase = phase if phase_first else values.whole(f"phase of {name}", -9999, 9999)
        relative = flag and values.whole(f"relative flag of {name}", 0, 1) == 1
        row = Row(name, at, start, lower, upper, prior, first, second, phase, relative, coefficient)
        return replace(row, offsets=(0, 1, 2, 3)) if phase_first else row

    def _spaced_row(self, name: str) -> Row:
        """From 2.20.22 to .28, GMACS reads the relative flag after each of the seven values."""
        at, written = self.values.at, self.values.numbers(name, 14, -1e15, 1e15).tolist()
        start, lower, upper, prior, first, second, phase = written[::2]
        relative = written[-1] == 1
        row = Row(name, at, start, lower, upper, int(prior), first, second, int(phase), relative)
        return replace(row, offsets=(0, 2, 4, 12))

    def varying(
        self, names: list[str], *, long_blocks: bool = False, by_function: bool = False
    ) -> list[Varying]:
        """A curve's rows of 14 values, and then the extra rows of each. With `long_blocks`, a
        block's row has 14 values too. With `by_function`, the base row's block function says
        whether its blocks are relative, and their own flags do not."""
        values, heads = self.values, []
        for name in names:
            varying, blocks = Varying(self.row(name), in_turn=by_function), self.group(name)
            limits = (0, 1) if by_function and blocks else ()
            function = values.number(f"block function of {name}", *limits)
            heads.append((varying, blocks, function, self.change(varying)))
        for varying, blocks, function, recipe in heads:
            for span in blocks:
                name = f"{varying.base.name}.{span[0]}"
                row = self._spaced_row(name) if long_blocks else self.row(name, flag=True)
                if by_function:
                    row = replace(row, relative=function == 1)
                varying.blocks.append((span, row))
            if blocks and (varying.link or varying.deviations):
                self.refuse("blocks together with a link or deviations", varying.base.at)
            self.read_link(varying, recipe, flag=True)
        return [varying for varying, *_ in heads]

    def change(self, varying: Varying) -> int:
        """The five values on links and deviations. Gives the number of the link's recipe."""
        values, name = self.values, varying.base.name
        varying.link = values.option(f"link type {{}} of {name}", 0, 3)
        recipe = values.whole(f"link variable of {name}", -9999, 9999)
        varying.deviations = values.option(f"deviation type {{}} of {name}", 0, 13)
        if varying.in_turn and varying.deviations and varying.deviations % 10 not in (1, 2, 3):
            self.refuse(f"deviation type {varying.deviations} of {name}")
        if varying.link or varying.deviations:
            varying.years = self.group(f"the link or deviations of {name}")
        else:
            values.number(name)
        varying.deviation_sd = values.number(f"deviation sd of {name}")
        return recipe

    def check_coefficients(self, groups: list[Varying]) -> None:
        """Of M or catchability. GMACS finds a group's rows as though every link had one."""
        for one in groups[:-1]:
            if len(one.coefficients) > 1:
                what = f"a link of several coefficients ({one.base.name}) before other groups' rows"
                self.refuse(what, one.base.at, broken=True)

    def read_link(self, varying: Varying, recipe: int, *, flag: bool) -> None:
        if not varying.link:
            return
        name, count = varying.base.name, 1
        if self.recipes is None:
            self.refuse(f"a link to the environment ({name}) before 2.20.32", varying.base.at)
        elif 1 <= recipe <= len(self.recipes):
            varying.terms = self.recipes[recipe - 1]
            count = sum(term.degree for term in varying.terms)
        else:
            raise self.values.error(name, f"there is no treatment {recipe}", varying.base.at)
        varying.coefficients = [
            self.row(f"{name}.link.{at + 1}", flag=flag, coefficient=True) for at in range(count)
        ]
