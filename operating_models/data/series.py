"""What a data series would show, without error, for given numbers."""

import numpy as np

from operating_models.common.arrays import Array, divide, packed, row_sums
from operating_models.population.history import History
from operating_models.stock import (
    MALE,
    NEW_SHELL,
    SEXES,
    THROUGHOUT,
    Biology,
    Maturity,
    Ogives,
    Series,
    Sex,
    Stock,
    shares_in_bins,
)


def of_sex(stock: Stock, sex: Sex) -> Array:
    """(sex, 1, 1, 1): one where the sex is meant."""
    return np.array([sex in ("both", name) for name in SEXES[: stock.shape[0]]], float)[
        :, None, None, None
    ]


def of_maturity(biology: Biology, maturity: Maturity) -> Array:
    """(sex, maturity, 1, size): by state where there are two, otherwise by the ogive."""
    mature = biology.mature
    if mature.shape[1] == 2:
        mature = np.broadcast_to(np.array([0.0, 1.0])[:, None], mature.shape)
    return {"all": np.ones(mature.shape), "mature": mature, "immature": 1 - mature}[maturity][
        :, :, None
    ]


def counted(stock: Stock, biology: Biology, series: Series) -> Array:
    """(sex, maturity, shell, size): what a crab of each class adds, selectivity aside."""
    shell = np.array([series.shell != "old", series.shell != "new"], float)[:, None]
    mask: Array = of_sex(stock, series.sex) * of_maturity(biology, series.maturity) * shell
    mask = mask * stock.share_above(series.above)
    by_weight = series.kind != "composition" and not series.in_numbers
    return mask * biology.weight[:, :, None] if by_weight else mask


def vulnerable(biology: Biology, series: Series) -> Array:
    """(sex, 1, 1, size): the fleet's selectivity for this part of its catch."""
    retention = biology.retention[series.fleet]
    share = {"captured": 1.0, "retained": retention, "discarded": 1 - retention}[series.part]
    selectivity: Array = (biology.capture[series.fleet] * share)[:, None, None]
    return selectivity


def available(numbers: Array, rates: Array, timing: float) -> Array:
    """Numbers (replicate, sex, maturity, shell, size) at the start of a season, with its rates,
    carried to a time in it or averaged over it."""
    if timing == 0:
        return numbers
    if timing == THROUGHOUT:
        return numbers * divide(-np.expm1(-rates), rates, 1.0)[:, :, :, None]
    return numbers * np.exp(-timing * rates)[:, :, :, None]


def expected(series: Series, seen: Array) -> Array:
    """From what is `seen` (replicate, sex, maturity, shell, size): a total, or proportions by
    bin."""
    if series.kind != "composition":
        return row_sums(seen)
    at_size = sum(packed(seen).reshape(len(seen), -1, seen.shape[-1]).swapaxes(0, 1), np.zeros(1))
    bins = series.values.shape[1]
    binned = np.column_stack([at_size[:, : bins - 1], row_sums(at_size[:, bins - 1 :])])
    return divide(binned, row_sums(binned)[:, None], np.nan)


def expected_ogives(stock: Stock, ogives: Ogives, seen: Array) -> Array:
    """(replicate, bin), from the crab that the survey meets; NaN where it meets none."""
    inside = shares_in_bins(stock.size_breaks, ogives.breaks)
    males = seen[:, MALE, :, NEW_SHELL]
    immature, mature = (
        np.column_stack([row_sums(males[:, state] * own) for own in inside.T]) for state in (0, -1)
    )
    return divide(mature, immature + mature, np.nan)


def seen_in_history(stock: Stock, history: History, series: Series, position: int) -> Array:
    """(sex, maturity, shell, size): the crab that the fleet met in one year of the series, before
    the series picks its sex, maturity and shell, and before catchability."""
    year = int(series.years[position])
    at, biology = year - stock.first_year, stock.biology(year)
    if year > stock.last_year:
        at_start: Array = history.numbers[at] * vulnerable(biology, series)
        return at_start
    numbers = history.outcome.season_numbers[at, None, series.season]
    rates = history.outcome.season_rates[at, None, series.season]
    seen: Array = available(numbers, rates, series.timing[position])[0] * vulnerable(
        biology, series
    )
    if series.follows_f:
        seen = seen * biology.f[series.season, series.fleet][:, None, None, None]
    return seen


def expected_in_history(stock: Stock, history: History, series: Series) -> Array:
    """The replay's counterpart of `series.values`."""
    seen = [
        seen_in_history(stock, history, series, position)
        * counted(stock, stock.biology(year), series)
        * series.catchability[position]
        for position, year in enumerate(series.years)
    ]
    return expected(series, np.array(seen))


def index_residuals(stock: Stock, history: History, series: Series) -> dict[int, float]:
    """By year: the log of each real value over what the stock's history expects."""
    expected = expected_in_history(stock, history, series)
    usable = (series.values > 0) & (expected > 0)
    logs = np.log(series.values[usable] / expected[usable])
    return dict(zip(series.years[usable].tolist(), logs.tolist()))
