"""The federal control rule, and the limit that it gives for a population known by size."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from operating_models.common.arrays import Array, mean_over, packed
from operating_models.common.errors import InputError
from operating_models.common.periods import YearIndex
from operating_models.common.settings import Share, Years, year_slice
from operating_models.common.settings import Size as Size
from operating_models.data.monitoring import Monitoring
from operating_models.equilibrium.per_recruit import MAX_REFERENCE_F
from operating_models.population.dynamics import Year
from operating_models.population.measures import currency
from operating_models.population.past_fishing import believable_f
from operating_models.population.projection import Population, at_f, taking, under_rule
from operating_models.stock import Stock
from procedures.contract import Estimate, Limit, Needs, OverfishingLimit
from procedures.limits.recruitment_shifts import start_of_latest_regime

SINCE_SHIFT = "since-shift"


def f_over_f_msy(status: Array, alpha: float, beta: float) -> Array:
    """The sloped rule at B / B_MSY = `status`."""
    return np.where(status > beta, np.clip((status - alpha) / (1 - alpha), 0, 1), 0.0)


def years_in(years: str | None, stock: Stock, count: int, key: str) -> YearIndex:
    """Where `years`, by default the stock's reference years, lie in a series of `count` years."""
    if years is None:
        return stock.reference_slice
    return year_slice(years, stock.first_year, stock.first_year + count - 1, key)


class SlopedRule(OverfishingLimit):
    usual_estimator: ClassVar[str] = "assessment"
    gives_f: ClassVar[bool] = True
    errs_as_the_estimate: ClassVar[bool] = True
    alpha: Annotated[float, Field(ge=0, lt=1)] | None = None
    """B / B_MSY at which the slope reaches zero. Default: the stock's, usually 0.1."""
    beta: Share | None = None
    """B / B_MSY at or below which the fishery closes. Default: the stock's, usually 0.25."""
    reference_years: Years | None = None
    """For mean recruitment (Tier 3), mean biomass (Tier 4) or the curve. Default: the stock's.
    "since-shift" takes the years since the latest shift in estimated recruitment."""
    target_ratio: Annotated[float, Field(gt=0, lt=1)] | None = None
    """The spawning per recruit of F35%. Default: the stock's, usually 0.35."""
    max_f: Annotated[float, Field(gt=0, le=1000)] = MAX_REFERENCE_F
    """The F_MSY to use where none exists below it."""

    @field_validator("reference_years", mode="wrap")
    @classmethod
    def _or_since_shift(cls, value: object, as_years: Callable[[object], object]) -> object:
        return SINCE_SHIFT if str(value).lower() == SINCE_SHIFT else as_years(value)

    @property
    def detects_shifts(self) -> bool:
        return self.reference_years == SINCE_SHIFT

    def prepare(self, monitoring: Monitoring, needs: Needs) -> None:
        if not self.detects_shifts:
            stock = monitoring.stock
            years_in(self.reference_years, stock, len(stock.past), "reference_years")

    def fallback_keys(self) -> dict[str, Any]:
        return self.model_dump(include={"alpha", "beta", "males_above"})

    def thresholds(self, stock: Stock) -> tuple[float, float]:
        own = stock.management
        return (
            own.alpha if self.alpha is None else self.alpha,
            own.beta if self.beta is None else self.beta,
        )

    def ratio(self, stock: Stock) -> float:
        return self.target_ratio or stock.management.target_ratio

    def reference_mean(self, series: Array, stock: Stock, recruits: Array | None = None) -> Array:
        """Of (replicate, past year). A shift is sought in `recruits`."""
        if self.detects_shifts:
            assert recruits is not None
            first = stock.management.reference_years[0] - stock.first_year
            since = np.arange(series.shape[1]) >= start_of_latest_regime(recruits, first)[:, None]
            return mean_over(np.where(since, series, np.nan), slice(None))
        years = years_in(self.reference_years, stock, series.shape[1], "reference_years")
        return mean_over(series, years)

    def projected_limit(
        self,
        stock: Stock,
        population: Population,
        year: Year,
        f_msy: Array,
        b_msy: Array,
        estimate: Estimate | None = None,
    ) -> Limit:
        """`year` has the rates of the limit, with spawning in the currency of `b_msy`."""
        assumed = population._replace(year=year)
        if estimate:
            f_msy, b_msy = f_msy * estimate.f_msy_scale, b_msy * estimate.b_msy_scale
        at_limit = under_rule(assumed, f_msy, b_msy, *self.thresholds(stock))
        ofl_at = estimate.ofl_at if estimate else None
        # The past at mating is known only in mature males.
        biomass = at_limit.mmb
        if estimate and estimate.structure and year is estimate.limit_rates:
            biomass = estimate.structure.mmb[:, -1] * estimate.last_mating_scale

        def deaths_with(tac: Array) -> Array:
            """Any of the TAC that could not be landed counts too."""
            taken = taking(population, tac, "retained", np.maximum(at_limit.f, believable_f(stock)))
            return taken.total + np.maximum(tac - taken.retained, 0.0)

        return Limit(
            ofl=ofl_at(assumed, at_limit.f) if ofl_at else at_limit.total,
            landings_within=lambda total: taking(population, total, "total", at_limit.f).retained,
            mmb_after=lambda tac: (
                taking(population, tac, "retained", np.maximum(f_msy, self.max_f)).mmb
            ),
            landings_at=lambda f: at_f(population, f).retained,
            f_ofl=at_limit.f,
            b_msy=b_msy,
            biomass=biomass,
            deaths_with=deaths_with,
            f_msy=f_msy,
        )


def in_currency(year: Year, stock: Stock, males_above: float | None) -> Year:
    if males_above is None:
        return year
    return year._replace(
        spawning=packed(currency(males_above).weights_by_area(stock, stock.future)[None, :, :, 0])
    )


def check_currency(stock: Stock, males_above: float | None) -> None:
    if males_above is not None and males_above >= stock.sizes[-1]:
        raise InputError(
            f"males_above = {males_above:g} is not allowed. "
            f"Use a size below {stock.sizes[-1]:g} mm."
        )
