"""Reading the surveys of a newer run, stock or table, and putting them on a study's scale."""

import os
from pathlib import Path

import numpy as np

from mse.analysis.new_surveys import NewSurveys
from mse.analysis.past_surveys import is_catch_rate, past_surveys
from mse.analysis.summary import Summary
from mse.report.formats import amount
from mse.stocks import load_stock
from operating_models.catalog import built_in_stocks
from operating_models.common.arrays import Array
from operating_models.common.errors import InputError, located
from operating_models.common.periods import as_periods
from operating_models.data.monitoring import plan_monitoring
from operating_models.files.header_units import states_a_count
from operating_models.files.table_reader import Column, read_table
from operating_models.population.history import replay
from operating_models.population.measures import MMB
from operating_models.stock import MALE
from operating_models.units import KILOGRAMS

ByYear = dict[int, float]

_HEADERS = ("mmb", "survey_mmb", "survey_biomass", "mature_male", "mature_male_biomass")
_COLUMNS = (
    Column("year", "year", aliases=("survey_year", "yr")),
    Column("biomass", gaps=True, aliases=_HEADERS, weighed=True),
)
_STOCK_FILES = ("stock.toml", "gmacsall.out", "gmacs.dat")
_FEWEST_SHARED, _MOST_SHARED = 3, 10
_SAME, _SIMILAR, _UNBELIEVABLE = 1.02, 1.5, 20.0
"""Factors between two accounts of one survey."""
_SAME_LANDINGS = 1.1
_MOST_SCATTER = 0.3


def read_new_surveys(summary: Summary, source: str | os.PathLike[str]) -> NewSurveys:
    path = Path(source).expanduser()
    with located(f"`since` {os.fspath(source)}"):
        if str(source) in built_in_stocks() or path.name.lower() in _STOCK_FILES:
            new = _of_stock(summary, source)
        elif (path / "results.zarr").exists():
            raise InputError("these are results. Name a newer GMACS run, stock or survey table.")
        elif path.is_dir():
            new = _of_stock(summary, source)
        elif path.is_file():
            new = _of_table(summary, path)
        else:
            raise InputError("there is no such GMACS run, stock or survey table.")
        return _after_the_study(summary, new)


def _by_year(first: int, values: Array, factor: float = 1.0) -> ByYear:
    return {year: float(v) * factor for year, v in enumerate(values, first) if np.isfinite(v)}


def _scaled(values: ByYear, factor: float) -> ByYear:
    return {year: value * factor for year, value in values.items()}


def _conversion(unit: str | None, summary: Summary) -> float | None:
    if unit in KILOGRAMS and summary.unit in KILOGRAMS:
        return KILOGRAMS[unit] / KILOGRAMS[summary.unit]
    return None


def _is_within(ratio: float, factor: float) -> bool:
    return 1 / factor <= ratio <= factor


def _of_stock(summary: Summary, source: str | os.PathLike[str]) -> NewSurveys:
    stock = load_stock(source)
    if stock.areas == 1 and any(
        "stock" in one for one in summary.experiment.get("areas", {}).values()
    ):
        raise InputError(
            "the study is of paired areas, and this is one stock. Give the sum of the areas' "
            "surveys as a table of year and biomass."
        )
    monitoring = plan_monitoring(stock, replay(stock), 1)
    landings = _by_year(stock.first_year, monitoring.past_catches[0])
    factor = _same_fishery(summary, stock.name, landings, _conversion(stock.units.biomass, summary))
    surveyed = monitoring.in_stock_units(MMB, monitoring.surveyed(MMB))
    index, is_rate = monitoring.main[MALE], not monitoring.area_swept
    assert index
    if summary.stock.get("catch_rate", is_rate) != is_rate:
        raise InputError(
            f'its main index, "{index.name}", is {"a" if is_rate else "no"} catch rate, unlike '
            "the study's. Give the study's own index as a table of year and biomass."
        )
    surveys, scaling = _on_the_studys_scale(
        summary, _by_year(stock.first_year, surveyed, factor), is_rate
    )
    what = f'The new values are mature male biomass, from the index "{index.name}".'
    return NewSurveys(stock.name, surveys, _scaled(landings, factor), [what, scaling])


def _same_fishery(summary: Summary, name: str, landings: ByYear, factor: float | None) -> float:
    """Past landings show whether it is the same stock, and what its unit is if that is unstated.
    Gives the factor to the report's unit."""
    years, past = summary.history("landed" if "landed" in summary.stock else "retained")
    fished = past > 0.1 * past.mean()
    ratios = np.array(
        [
            own / landings[year]
            for year, own in zip(years[fished], past[fished])
            if landings.get(year)
        ]
    )
    if len(ratios):
        factor = factor or float(np.median(ratios))
        if np.mean([_is_within(one / factor, _SAME_LANDINGS) for one in ratios]) > 0.5:
            return factor
    raise InputError(
        f"the past landings of {name} are not those of the study's stock, {summary.stock['name']}. "
        "Name a run of that stock, or give its surveys as a table of year and biomass."
    )


