"""A model of a peel, stepped by the loop through the catches and surveys that really followed."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.hindcasts.peels import Followed, Peel, continued
from mse.hindcasts.scored_models import for_peel
from mse.loop import World
from operating_models.common.arrays import Array, Integers
from operating_models.population.history import replay
from operating_models.population.start import Start, Starts
from operating_models.simulation.effects import Effects
from operating_models.simulation.environment import Index
from operating_models.simulation.operating_model import ModelSettings, OperatingModel
from operating_models.simulation.real_catches import FishingYear, fishing_year
from operating_models.stock import Series, Stock


class Simulated(NamedTuple):
    """Arrays are by replicate."""

    surveys: dict[tuple[str, int], Array]
    """By the whole stock's name for an index, and year."""
    mmb: dict[int, Array]
    short_of_catch: float
    """The share of replicates that had too few crab for some catch."""


class SharedStarts:
    """For models that all meet the same random numbers, and so need only one draw."""

    def __init__(self, starts: Starts) -> None:
        self._starts, self._drawn = starts, dict[bool, Start]()

    def draw(
        self, normal: Callable[[str], Array], uniform: Callable[[str], Array], all_years: bool
    ) -> Start:
        if all_years not in self._drawn:
            self._drawn[all_years] = self._starts.draw(normal, uniform, all_years)
        return self._drawn[all_years]


def later_rows(peel: Stock, seen: Series, whole: Series) -> Integers:
    """The values of the `whole` of an index that a peel is to forecast."""
    return np.flatnonzero((whole.years > max(seen.years[-1], peel.last_year)) & (whole.values > 0))


def model_of_peel(
    whole: Stock, peel: Peel, settings: ModelSettings, starts: Starts | None, folder: Path = Path()
) -> OperatingModel:
    """As a study would build it, but with the real dates and CVs as its plan for surveys."""
    stock, years = peel.stock, whole.last_year + 1 - peel.stock.last_year
    model = OperatingModel.build(stock, replay(stock), for_peel(settings, stock), years, folder)
    planned = {index.seen.name: _as_surveyed(stock, index, whole) for index in peel.indices}
    series = {one.name: planned.get(one.name, one) for one in stock.series}
    main = tuple(one and series[one.name] for one in model.monitoring.main)
    known_environment = {
        name: _as_known(effects, settings.indices.get(name, []), stock.last_year)
        for name, effects in model.environment.items()
    }
    monitoring = replace(model.monitoring, series=tuple(series.values()), main=main, ogives=())
    return replace(model, monitoring=monitoring, starts=starts, environment=known_environment)


def _as_known(effects: Effects, indices: list[Index], last_year: int) -> Effects:
    """An index that is measured after the peel stays at its baseline."""
    anomalies = [
        {year: value if year - index.lag <= last_year else 0.0 for year, value in own.items()}
        for index, own in zip(indices, effects.anomalies)
    ]
    return replace(effects, anomalies=anomalies)


def _as_surveyed(peel: Stock, index: Followed, whole: Stock) -> Series:
    """With a row of unknown value for each later survey."""
    seen, real = index.seen, continued(index.seen, whole)
    rows = later_rows(peel, seen, real)
    return replace(
        seen,
        years=np.append(seen.years, real.years[rows]),
        values=np.append(seen.values, np.full(len(rows), np.nan)),
        precision=np.append(seen.precision, np.sqrt(np.expm1(index.log_sds[rows] ** 2))),
        timing=np.append(seen.timing, real.timing[rows]),
        catchability=np.append(seen.catchability, np.full(len(rows), seen.catchability[-1])),
    )


def through_real_years(world: World, whole: Stock, peel: Peel) -> Simulated:
    history, mmb = replay(whole), {}
    short = np.zeros(len(world.draws.replicates), bool)
    for year in range(peel.stock.last_year + 1, whole.last_year + 1):
        mmb[year], too_few = world.step_as_fished(fishing_year(whole, history, year))
        short |= too_few
    # A survey of the year after the last is set against that year's opening numbers, as in a fit.
    world.step_as_fished(FishingYear.none(peel.stock))
    planned, surveys = {one.name: one for one in world.record.monitoring.series}, {}
    for index in peel.indices:
        series, name = planned[index.seen.name], continued(index.seen, whole).name
        for row in range(len(index.seen.years), len(series.years)):
            surveys[name, int(series.years[row])] = world.record.values(series)[:, row]
    return Simulated(surveys, mmb, float(short.mean()))
