"""What a user's own rule is given."""

from collections.abc import Callable
from typing import Any, Literal, NoReturn, TypeVar

import numpy as np

from operating_models.common.arrays import Array, Flags, Integers, latest
from operating_models.common.errors import choices
from operating_models.edited_stocks import read_only
from operating_models.population.measures import MMB, Measure
from operating_models.stock import SEXES, Stock
from procedures.contract import Limit, Situation

Rule = TypeVar("Rule", bound=Callable[..., Any])


def block(rule: Rule) -> Rule:
    """Mark a function as taking a whole block: every array then has a leading replicate axis.

    Args:
        rule: A procedure's rule, or a model's function for recruitment or natural mortality.

    Example:
        >>> a_tenth = mse.block(lambda data: 0.1 * data.latest_survey_mmb)
    """
    rule.takes_block = True  # type: ignore[attr-defined]
    return rule


class Data:
    """What managers know this year, in the stock's own units. Series are by year, from `years[0]`,
    with NaN for a year that has no data."""

    def __init__(
        self,
        situation: Situation,
        row: int | slice,
        memory: dict[str, Any],
        shared: dict[object, Array],
    ) -> None:
        self._situation, self._row, self._shared = situation, row, shared
        self.memory = memory
        """Yours, kept from year to year."""
        self.year: int = situation.observations.year

    def _own(self, key: object, for_block: Callable[[], Array]) -> Array:
        if key not in self._shared:
            self._shared[key] = for_block()
        return self._shared[key][self._row].copy()

    @property
    def stock(self) -> Stock:
        """As the real assessment left it, and read-only. It holds nothing of the simulated
        years, and nothing of a model's own truth."""
        return read_only(self._situation.observations.stock)

    @property
    def years(self) -> Integers:
        """Of the surveys. Catches end a year earlier."""
        return self._situation.observations.years.copy()

    @property
    def replicate(self) -> Integers:
        return self._situation.observations.replicates[self._row].copy()

    @property
    def areas(self) -> tuple[str, ...]:
        """Their names, if the experiment has areas."""
        return self._situation.observations.areas

    @property
    def area(self) -> str | None:
        """Of paired stocks, the one that the rule is asked about. All else here is then its own."""
        return self._situation.observations.area

    def survey(
        self,
        sex: Literal["male", "female"] = "male",
        *,
        mature: bool = False,
        above: float = 0.0,
        old_shell: float = 1.0,
        in_numbers: bool = False,
        area: str | None = None,
    ) -> Array:
        """Biomass, or numbers, of crab above a size. A survey is not divided by its catchability;
        a catch rate is. With `area`, those of one of `areas`."""
        if sex not in SEXES:
            raise LookupError(f'"{sex}" is no sex. {choices(str(sex), SEXES)}')
        measure = Measure(sex, mature, above, old_shell, in_numbers)
        if area is not None:
            return self._own((measure, area), lambda: self._survey_in(area, measure))
        return self._own(
            measure, lambda: self._situation.observations.survey_in_stock_units(measure)
        )

    def _survey_in(self, area: str, measure: Measure) -> Array:
        if area not in self.areas:
            known = choices(str(area), self.areas) if self.areas else "This experiment has none."
            raise LookupError(f'"{area}" is no area. {known}')
        found = self._situation.observations.in_area(area).survey_in_stock_units(measure)
        # A paired stock's past may begin in another year.
        years = len(self.years)
        return np.pad(found, [(0, 0), (years, 0)], constant_values=np.nan)[:, -years:]

    @property
    def survey_mmb(self) -> Array:
        return self.survey(mature=True)

    @property
    def latest_survey_mmb(self) -> Array:
        """From the last year that had a survey."""
        observations = self._situation.observations
        return self._own("latest", lambda: latest(observations.survey_in_stock_units(MMB)))

    @property
    def survey_cv(self) -> Array:
        """By year, and the same for all replicates."""
        return self._situation.observations.survey_cv()

    @property
    def retained(self) -> Array:
        return self._own("retained", lambda: self._situation.observations.catch("retained"))

    @property
    def total_catch(self) -> Array:
        return self._own("total", self._situation.observations.total_catch)

    def series(self, name: str) -> tuple[Integers, Array]:
        """The years and values of one of `stock.series`: an index, a catch or size compositions."""
        observations = self._situation.observations
        by_name = {one.name: one for one in observations.monitoring.series}
        if name not in by_name:
            raise LookupError(f'"{name}" is no series. {choices(str(name), by_name)}')
        series = by_name[name]
        past = series.years <= self.year
        return series.years[past], self._own(
            ("series", name), lambda: observations.series(series)[:, past]
        )

    @property
    def previous_tac(self) -> Array:
        """In the first year, the last retained catch."""
        return self._situation.previous_tac[self._row].copy()

    @property
    def estimated_mmb(self) -> Array:
        """By year, at the survey: the estimator's, for the stages after it. Between assessments,
        its last value stands."""

        def to_this_year() -> Array:
            estimate = self._situation.estimate
            mmb = estimate.amount(MMB) if estimate else self._absent("estimator")
            return np.pad(mmb, ((0, 0), (0, len(self.years) - mmb.shape[1])), "edge")

        return self._own("estimate", to_this_year)

    @property
    def ofl(self) -> Array:
        limit = self._situation.limit
        return self._own("ofl", lambda: limit.ofl if limit else self._absent("limit"))

    @property
    def abc(self) -> Array:
        abc = self._situation.abc
        return self._own("abc", lambda: self._absent("limit and buffer") if abc is None else abc)

    @property
    def b_msy(self) -> Array:
        """The limit's own estimate, in its own currency."""
        limit = self._with_b_msy()
        return self._own("b_msy", lambda: limit.b_msy * np.ones(len(limit.ofl)))

    @property
    def status(self) -> Array:
        """The estimated biomass over `b_msy`, on which the stock is declared overfished or
        rebuilt."""
        return self._own("status", lambda: self._with_b_msy().status)

    @property
    def under_plan(self) -> Flags:
        """Whether `until_rebuilt` is in force."""
        if (flags := self._situation.under_plan) is None:
            raise LookupError("this procedure has no until_rebuilt")
        return flags[self._row].copy()

    def _with_b_msy(self) -> Limit:
        limit = self._situation.limit
        if not limit or not limit.landings_at:
            self._absent("limit of Tier 1 to 4")
        return limit

    def _absent(self, stage: str) -> NoReturn:
        raise LookupError(f"no {stage} comes before this stage of the procedure")
