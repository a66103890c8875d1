"""Each year's fishery selectivity, from the sizes of its catch over those of its survey."""

from collections import defaultdict

import numpy as np

from mse.reference_points.f35.curves import Curves, gear_of, main_fleet, other_fleets
from mse.reference_points.simulated_data import caution_about_compositions
from operating_models.common.arrays import Array, divide
from operating_models.common.errors import InputError
from operating_models.common.periods import as_periods
from operating_models.data.series import counted, seen_in_history
from operating_models.population.history import History, replay
from operating_models.stock import MALE, Series, Stock


def selectivity_from_sizes(caught: Array, surveyed: Array) -> Array | None:
    """1 from the commonest size of the catch upward, and below it the catch over the survey, on
    that scale. None if the survey met no crab of that size."""
    peak = int(caught.argmax())
    if not surveyed[peak] > 0:
        return None
    ratio = divide(caught * surveyed[peak], surveyed * caught[peak], np.nan)
    ratio[caught == 0], ratio[peak:] = 0.0, 1.0
    classes, known = np.arange(len(ratio)), np.isfinite(ratio)
    return np.minimum(np.interp(classes, classes[known], ratio[known]), 1.0)


def observed_selectivity(stock: Stock) -> Curves:
    history, fleet = replay(stock), main_fleet(stock)
    name, usual = stock.fleets[fleet].name, gear_of(stock.reference_rates)
    total, _ = _sizes(stock, history, fleet, "captured")
    landed, _ = _sizes(stock, history, fleet, "retained")
    surveys = {
        one.name: _sizes(stock, history, at, "captured")
        for at, one in enumerate(stock.fleets)
        if one.role == "survey"
    }
    # Where a year has several surveys, one with an index comes first, and then the longest.
    indexed = {stock.fleets[series.fleet].name for series in stock.series if series.kind == "index"}
    ranked = sorted(surveys, key=lambda survey: (survey not in indexed, -len(surveys[survey][0])))
    gears, used = {}, set()
    for year in sorted(total):
        survey = next((one for one in ranked if year in surveys[one][0]), None)
        if survey is None or (landed and year not in landed):
            continue
        seen = surveys[survey][0][year]
        capture = _curve(stock, total[year], seen)
        retained = _curve(stock, landed[year], seen) if landed else None
        if capture is None or (landed and retained is None):
            continue
        gears[year] = usual.copy()
        gears[year][0, fleet] = capture
        if retained is not None:
            gears[year][1, fleet] = np.minimum(divide(retained, capture), 1.0)
        used.add(survey)
    if not gears:
        lacking = (
            f"no size compositions of all the males that {name} catches"
            if not total
            else "no survey with size compositions of males"
            if not any(sizes for sizes, _ in surveys.values())
            else f"no year with usable size compositions of both {name} and a survey"
        )
        raise InputError(
            f"{stock.name} has {lacking}, so it has no observed selectivity to draw from. "
            "Try `selectivity='years'`, fit or a table."
        )
    notes = [] if landed else ["Retention is the stock's, as there are no sizes of landed crab."]
    if lost := sorted(set(total) - set(gears)):
        notes.append(
            "Left out, for want of landed sizes or of surveyed crab of the catch's commonest "
            f"size: {as_periods(np.array(lost))}."
        )
    if any(surveys[survey][1] for survey in used):
        notes.append("The survey's separate compositions are added in the assessment's shares.")
    return Curves(
        list(gears),
        np.array(list(gears.values())),
        f"the sizes of males caught by {name} over those in {' and '.join(sorted(used))}",
        (*notes, *other_fleets(stock), *caution_about_compositions(stock)),
    )


def _curve(stock: Stock, caught: Array, surveyed: Array) -> Array | None:
    bins = min(len(caught), len(surveyed))
    curve = selectivity_from_sizes(_in_bins(caught, bins), _in_bins(surveyed, bins))
    return None if curve is None else np.pad(curve, (0, len(stock.sizes) - bins), "edge")


def _in_bins(shares: Array, bins: int) -> Array:
    return np.append(shares[: bins - 1], shares[bins - 1 :].sum())


def _sizes(stock: Stock, history: History, fleet: int, part: str) -> tuple[dict[int, Array], bool]:
    """By year, the sizes of all males; and whether any are sums of groups. Each group's composition
    adds to one, so its share of the crab has to come from the assessment."""
    groups: dict[int, dict[tuple[str, str], tuple[Series, int]]] = defaultdict(dict)
    for series in stock.series:
        of_males = series.kind == "composition" and series.sex == "male"
        if not of_males or (series.fleet, series.part) != (fleet, part):
            continue
        # A run may file another fishery's sizes under this fleet, in a season that it never fishes.
        if stock.directed[fleet] and not any(y.f[series.season, fleet, MALE] for y in stock.past):
            continue
        for row, year in enumerate(series.years.tolist()):
            if series.values[row].sum() > 0 and not series.above:
                groups[year].setdefault((series.maturity, series.shell), (series, row))
    sizes, summed = {}, False
    for year, own in groups.items():
        parts = [own["all", "all"]] if ("all", "all") in own else list(own.values())
        masks = [counted(stock, stock.biology(year), series)[MALE] for series, _ in parts]
        if not np.allclose(np.sum(masks, axis=0), 1):
            continue
        bins = min(series.values.shape[1] for series, _ in parts)
        shares = [
            (seen_in_history(stock, history, series, row)[MALE] * mask).sum()
            for (series, row), mask in zip(parts, masks)
        ]
        if sum(shares) > 0:
            observed = [_in_bins(series.values[row], bins) for series, row in parts]
            sizes[year] = np.average(observed, axis=0, weights=shares)
            summed |= len(parts) > 1
    return sizes, summed
