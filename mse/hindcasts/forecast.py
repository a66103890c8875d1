"""One peel's forecasts, by each model and by the reference set, beside what followed."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mse.hindcasts.benchmark import benchmark
from mse.hindcasts.peels import Peel, assessor_of, continued, peel_of, refitted
from mse.hindcasts.real_years import (
    SharedStarts,
    Simulated,
    later_rows,
    model_of_peel,
    through_real_years,
)
from mse.hindcasts.scored_models import ScoredModels
from mse.hindcasts.scoring import BAND, Sample
from mse.loop import World
from mse.stocks import load_stock
from operating_models.catalog import locate_stock
from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.simulation.draws import Draws
from operating_models.simulation.operating_model import ModelSettings
from operating_models.stock import Stock
from procedures.assessment.draws.hessian_draws import HessianDraws
from procedures.assessment.fitted_assessment import FittedAssessment

_OF_A_BAND = dict.fromkeys(("low", "median", "high", "quantile"), float)
COLUMNS = {
    **{"peel": int, "series": str, "year": int, "years_ahead": int, "observed": float},
    **_OF_A_BAND,
    **dict.fromkeys(("last_seen", "crps", "benchmark_low", "benchmark_high"), float),
    **dict.fromkeys(("benchmark_quantile", "benchmark_crps"), float),
}
MMB_COLUMNS = {
    **{"peel": int, "year": int, "years_ahead": int, "estimate": float},
    **_OF_A_BAND,
    "crps": float,
}
_NEXT_TO_NOTHING = 1e-100

Points = list[dict[str, Any]]


class Forecast(NamedTuple):
    """Of the reference set, or of one of the `models`."""

    points: Points
    mmb: pd.DataFrame | None
    """By year, if the peel was fitted."""
    failure: str = ""
    short_of_catch: float = np.nan
    """The share of replicates that had too few crab for some catch."""
    mmb_points: Sequence[dict[str, Any]] = ()
    models: Mapping[str, "Forecast"] = {}


class _Peeled:
    """One peel of one stock, which its models share."""

    def __init__(self, assessor: FittedAssessment, years: int) -> None:
        assert assessor.stock
        self.whole, self.peel = assessor.stock, peel_of(assessor, years)
        self.final_mmb = dict(enumerate(assessor.mmb.tolist(), assessor.first_year))
        self._starts: dict[str, SharedStarts] = {}

    @cached_property
    def surveys(self) -> Points:
        return later_surveys(self.whole, self.peel)

    def errors(self, settings: ModelSettings, draws: Draws, scored: ScoredModels) -> Simulated:
        peel, key, starts = self.peel, "", None
        if settings.refit and settings.refit.changes_anything:
            peel, key = refitted(peel, settings.refit), settings.refit.model_dump_json()
        if settings.start != "estimates":
            if key not in self._starts:
                self._starts[key] = SharedStarts(HessianDraws(peel.fitted))
            starts = self._starts[key]
        model = model_of_peel(self.whole, peel, settings, starts, scored.folder)
        world = World(model, draws, all_years=False, all_series=True)
        found = through_real_years(world, self.whole, peel)
        return log_errors(found, self.surveys, self.final_mmb)


def forecast(
    assessor: FittedAssessment,
    years: int,
    replicates: int,
    seed: int,
    scored: ScoredModels | None = None,
) -> Forecast:
    scored, own = scored or ScoredModels(), None
    try:
        own = _Peeled(assessor, years)
        models = scored.as_known_to(own.peel.stock)
    except InputError as error:
        return Forecast([], own.peel.mmb if own else None, str(error))
    draws, others = Draws(seed, np.arange(replicates)), dict[str, _Peeled]()

    def truth_of(settings: ModelSettings) -> _Peeled:
        if (source := settings.stock) is None:
            return own
        key = source.identity if isinstance(source, Stock) else source
        if key not in others:
            stock = source if isinstance(source, Stock) else locate_stock(source, scored.folder)
            others[key] = _Peeled(assessor_of(load_stock(stock))[0], years)
        return others[key]

    errors, each = {}, {}
    for name, settings in models.items():
        try:
            errors[name] = truth_of(settings).errors(settings, draws, scored)
            each[name] = _scored(own, years, [errors[name]], [1.0])
        except InputError as error:
            each[name] = Forecast([], None, str(error))
    weights = {name: m.weight for name, m in models.items() if m.role == "reference" and m.weight}
    # The rest of a reference set would be another set, so one model's failure is the peel's.
    for name in (name for name in weights if name not in errors):
        which = f'model "{name}": ' if len(models) > 1 else ""
        return Forecast([], own.peel.mmb, which + each[name].failure, models=each)
    together = _scored(own, years, [errors[name] for name in weights], list(weights.values()))
    return together._replace(mmb=own.peel.mmb, models=each)


def later_surveys(whole: Stock, peel: Peel) -> Points:
    """Each value that a peel is to forecast, with the forecasts that need no model."""
    points = []
    for seen, log_sds in peel.indices:
        series = continued(seen, whole)
        for row in later_rows(peel.stock, seen, series).tolist():
            year, observed = int(series.years[row]), float(series.values[row])
            opens_year = bool(series.season == 0 and series.timing[row] == 0)
            points.append(
                {"series": series.name, "year": year, "observed": observed}
                | {"years_ahead": year - peel.stock.last_year - opens_year}
                | {"last_seen": seen.values[seen.values > 0][-1]}
                | benchmark(seen, year, log_sds[row], observed)
            )
    return sorted(points, key=lambda point: point["year"])


def log_errors(found: Simulated, surveys: Points, final_mmb: Mapping[int, float]) -> Simulated:
    """Over what followed. So models of different runs, each with its own scale, can be mixed."""

    def error(values: Array, real: float) -> Array:
        return np.log(np.fmax(values / real, _NEXT_TO_NOTHING))

    observed = {(point["series"], point["year"]): point["observed"] for point in surveys}
    return found._replace(
        surveys={key: error(values, observed[key]) for key, values in found.surveys.items()},
        mmb={year: error(values, final_mmb[year]) for year, values in found.mmb.items()},
    )


def band(errors: Sequence[Array], weights: Sequence[float], real: float) -> dict[str, float]:
    sample = Sample.mixed(errors, weights)
    limits = dict(zip(("low", "median", "high"), real * np.exp(sample.quantiles(BAND))))
    return limits | {"quantile": sample.share_below(0.0), "crps": sample.crps(0.0)}


def _scored(own: _Peeled, years: int, errors: list[Simulated], weights: list[float]) -> Forecast:
    """Of the surveys that all of these models forecast."""
    points, mmb_points, last_year = [], [], own.peel.stock.last_year
    for point in own.surveys:
        key = (point["series"], point["year"])
        if all(key in one.surveys for one in errors):
            found = band([one.surveys[key] for one in errors], weights, point["observed"])
            points.append({"peel": years} | point | found)
    for year in errors[0].mmb:
        estimate = own.final_mmb[year]
        mmb_points.append(
            {"peel": years, "year": year, "years_ahead": year - last_year, "estimate": estimate}
            | band([one.mmb[year] for one in errors], weights, estimate)
        )
    short = float(np.average([one.short_of_catch for one in errors], weights=weights))
    return Forecast(points, None, "", short, mmb_points)
