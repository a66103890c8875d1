"""Findings on the stock and its fishery. Each sets recent years beside the stock's own past."""

from contextlib import suppress

import numpy as np
import pandas as pd

from mse.assessments.result import AssessmentResult
from mse.report.formats import amount
from mse.risk_table.result import Finding
from operating_models.common.errors import InputError
from operating_models.data.monitoring import CATCH_NAMES, plan_monitoring
from operating_models.population.history import replay
from operating_models.stock import Stock

RECENT_YEARS = 5
_OVERFISHED = 0.5


def findings(assessed: AssessmentResult, stock: Stock | None) -> list[Finding]:
    years, unit = assessed.by_year.set_index("year"), assessed.subject.units.biomass
    return [
        _status(assessed, years["mmb"]),
        trend(years["mmb"], unit),
        recruitment(years["recruits"]),
        *_mortality(years["natural_mortality_male"]),
        Finding("population", "Unusual year classes, and other signs"),
        Finding("environment", "Temperature, ice and habitat"),
        Finding("environment", "Prey, predators and disease"),
        _landings(stock),
        _fishing(assessed, years["f"]),
        _catch_rates(stock),
        Finding("fishery", "Share of the TAC taken"),
        Finding("fishery", "Grounds fished, and length of the season"),
    ]


def _status(assessed: AssessmentResult, mmb: pd.Series) -> Finding:
    limits, unit = assessed.uncertainty.values, assessed.subject.units.biomass
    if "b_msy" not in limits:
        return Finding("population", "Status", "", {"b_msy": None, "status": None})
    values = {name: float(limits[name]) for name in ("b_msy", "status", "ofl")}
    ratio = mmb.iloc[-1] / values["b_msy"]
    text = (
        f"MMB in {mmb.index[-1]} was {ratio:.2f} of B_MSY ({amount(values['b_msy'])} {unit}), "
        f"which is {'below' if ratio < _OVERFISHED else 'not below'} half of it. With the OFL "
        f"taken ({amount(values['ofl'])} {unit}), the ratio in {mmb.index[-1] + 1} would be "
        f"{values['status']:.2f}."
    )
    if "ofl_gmacs" in limits:
        values["ofl_gmacs"] = float(limits["ofl_gmacs"])
        if amount(values["ofl_gmacs"]) != amount(values["ofl"]):
            text += f" GMACS's own formula gives that OFL as {amount(values['ofl_gmacs'])} {unit}."
    return Finding("population", "Status", text, values | {"last_status": ratio})


def trend(mmb: pd.Series, unit: str) -> Finding:
    span, last = min(RECENT_YEARS, len(mmb) - 1), mmb.iloc[-1]
    changes = (mmb / mmb.shift(span) - 1).iloc[span:]
    change, earlier, yearly = changes.iloc[-1], changes.iloc[:-1], last / mmb.iloc[-2] - 1
    steeper = int((earlier < change if change < 0 else earlier > change).sum())
    lower = int((mmb < last).sum())
    text = (
        f"MMB in {mmb.index[-1]} was {amount(last)} {unit}. Of the {len(mmb) - 1} earlier years, "
        f"{lower or 'none'} had less. It changed by {yearly:+z.0%} in one year, and by "
        f"{change:+z.0%} in {span} years. Of the {len(earlier)} earlier spans of that length, "
        f"{steeper or 'none'} had a steeper {'fall' if change < 0 else 'rise'}."
    )
    values = {
        "last_year": int(mmb.index[-1]),
        "last_mmb": last,
        "years_with_lower_mmb": lower,
        "mmb_change_last_year": yearly,
        "mmb_change_recent": change,
        "steeper_spans": steeper,
    }
    return Finding("population", "Trend in biomass", text, values)


def recruitment(recruits: pd.Series) -> Finding:
    recent, means = recruits.iloc[-RECENT_YEARS:], recruits.rolling(RECENT_YEARS).mean().dropna()
    ratio, earlier = recent.mean() / recruits.mean(), means.iloc[:-1]
    poorer = int((earlier < recent.mean()).sum())
    text = (
        f"Male recruits in {_span(recent)} averaged {ratio:.2f} of their mean over "
        f"{_span(recruits)}. Of the {len(earlier)} earlier spans of {len(recent)} years, "
        f"{poorer or 'none'} had fewer. The most came in {recruits.idxmax()}."
    )
    values = {"recent_recruits_over_mean": ratio, "poorer_recruitment_spans": poorer}
    return Finding("population", "Recruitment", text, values)


def _mortality(m: pd.Series) -> list[Finding]:
    """Only where the model lets it vary."""
    if np.allclose(m, m.iloc[0]):
        return []
    text = (
        f"M of mature males was {amount(m.iloc[-1])} in {m.index[-1]}, against a median of "
        f"{amount(m.median())}. It last stood at its highest, {amount(m.max())}, in "
        f"{m[::-1].idxmax()}."
    )
    return [Finding("population", "Natural mortality", text, {"highest_m": m.max()})]


def _landings(stock: Stock | None) -> Finding:
    with suppress(InputError):
        if stock:
            catches = plan_monitoring(stock, replay(stock), 1).past_catches
            landed = pd.Series(catches[CATCH_NAMES.index("retained")])
            landed.index += stock.first_year
            recent, unit = landed.iloc[-RECENT_YEARS:], stock.units.biomass
            text = (
                f"Landings were {amount(landed.iloc[-1])} {unit} in {stock.last_year}. They "
                f"averaged {amount(recent.mean())} over {_span(recent)}, and "
                f"{amount(landed.mean())} over {_span(landed)}."
            )
            return Finding("fishery", "Landings", text, {"recent_landings": recent.to_dict()})
    return Finding("fishery", "Landings")


def _fishing(assessed: AssessmentResult, f: pd.Series) -> Finding:
    recent, f_msy = f.iloc[-RECENT_YEARS:], assessed.uncertainty.values.get("f_msy")
    if f_msy is None or recent.isna().any():
        return Finding("fishery", "Fishing mortality")
    text = (
        f"Directed F was {recent.iloc[-1]:.2f} in {recent.index[-1]}, and averaged "
        f"{recent.mean():.2f} over {_span(recent)}. Today's F_MSY is {float(f_msy):.2f}."
    )
    values = {"recent_f": recent.to_dict(), "f_msy": float(f_msy)}
    return Finding("fishery", "Fishing mortality", text, values)


def _catch_rates(stock: Stock | None) -> Finding:
    """Blank unless the assessment has a current index from a directed fleet."""
    said, ratios = [], {}
    for series in stock.series if stock else ():
        if not (stock and series.kind == "index" and stock.directed[series.fleet]):
            continue
        rate = pd.Series(series.values, series.years).dropna()
        if len(rate) > 1 and rate.index[-1] > stock.last_year - RECENT_YEARS:
            ratios[series.name] = rate.iloc[-1] / rate.mean()
            said.append(
                f'In {rate.index[-1]}, "{series.name}" was {ratios[series.name]:.2f} of its mean '
                f"over {_span(rate)}."
            )
    return Finding("fishery", "Catch rates", " ".join(said), {"catch_rate_over_mean": ratios})


def _span(series: pd.Series) -> str:
    return f"{series.index[0]}-{series.index[-1]}"
