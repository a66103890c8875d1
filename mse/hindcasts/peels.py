"""A stock's assessment as it stood some years ago, with the indices that went on after it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mse.assessments.diagnostics import Diagnostics, gathered, peel_table, refit_in
from mse.running.pools import Pool
from operating_models.common.arrays import Array
from operating_models.common.refit_settings import RefitSettings
from operating_models.common.remembered import remembered
from operating_models.stock import Series, Stock
from procedures.assessment.engine.search import Optimum
from procedures.assessment.fitted_assessment import FittedAssessment
from procedures.assessment.model_choice import fitted_assessment
from procedures.assessment.refits import Refit


class Followed(NamedTuple):
    """An index that a peel fits."""

    seen: Series
    """As far as the peel has it."""
    log_sds: Array
    """Of each value of the whole series: its stated CV, with any that the peel adds."""


def continued(seen: Series, whole: Stock) -> Series:
    """Not by name, since a name may depend on which other series there are."""

    def opening(one: Series) -> tuple[object, ...]:
        crab = (one.sex, one.maturity, one.shell, one.part, one.above, one.in_numbers)
        return (one.kind, one.fleet, one.season, *crab, one.years[0], one.values[:1].tobytes())

    return next(series for series in whole.series if opening(series) == opening(seen))


class Peel(NamedTuple):
    stock: Stock
    fitted: FittedAssessment
    indices: list[Followed]
    mmb: pd.DataFrame


def assessor_of(stock: Stock) -> tuple[FittedAssessment, list[str]]:
    """The fit to peel, with any note on the choice of model. A run's output rounds its data, so
    the stock that a run's own peels are set beside is that of our fit."""
    saying = "Our simple assessment is peeled, not the run's own model"
    fitted, notes = fitted_assessment(stock, as_assessed=True, saying=saying)
    return fitted.with_own_stock() if fitted.is_own_model else fitted, notes


def peel_of(fitted: FittedAssessment, years: int) -> Peel:
    """An InputError says why there is no such fit."""
    peel, indices = _blind_peel(fitted, years), []
    assert peel.stock and fitted.stock
    for seen in (one for one in peel.stock.series if one.kind == "index" and one.weight):
        if not (seen.values > 0).any():
            continue
        if (sds := fitted.survey_errors(peel, seen, continued(seen, fitted.stock))) is not None:
            indices.append(Followed(seen, sds))
    return Peel(peel.stock, peel, indices, peel_table(years, peel.first_year, peel.mmb, True))


def refitted(peel: Peel, settings: RefitSettings) -> Peel:
    """Its multiples are of the peel's own estimates."""
    refit = Refit.of(peel.fitted, settings)
    series = {one.name: one for one in refit.stock.series}
    indices = [index._replace(seen=series[index.seen.name]) for index in peel.indices]
    return peel._replace(stock=refit.stock, fitted=refit.fitted, indices=indices)


def _blind_peel(fitted: FittedAssessment, years: int) -> FittedAssessment:
    """Its optimum is kept in the cache folder. A failure is not, and is tried again."""
    assert fitted.stock
    if not fitted.stock.identity:
        return fitted.blind_peel(years)
    searched = []

    def search() -> list[Any]:
        searched.append(fitted.blind_peel(years))
        found = searched[0].optimum
        return [found.theta.tolist(), found.objective, found.max_gradient, found.evaluations]

    # The whole fit is where the search starts, and tells apart two models of one stock.
    key = f"{fitted.stock.identity} {fitted.kind} {fitted.theta.tobytes().hex()} {years}"
    theta, *rest = remembered("peels", key, search)
    if searched:
        return searched[0]
    return fitted.blind_peel(years, Optimum(np.array(theta), np.zeros((0, 0)), *rest))


def retrospective_of(
    fitted: FittedAssessment, peels: list[pd.DataFrame | None], pool: Pool
) -> Diagnostics:
    """As `assess` has it, from the MMB of each blind peel that was fitted. A model that takes its
    priors from the stock keeps those of the whole stock there, so it is peeled again."""
    if not fitted.is_own_model:
        return refit_in(pool, fitted, peels=len(peels))
    first, mmb = fitted.first_year, fitted.mmb
    tables = [
        peel_table(years, first, mmb[:-years] * np.nan, False) if table is None else table
        for years, table in enumerate(peels, 1)
    ]
    return gathered([peel_table(0, first, mmb, True), *tables], [], [])
