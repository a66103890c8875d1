"""What the Tier 4 OFL would have been in each past year, by currency, beside what was caught."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mse.arguments import taking
from mse.reference_points.specification import StockSource, as_stock
from mse.results.files import write_together
from mse.survey_tier4.columns import column_names, conditions, listed
from mse.survey_tier4.options import Tier4HistoryOptions
from mse.survey_tier4.records import (
    TABLE_COLUMNS,
    PastRecord,
    TableLayout,
    record_of_stock,
    record_of_table,
)
from mse.survey_tier4.saving import Place, check_ending, check_outputs, rows_as_csv
from operating_models.common.arrays import Flags, Integers
from operating_models.common.errors import InputError, choices
from operating_models.common.periods import as_periods, year_slice
from procedures.limits.tier4_methods import Rule
from procedures.limits.tier4_uncertainty import FLAT_PROCESS_SD
from procedures.past.tier4 import estimates_in_hindsight, estimates_in_real_time, past_limits

_ESTIMATES = {"real-time": estimates_in_real_time, "hindsight": estimates_in_hindsight}
_MEANINGS = {
    "real-time": "In real time, each year has only the surveys made by then, and B_MSY is the mean "
    "over those of {years} that came before it. M and the rule are today's.",
    "hindsight": "In hindsight, every year has the whole series, and B_MSY is the mean over "
    "{years}.",
}
_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls")
_STOCK_FILES = ("stock.toml", "gmacsall.out", "gmacs.dat")


@taking(Tier4HistoryOptions)
def tier4_history(source: StockSource, options: Tier4HistoryOptions) -> dict[str, Any]:
    """The survey method in each year of a stock or a survey table, in real time and in hindsight.
    "table" has a row for each kind of knowledge, currency and year.

    Args:
        source: A built-in name, a stock folder, a GMACS run folder, a stock from `load_stock`, or
            a survey table.

    Example:
        >>> past = mse.tier4_history("snow-crab", males_above=[95, 101])
        >>> pandas.DataFrame(past["table"])
    """
    out, figure, catches = options.out, options.figure, options.catches
    currencies = options.currencies
    if options.process_sd is not None and not options.smooth:
        raise InputError("`process_sd` is for the smoother, which `smooth=False` leaves out.")
    check_ending(out, "`out`", ".csv")
    check_ending(figure, "`figure`", ".png", ".svg", ".pdf")
    inputs = [place for place in (source, catches) if isinstance(place, str | os.PathLike)]
    check_outputs([out, figure], inputs, options.overwrite)
    layout = TableLayout(
        currencies if isinstance(currencies, Mapping) else dict.fromkeys(listed(currencies)),
        options.currency_by,
        column_names(options.columns, TABLE_COLUMNS),
        conditions(options.where),
        listed(options.sum_over),
        options.decimal,
        options.sheet,
    )
    record, rule = _read(source, catches, layout, options)
    result = _history(record, rule, _commercial(record, options.commercial), options)
    files = {} if out is None else {Path(out): rows_as_csv(result["table"], {})}
    if figure is not None:
        from mse.report.style import figure_bytes
        from mse.report.tier4_figure import tier4_history_figure

        ending = Path(figure).suffix[1:].lower()
        files[Path(figure)] = figure_bytes(tier4_history_figure(result), ending)
    write_together(files)
    return result


def _is_table(path: Path) -> bool:
    if path.is_file():
        return path.name.lower() not in _STOCK_FILES
    return not path.is_dir() and path.suffix.lower() in _TABLE_ENDINGS


def _read(
    source: StockSource, catches: Place | None, layout: TableLayout, options: Tier4HistoryOptions
) -> tuple[PastRecord, Rule]:
    if isinstance(source, str | os.PathLike) and _is_table(Path(source)):
        if options.m is None:
            raise InputError(f"{source}: a table needs `m`, the natural mortality per year.")
        if options.males_above:
            raise InputError("`males_above` is for a stock. Name a table's with `currencies`.")
        if sum(map(bool, (layout.currencies, layout.by))) > 1 or (
            layout.currencies and "biomass" in layout.names
        ):
            raise InputError("`currencies` goes with neither `currency_by` nor `columns` biomass.")
        record = record_of_table(
            Path(source), Path(catches) if catches else None, layout, options.smooth
        )
        usual = Rule(options.m, options.m, 0.1, 0.25, 0.625, 0.0)
    else:
        if catches or any(layout):
            raise InputError(
                "`currencies`, `currency_by`, `catches`, `columns`, `where`, `sum_over`, "
                "`decimal` and `sheet` are for a table. A stock's currencies are set by "
                "`males_above`."
            )
        record = record_of_stock(as_stock(source), options.males_above)
        assert record.rule
        usual = record.rule
    mortality = options.m or usual.natural_mortality
    gamma = options.gamma or usual.f_msy / usual.natural_mortality
    chosen = options.model_dump(include={"alpha", "beta", "survey_to_fishery"}, exclude_none=True)
    f_msy = options.f_msy or gamma * mortality
    return record, usual._replace(natural_mortality=mortality, f_msy=f_msy, **chosen)


def _commercial(record: PastRecord, name: str | None) -> str | None:
    if name is None:
        return record.commercial
    for known in record.surveys:
        if known.casefold() in (str(name).casefold(), f"males above {name} mm"):
            return known
    raise InputError(
        f'`commercial`: there is no currency "{name}". {choices(str(name), record.surveys)}'
    )


def _history(
    record: PastRecord, rule: Rule, commercial: str | None, options: Tier4HistoryOptions
) -> dict[str, Any]:
    years, warnings = record.years, list(record.warnings)
    periods = options.bmsy_years or record.bmsy_years or f"{years[0]}-{years[-2]}"
    reference = np.isin(years, years[year_slice(periods, years[0], years[-1], "`bmsy_years`")])
    surveys = {
        name: survey._replace(biomass=survey.biomass / options.catchability)
        for name, survey in record.surveys.items()
    }
    sought = surveys[commercial].biomass if commercial else np.full(len(years), np.nan)
    kinds = [kind for kind in _ESTIMATES if options.knowledge in (kind, "both")]
    table, summary = [], []
    for kind in kinds:
        for name, survey in surveys.items():
            found = _ESTIMATES[kind](survey, reference, options.smooth, options.process_sd)
            limit = past_limits(found, rule, options.ofl_formula, record.bycatch)
            known, closed = np.isfinite(limit.ofl), limit.f_ofl == 0
            if not known.any():
                warnings.append(f"{name}, {kind}: no year has enough surveys for B_MSY.")
            if flat := _periods(years, found.process_sd < FLAT_PROCESS_SD):
                warnings.append(
                    f"{name}, {kind}: the process SD is zero in {flat}, so status is 1 by "
                    "construction. `process_sd` sets another."
                )
            yearly = {
                "survey": survey.biomass,
                "biomass": limit.biomass,
                "b_msy": limit.b_msy,
                "status": limit.biomass / limit.b_msy,
                "f_ofl": limit.f_ofl,
                "ofl": limit.ofl,
                "ofl_directed": np.where(closed, 0.0, limit.ofl),
                "retained": record.retained,
                "total_catch": record.total_catch,
                "commercial_biomass": sought,
                "process_sd": found.process_sd,
            }
            labels = {"knowledge": kind, "currency": name}
            table += [
                labels | {"year": year} | {key: float(own[at]) for key, own in yearly.items()}
                for at, year in enumerate(years.tolist())
            ]
            caught = np.where(np.isnan(record.total_catch), record.retained, record.total_catch)
            events = {
                "years": known,
                "closed": closed,
                "catch_above_ofl": caught > limit.ofl,
                "ofl_above_commercial": (limit.ofl > sought) & (sought > 0),
            }
            summary.append(labels | {key: years[own].tolist() for key, own in events.items()})
    chosen, notes = as_periods(years[reference]), list(record.notes)
    unsurveyed = np.any([~(survey.biomass > 0) for survey in surveys.values()], axis=0)
    if gaps := _periods(years, unsurveyed):
        instead = "the smoother's estimate" if options.smooth else "the latest survey before it"
        notes.append(f"A year with no survey ({gaps}) has {instead}.")
    return {
        "name": record.name,
        "units": record.units,
        "method": "survey",
        "smoothed": options.smooth,
        "m": float(rule.natural_mortality),
        "f_msy": float(rule.f_msy),
        "alpha": rule.alpha,
        "beta": rule.beta,
        "survey_to_fishery": float(rule.survey_to_fishery),
        "catchability": options.catchability,
        "ofl_formula": options.ofl_formula,
        "bmsy_years": chosen,
        "knowledge": kinds,
        "currencies": list(surveys),
        "commercial": commercial,
        "table": table,
        "summary": summary,
        "notes": [
            *(_MEANINGS[kind].format(years=chosen) for kind in kinds),
            "The surveys are the real ones: had these OFLs been taken, they would have differed.",
            *notes,
        ],
        "warnings": warnings,
    }


def _periods(years: Integers, chosen: Flags) -> str:
    return as_periods(years[chosen]) if chosen.any() else ""
