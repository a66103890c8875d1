"""Stepping a block of populations through a year in which every fleet takes its real catch."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Flags, divide, packed, row_sums
from operating_models.data.series import available, counted, expected_in_history
from operating_models.population.dynamics import Detail, Outcome, advance
from operating_models.population.history import History
from operating_models.population.start import Start
from operating_models.stock import SEXES, THROUGHOUT, Series, Stock

MAX_F = 10.0
_TOLERANCE = 1e-5
_MOST_STEPS = 40
_FAR_SHORT = 1e100


class FishingYear(NamedTuple):
    """All that a forecast is told of a year: what was caught, when, and how much of it died."""

    catches: list[tuple[Series, float]]
    """One for each season of each fleet that fished; two where it reports females apart."""
    season_share: Array
    handling_mortality: Array

    @classmethod
    def none(cls, stock: Stock) -> "FishingYear":
        """No catch, and no natural death."""
        return cls([], 0 * stock.future.season_share, stock.future.handling_mortality)


def fishing_year(stock: Stock, history: History, year: int) -> FishingYear:
    """A fleet is held to its landings, or else to another report of its catch. Where it fished and
    there is no report, as with bycatch known from effort, it is held to the stock's estimate."""
    biology, catches = stock.biology(year), []
    for season, fleet in np.argwhere(biology.f.any(axis=2)).tolist():
        reports = [
            (series, float(value))
            for series in stock.series
            if (series.kind, series.season, series.fleet) == ("catch", season, fleet)
            for value in series.values[(series.years == year) & (series.values > 0)]
        ]
        reports.sort(key=lambda r: (not r[0].weight, r[0].sex == "female", r[0].part != "retained"))
        catches.append(reports[0] if reports else _estimated(stock, history, year, season, fleet))
        if catches[-1][0].sex == "male":
            catches += [report for report in reports if report[0].sex == "female"][:1]
    return FishingYear(catches, biology.season_share, biology.handling_mortality)


def _estimated(
    stock: Stock, history: History, year: int, season: int, fleet: int
) -> tuple[Series, float]:
    one = np.ones(1)
    series = Series(
        "", "catch", fleet, season, np.array([year]), one, one, THROUGHOUT * one, one, sex="both"
    )
    return series, float(expected_in_history(stock, history, series)[0])


def met(stock: Stock, start: Start, series: Series, numbers: Array) -> Array:
    """(replicate,): what the series counts of these numbers, before F or catchability."""
    kept = start.retention[:, series.fleet]
    share = {"captured": np.ones(1), "retained": kept, "discarded": 1 - kept}[series.part]
    selectivity = (start.capture[:, series.fleet] * share)[:, :, None, None]
    return row_sums(numbers * (selectivity * counted(stock, stock.future, series)))


def during(outcome: Outcome, season: int, timing: float) -> Array:
    return available(outcome.season_numbers[:, season], outcome.season_rates[:, season], timing)


def _effort_by_sex(start: Start, series: Series, fishing: FishingYear) -> Array:
    """(replicate, sex), per unit of this catch's F. A sex with no report follows the other."""
    place, usual = (series.season, series.fleet), start.f[:, :, series.fleet].sum(axis=1)
    if sum((one.season, one.fleet) == place for one, _ in fishing.catches) > 1:
        return np.eye(2)[[SEXES.index(series.sex)]]
    return divide(usual, usual.max(axis=1, keepdims=True), 1.0)


def take_catches(
    stock: Stock,
    start: Start,
    numbers: Array,
    recruits: Array,
    fishing: FishingYear,
    detail: Detail | None = None,
) -> tuple[Outcome, Flags]:
    """Steps `numbers` in place. Gives the year, whose catches all count as bycatch, and which
    replicates could not yield them."""
    gear = replace(
        stock.future,
        capture=start.capture,
        retention=start.retention,
        handling_mortality=fishing.handling_mortality,
    )
    curves = np.stack([gear.capture, gear.killed, gear.retained], axis=-2)
    efforts = [_effort_by_sex(start, series, fishing) for series, _ in fishing.catches]
    count, seasons = len(numbers), len(fishing.season_share)
    year = start.year._replace(
        season_share=packed(fishing.season_share),
        fished=np.isin(np.arange(seasons), [series.season for series, _ in fishing.catches]),
    )

    def step(f: Array, stepped: Array, detail: Detail | None = None) -> tuple[Outcome, Array]:
        """Every fleet goes in as bycatch, since each has an F of its own."""
        rates = np.zeros((count, seasons, *curves.shape[2:]))
        for own, by_sex, (series, _) in zip(f, efforts, fishing.catches):
            effort = own[:, None] * by_sex
            rates[:, series.season] += effort[:, :, None, None] * curves[:, series.fleet]
        outcome = advance(
            year._replace(bycatch=rates),
            stepped,
            start.m_multiplier * np.ones((count, 1, 1)),
            np.zeros(count),
            recruits,
            keep_seasons=True,
            detail=detail,
        )
        caught = np.zeros(f.shape)
        for at, (series, _) in enumerate(fishing.catches):
            exposed = during(outcome, series.season, THROUGHOUT)
            exposed = exposed * efforts[at][:, :, None, None, None]
            caught[at] = f[at] * met(stock, start, series, exposed)
        return outcome, caught

    wanted = np.array([value for _, value in fishing.catches])[:, None]
    f = np.full((len(wanted), count), 1e-3)
    for _ in range(_MOST_STEPS):
        shortfall = divide(wanted, step(f, numbers.copy())[1], 1.0)
        if ((abs(shortfall - 1) < _TOLERANCE) | ((f == MAX_F) & (shortfall > 1))).all():
            break
        # Catch rises more slowly than F, so the plain ratio would creep up on a high F.
        f = np.minimum(f * np.minimum(shortfall, _FAR_SHORT) ** np.minimum(1 + f / 2, 1.8), MAX_F)
    outcome, caught = step(f, numbers, detail)
    return outcome, np.asarray((caught < 0.99 * wanted).any(axis=0))
