"""Tiers 1 and 2: F_MSY and B_MSY from a stock-recruit curve fitted to the estimates."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from operating_models.common.arrays import Array, Integers, row_means
from operating_models.common.errors import InputError
from operating_models.data.monitoring import Monitoring
from operating_models.equilibrium.msy import Equilibrium, at_msy
from operating_models.equilibrium.per_recruit import at_target_ratio
from operating_models.population.dynamics import take_replicates
from operating_models.population.measures import (
    MATURE_FEMALE_BIOMASS,
    Measure,
    effective_spawning_biomass,
)
from operating_models.population.projection import Population
from operating_models.population.stock_recruit import Curve
from operating_models.stock import FEMALE, Stock
from procedures.assessment.engine.evaluator import one_thread
from procedures.contract import Limit, Needs, Situation, Stages
from procedures.limits.sloped_rule import SlopedRule, years_in
from procedures.stock_recruit_fit import CurveForm, StockRecruitFit, fit_stock_recruit

_DRAWS = 32
# Density dependence at the mean of the spawners. Below this, the curve is a line and has no MSY.
_LEAST_BEND = 0.002


class Tier2(SlopedRule):
    """The point estimates of a fitted curve. Where it has no MSY, the fit counts as failed."""

    kind: Literal["tier2"] = "tier2"
    can_fail: ClassVar[bool] = True
    errs_as_the_estimate: ClassVar[bool] = False
    rough_seconds: ClassVar[float] = 4e-3
    curve: CurveForm = "ricker"
    """Fitted each year to all recruits, or to those of `reference_years`."""
    spawning: Literal["mmb", "effective"] = "mmb"
    """What the curve is fitted on: MMB at mating, or effective spawning biomass."""
    recruitment_lag: Annotated[int, Field(ge=1, le=30)] | None = None
    """Default: the stock's."""

    def needs_sizes(self) -> bool:
        return True

    def idle_keys(self, stages: Stages, stock: Stock) -> Iterator[tuple[str, str]]:
        yield "target_ratio", "a fitted curve does not use target_ratio. Remove it."

    def prepare(self, monitoring: Monitoring, needs: Needs) -> None:
        super().prepare(monitoring, needs)
        if self.detects_shifts:
            raise InputError('reference_years = "since-shift" is for Tiers 3 and 4. Name years.')
        if self.spawning == "effective":
            _check_effective_spawning(monitoring)

    def limit(self, situation: Situation) -> Limit:
        assert situation.estimate and situation.estimate.structure
        stock, (population, spawners, recruits) = (
            situation.observations.stock,
            situation.estimate.structure,
        )
        assumed = population._replace(year=situation.estimate.limit_rates)
        if self.spawning == "effective":
            spawners = effective_spawning_biomass(situation.estimate.amount)[:, :-1]
        chosen = np.full(recruits.shape, np.nan)
        years = years_in(self.reference_years or "all", stock, recruits.shape[1], "reference_years")
        chosen[:, years] = recruits[:, years]
        with one_thread():
            fits = [self._fit(*pair, stock) for pair in zip(spawners, chosen)]
            # The proxies only hold the place of a failed fit until the procedure's fallback does.
            proxy = at_target_ratio(
                assumed.year, population.m_multiplier, self.ratio(stock), self.max_f
            )
            f_msy, b_msy, failed = (
                proxy.f,
                proxy.mmb * row_means(recruits),
                np.ones(len(fits), bool),
            )
            if len(rows := np.flatnonzero([fit is not None for fit in fits])):
                f, b = self._reference_points(stock, assumed, rows, [fit for fit in fits if fit])
                found = (f > 0) & (b > 0) & np.isfinite(b)
                f_msy[rows[found]], b_msy[rows[found]], failed[rows[found]] = (
                    f[found],
                    b[found],
                    False,
                )
        limit = self.projected_limit(
            stock, population, assumed.year, f_msy, b_msy, situation.estimate
        )
        return replace(limit, fitted=True, failed=failed)

    def _fit(self, spawners: Array, recruits: Array, stock: Stock) -> StockRecruitFit | None:
        try:
            fit = fit_stock_recruit(
                spawners,
                recruits,
                form=self.curve,
                lag=self.recruitment_lag or stock.productivity.lag,
            )
        except InputError:
            return None
        return fit if fit.parameters[1] * np.nanmean(spawners) > _LEAST_BEND else None

    def _reference_points(
        self, stock: Stock, population: Population, rows: Integers, fits: list[StockRecruitFit]
    ) -> tuple[Array, Array]:
        point = self._at_msy(stock, population, rows, [fit.curve for fit in fits])
        return point.f, point.mmb

    def _at_msy(
        self, stock: Stock, population: Population, rows: Integers, curves: list[Curve]
    ) -> Equilibrium:
        """`rows` gives the replicate of each entry of the curves, laid end to end."""
        joined = Curve(
            curves[0].kind,
            *(
                np.concatenate([getattr(c, name) + 0 * c.a for c in curves])
                for name in ("a", "b", "power")
            ),
        )
        spawners = _effective_per_recruit(stock) if self.spawning == "effective" else None
        return at_msy(
            take_replicates(population.year, rows),
            population.m_multiplier[rows],
            joined,
            self.max_f,
            spawners,
        )


