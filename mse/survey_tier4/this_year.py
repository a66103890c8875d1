"""This year's Tier 4 specification from a user's own table."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mse.arguments import taking
from mse.survey_tier4.catches import in_unit_of, read_catches, with_zeros
from mse.survey_tier4.columns import (
    COLUMNS,
    about_unstated_biomass,
    by_year,
    check_catches,
    check_surveys,
    check_units,
    column_names,
    conditions,
    expected_bycatch,
    listed,
    method_for,
    past_catches,
)
from mse.survey_tier4.options import Tier4Options
from operating_models.common.arrays import Array, Integers, row_means
from operating_models.common.errors import InputError, located
from operating_models.common.periods import YearIndex, as_periods, year_slice
from operating_models.files.strata import read_survey
from operating_models.files.table_reader import InputTable
from procedures.estimators.from_survey import likely_series
from procedures.estimators.random_walk import smooth
from procedures.limits.tier4_methods import (
    OflFormula,
    Rule,
    Tier4Limit,
    mating_method,
    mating_series,
    survey_method,
)
from procedures.limits.tier4_uncertainty import (
    FLAT_PROCESS_SD,
    about_flat_series,
    intervals,
)

_ASSUMED = (
    "m",
    "alpha",
    "beta",
    "buffer",
    "catchability",
    "survey_to_fishery",
    "fishery_to_mating",
)


@taking(Tier4Options)
def tier4(table: str | os.PathLike[str], options: Tier4Options) -> dict[str, Any]:
    """Smooth the table's survey, and set the limits for its last year, in the table's units.

    Args:
        table: A CSV, text or .xlsx file of year, biomass and cv. The mating and forward methods
            also read retained, discard_mortality and discard_mortality_mature_male.

    Example:
        >>> limits = mse.tier4("survey.csv", m=0.23, where={"category": "mature_male"})
        >>> limits["ofl"], limits["status"]
    """
    m, catches = options.m, options.catches
    timing = (options.survey_to_fishery, options.fishery_to_mating)
    names = column_names(options.columns)
    if sum(timing) > 1:
        raise InputError(
            "survey_to_fishery and fishery_to_mating must not add up to more than 1 year."
        )
    if options.zero_catches and options.method == "survey":
        raise InputError("`zero_catches=True` is for the mating and forward methods.")
    rows = read_survey(
        Path(table),
        COLUMNS[:3] if catches else COLUMNS,
        where=conditions(options.where),
        sum_over=listed(options.sum_over),
        names=names,
        decimal=options.decimal,
        sheet=options.sheet,
    )
    years = np.arange(rows["year"][0], rows["year"][-1] + 1)
    observed, cv = (
        by_year(rows, "biomass", years) / options.catchability,
        by_year(rows, "cv", years),
    )
    warnings = [*rows.notes, *check_surveys(rows)]
    caught = rows
    if catches:
        caught = in_unit_of(rows, read_catches(Path(catches), COLUMNS[3:], names, options.decimal))
        if not np.isin(caught["year"], years[:-1]).any():
            raise InputError(f"{catches}: no year is among the survey's, {as_periods(years[:-1])}.")
    if options.zero_catches:
        caught = with_zeros(caught, years)
    warnings += [note for note in caught.notes if note not in warnings]
    fit = smooth(observed[None], cv, process_sd=options.process_sd)
    rule = Rule(m, options.f_msy or options.gamma * m, options.alpha, options.beta, *timing)
    method = method_for(caught, options.method or ("mating" if catches else None))
    if method != "survey":
        warnings += about_unstated_biomass(rows, caught)
    with located(str(table)):
        # The survey method may count this year in B_MSY; MMB at mating is not yet known for it.
        past, last = f"{years[0]}-{years[-2]}", years[-1 if method == "survey" else -2]
        reference = year_slice(options.bmsy_years or past, years[0], last, "`bmsy_years`")
        discarding = year_slice(
            options.discard_years or past, years[0], years[-2], "`discard_years`"
        )
    task = _Task(caught, years, method, rule, options.ofl_formula, reference, discarding)
    solve = _by_survey if method == "survey" else _by_mating
    drawn = likely_series(fit, observed, cv)
    limit, amounts, said, drawn_limit = solve(task, fit.biomass, drawn)
    warnings += said
    if fit.process_sd[0] < FLAT_PROCESS_SD:
        warnings.append(f"{about_flat_series(method)} `process_sd` sets another.")
    if method == "survey" and options.discard_years:
        warnings.append("`discard_years` has no effect on the survey method.")
    if method != "survey" and options.ofl_formula != "exploitation":
        warnings.append(
            f"`ofl_formula` has no effect on the {method} method. It is for `method='survey'`."
        )
    values = {
        "f_msy": rule.f_msy,
        "b_msy": limit.b_msy[0],
        "mmb": limit.biomass[0],
        "status": limit.biomass[0] / limit.b_msy[0],
        "f_ofl": limit.f_ofl[0],
        "ofl": limit.ofl[0],
        "ofl_retained": limit.ofl[0] - amounts["discard_mortality"],
        "abc": (1 - options.buffer) * limit.ofl[0],
        "process_sd": fit.process_sd[0],
        "biomass": fit.biomass[0, -1],
        "before_fishery": limit.before_fishery[0],
    } | {name: getattr(options, name) for name in _ASSUMED}
    yearly = {
        "smoothed": fit.biomass[0],
        "smoothed_log_sd": fit.log_sd[0],
        "survey": observed,
        "survey_cv": cv,
    }
    return (
        {"tier": 4, "method": method, "year": int(years[-1])}
        | {name: float(value) for name, value in values.items()}
        | intervals(drawn_limit)
        | {"bmsy_years": as_periods(years[reference])}
        | amounts
        | {name: dict(zip(years.tolist(), series.tolist())) for name, series in yearly.items()}
        | {"warnings": warnings}
    )


class _Task(NamedTuple):
    rows: InputTable
    """The table that has the catches."""
    years: Integers
    method: str
    rule: Rule
    formula: OflFormula
    reference: YearIndex
    discarding: YearIndex


class _Solution(NamedTuple):
    limit: Tier4Limit
    amounts: dict[str, Any]
    warnings: list[str]
    drawn: Tier4Limit


def _by_survey(task: _Task, biomass: Array, drawn: Array) -> _Solution:
    bycatch, source = expected_bycatch(task.rows, task.years)
    limit, drawn_limit = (
        survey_method(
            one[:, -1], row_means(one[:, task.reference]), task.rule, task.formula, bycatch
        )
        for one in (biomass, drawn)
    )
    closed = bool(limit.f_ofl[0] == 0)
    if closed:
        check_units(task.rows, "bycatch" if "bycatch" in task.rows else "discard_mortality")
    amounts = {"discard_mortality": bycatch if closed else 0.0, "ofl_formula": task.formula}
    return _Solution(limit, amounts, [source] if closed else [], drawn_limit)


def _by_mating(task: _Task, biomass: Array, drawn: Array) -> _Solution:
    rows, years, method, rule = task.rows, task.years, task.method, task.rule
    retained, discards, mature = past_catches(rows, years, method, task.reference, task.discarding)
    series, drawn_series = (
        mating_series(one, retained, mature, rule, forward=method == "forward")
        for one in (biomass, drawn)
    )
    warnings = check_catches(rows, years[:-1], series)
    solved, drawn_solved = (
        mating_method(one[:, -1], own, discards, mature, rule, task.reference, task.discarding)
        for one, own in ((biomass, series), (drawn, drawn_series))
    )
    limit, added = solved.limit, float(solved.recruitment[0])
    if not limit.b_msy[0] > 0:
        raise InputError(
            f"{rows.path}: the catch is above the biomass in every year of B_MSY. Use other years."
        )
    unfished = solved._replace(recruitment=np.zeros_like(solved.recruitment)).mmb_after(0.0, rule)[
        0
    ]
    if added > unfished:
        warnings.append(
            f"The mean recruitment added ({added:,.5g}) exceeds the stock itself ({unfished:,.5g} "
            "at mating with no fishing), so MMB, status and the OFL rest on recruits that no "
            "survey has seen. `method='forward'` adds none."
        )
    elif limit.f_ofl[0] > 0 and unfished <= rule.beta * limit.b_msy[0]:
        warnings.append(
            f"The fishery is open only through the mean recruitment added ({added:,.5g}). "
            "`method='forward'` adds none."
        )
    amounts = {
        "theta": float(solved.theta[0]),
        "p_mm": float(solved.mature_male_share[0]),
        "mean_recruitment": added,
        "mature_male_discards": float(solved.theta[0] * limit.before_fishery[0]),
        "discard_mortality": float(solved.discard_mortality[0]),
        "discard_years": as_periods(years[task.discarding]),
        "mmb_at_mating": dict(
            zip(years.tolist(), [*series.at_mating[0].tolist(), float(limit.biomass[0])])
        ),
    }
    return _Solution(limit, amounts, warnings, drawn_solved.limit)