def _of_table(summary: Summary, path: Path) -> NewSurveys:
    try:
        rows = read_table(path, _COLUMNS, key=["year"])
    except InputError as error:
        raise InputError(
            f"the table needs one row for each year, and the columns year and biomass, of mature "
            f"males. {str(error).replace(f'{path}: ', '')}"
        ) from error
    header, unit = rows.headers["biomass"], rows.units.get("biomass")
    if states_a_count(header) and not is_catch_rate(summary):
        raise InputError(f'"{header}" counts crab, and the study has their biomass.')
    factor = _conversion(unit, summary)
    values = dict(zip(rows["year"].tolist(), rows["biomass"].tolist()))
    surveys, scaling = _on_the_studys_scale(
        summary,
        _scaled(values, factor or summary.to_unit),
        is_catch_rate(summary) or bool(unit and not factor),
    )
    notes = [f'The column "{header}" is taken to be the study\'s index of mature males.']
    if not unit and not is_catch_rate(summary):
        notes.append(f"It states no unit, and is read as {summary.stock_unit}.")
    if zeros := [year for year, value in values.items() if value == 0]:
        notes.append(f"A zero is taken as no survey: {as_periods(np.array(zeros))}.")
    return NewSurveys(path.name, surveys, {}, [*notes, *rows.notes, scaling])


def _on_the_studys_scale(summary: Summary, values: ByYear, any_scale: bool) -> tuple[ByYear, str]:
    """By the years that both have, as a newer assessment may revise the index, its catchability or
    which males are mature. A catch rate may have `any_scale`."""
    past, values = past_surveys(summary), {year: v for year, v in values.items() if v > 0}
    shared = np.array(sorted(past.keys() & values.keys())[-_MOST_SHARED:])
    if any_scale and len(shared) < _FEWEST_SHARED:
        older = "survey_mmb" not in summary.stock
        raise InputError(
            f"a catch rate, or a survey in unknown units, can be put on the study's scale only by "
            f"{_FEWEST_SHARED} or more years that both have. "
            + ("This older store lacks them: run the study again." if older else "Add past years.")
        )
    if not len(shared):
        return values, "No past year is shared with the study, so the scale could not be checked."
    logs = np.log([values[year] / past[year] for year in shared])
    ratio, years = float(np.exp(logs.mean())), as_periods(shared)
    if not any_scale and not _is_within(ratio, _SIMILAR):
        raise InputError(
            f"in {years} its values are {ratio:.3g} times the study's survey of mature males, "
            f"which was {amount(past[shared[-1]])} {summary.unit} in {shared[-1]}. They are of "
            "other crab, or in another unit. A table states its unit as in biomass (t)."
        )
    if logs.std() > _MOST_SCATTER:
        raise InputError(
            f"in {years} its values do not follow the study's survey of mature males: their ratio "
            f"runs from {np.exp(logs.min()):.3g} to {np.exp(logs.max()):.3g}. It is another index."
        )
    if _is_within(ratio, _SAME) or len(shared) < _FEWEST_SHARED:
        gap = abs(np.expm1(logs)).max()
        return values, f"In {years} they are within {gap:.1%} of the study's own."
    gap = abs(np.expm1(logs - logs.mean())).max()
    return _scaled(values, 1 / ratio), (
        f"In {years} they average {ratio:.3g} times the study's own, so all are divided by that. "
        f"Single years then differ by up to {gap:.0%}."
    )


def _after_the_study(summary: Summary, new: NewSurveys) -> NewSurveys:
    first, last = int(summary.years[0]), int(summary.years[-1])
    past, futures = past_surveys(summary), summary.sample("survey_mmb")
    later = {year: v for year, v in new.surveys.items() if year >= first and year not in past}
    if not later:
        raise InputError(f"it has no survey after {max([first - 1, *past])}, so nothing is new.")
    simulated = summary.years[np.isfinite(futures).any(axis=(0, 1))]
    kept = {year: value for year, value in later.items() if year in simulated}
    unmatched = sorted(later.keys() - kept.keys())
    lacking = unmatched and (
        f"The study, of {first}-{last}, simulated no survey in {as_periods(np.array(unmatched))}."
    )
    if not kept:
        raise InputError(f"there is nothing to compare. {lacking}")
    known = [*past.values(), *summary.history("mmb")[1], *np.nanquantile(futures, [0.05, 0.95])]
    for year, value in kept.items():
        if not min(known) / _UNBELIEVABLE <= value <= max(known) * _UNBELIEVABLE:
            raise InputError(
                f"its survey of {year} would be {amount(value)} {summary.unit}, far from anything "
                "in the study. Check its unit. A table states that as in biomass (t)."
            )
    notes = [*new.notes, lacking] if lacking else new.notes
    return NewSurveys(new.source, kept, new.landings, notes)