class Tier1(Tier2):
    """As Tier 2, with F_MSY the mean over the sampling distribution of the curve's parameters."""

    kind: Literal["tier1"] = "tier1"  # type: ignore[assignment]

    def _reference_points(
        self, stock: Stock, population: Population, rows: Integers, fits: list[StockRecruitFit]
    ) -> tuple[Array, Array]:
        _, b_msy = super()._reference_points(stock, population, rows, fits)
        curves, possible = [], []
        for fit in fits:
            sd = np.sqrt(np.diag(fit.covariance)) + 1e-300
            spreads, axes = np.linalg.eigh(fit.covariance / sd / sd[:, None])
            root = (axes * np.sqrt(np.maximum(spreads, 0))) @ axes.T
            drawn = fit.parameters + _normal_points()[:, : len(sd)] @ root * sd
            # With no density dependence there is no MSY, so such draws are left out of the mean.
            possible.append(drawn[:, 1] > 0)
            curves.append(fit.curves(np.where(possible[-1][:, None], drawn, fit.parameters)))
        f = self._at_msy(stock, population, np.repeat(rows, _DRAWS), curves).f.reshape(
            len(rows), _DRAWS
        )
        return row_means(np.where(possible, f, np.nan)), b_msy


@cache
def _normal_points() -> Array:
    """(draw, 3): fixed, evenly spread and symmetric, so that the limit has no randomness."""
    from scipy.stats import norm, qmc

    half = norm.ppf(qmc.Halton(3, scramble=False).random(_DRAWS // 2 + 1)[1:])
    points: Array = np.vstack([half, -half])
    spread: Array = points.std(axis=0)
    return points / spread


def _check_effective_spawning(monitoring: Monitoring) -> None:
    if not monitoring.surveys(FEMALE):
        raise InputError(
            'spawning = "effective" needs a survey of females, and this stock has none. Use "mmb".'
        )
    counted, mature = (
        measure.by_year(monitoring.history.numbers, monitoring.stock).sum()
        for measure in (Measure("female", above=90.0), MATURE_FEMALE_BIOMASS)
    )
    if counted < mature / 2:
        raise InputError(
            'spawning = "effective" counts females from 90 mm and males from 120 mm, as for red '
            'king crab. That leaves out most of this stock\'s mature females. Use "mmb".'
        )


def _effective_per_recruit(stock: Stock) -> Callable[[Array], Array]:
    sex_ratio = (stock.mean_recruits / stock.mean_recruits[0])[:, None, None, None]
    return lambda numbers: effective_spawning_biomass(
        lambda measure: measure.of(numbers * sex_ratio, stock, stock.future)
    )
