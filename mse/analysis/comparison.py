"""Tables that compare procedures."""

from itertools import product

import numpy as np
import pandas as pd

from mse.analysis.negligible import beats, first_alike, tolerance
from mse.analysis.precision import DECISION_METRICS
from mse.analysis.stand_ins import with_basis
from mse.analysis.summary import OwnMetrics, Results, Summary, summarised
from mse.experiment.metrics import LABEL_COLUMNS, METRICS, OWN_UNIT_COLUMN
from operating_models.common.arrays import Array, Flags, divide


def metrics(
    results: Results, *, units: str | None = None, own_metrics: OwnMetrics | None = None
) -> pd.DataFrame:
    """Every metric with its Monte Carlo standard error, by model, procedure and period. The
    table's `attrs["lacking_metrics"]` names those that an older store cannot give."""
    summary = summarised(results, units=units, own_metrics=own_metrics)
    levels = summary.moments[0]
    rows = [
        (
            model,
            procedure,
            period,
            summary.years[years][0],
            summary.years[years][-1],
            summary.replicates,
            summary.unit,
        )
        for (period, years), model, procedure in product(
            summary.periods.items(), summary.models, summary.procedures
        )
    ]
    table = pd.DataFrame(rows, columns=LABEL_COLUMNS)
    for at, name in enumerate(summary.metric_names):
        table[name] = levels.mean[..., at].transpose(2, 0, 1).ravel()
        table[f"{name}_se"] = levels.standard_error[..., at].transpose(2, 0, 1).ravel()
    if summary.unconverted_metrics:
        table[OWN_UNIT_COLUMN] = summary.stock_unit
    table = with_basis(summary, table)
    table.attrs["lacking_metrics"] = summary.lacking_metrics
    return table


def differences(
    results: Results, *, baseline: str | None = None, units: str | None = None
) -> pd.DataFrame:
    """Each procedure less the baseline, replicate by replicate, with 95% intervals. A
    difference is `negligible` if its whole interval is too small to matter."""
    from scipy.special import stdtrit

    summary = summarised(results, units=units, baseline=baseline)
    paired = summary.moments[1]
    labels = product(summary.models, summary.procedures, summary.periods, summary.metric_names)
    table = pd.DataFrame(labels, columns=["model", "procedure", "period", "metric"])
    margin = (stdtrit(np.maximum(paired.count - 1, 1), 0.975) * paired.standard_error).ravel()
    difference = paired.mean.ravel()
    small = np.empty(paired.mean.shape)
    for model, period, at in np.ndindex(small[:, 0].shape):
        levels = summary.moments[0].mean[model, :, period, at]
        small[model, :, period, at] = tolerance(levels, summary.unit_of(summary.metric_names[at]))
    table = table.assign(
        baseline=summary.baseline,
        difference=difference,
        low=difference - margin,
        high=difference + margin,
        negligible=abs(difference) + np.nan_to_num(margin) <= small.ravel(),
    )
    return table[table["procedure"] != summary.baseline].reset_index(drop=True)


def undominated(scores: Array) -> Flags:
    """For (option, objective), higher being better: whether no other option is as good in every
    objective and better in one."""
    as_good, better = (
        (scores[:, None] >= scores).all(axis=2),
        (scores[:, None] > scores).any(axis=2),
    )
    unbeaten: Flags = np.count_nonzero(as_good & better, axis=0) == 0
    return unbeaten


def dominance(results: Results) -> pd.DataFrame:
    """Which procedures no other beats on mean catch, years closed and both risks together.
    One that a manager could follow is compared only with its like. A screening procedure is not
    compared at all in a model that tests the data.

    `undominated` counts any gap, however small. `beaten_by` names a procedure that is better by a
    gap that matters, and `same_as` an earlier one that is in effect the same, in MMB / B_MSY
    too. Each is empty if there is none."""
    summary, rows = summarised(results), []
    names = summary.procedures
    for model in summary.models:
        usable, aside = ~summary.unranked(model), summary.set_aside(model)
        values = np.column_stack([summary.value(name, model)[0] for name in DECISION_METRICS])
        small = np.array(
            [tolerance(own, summary.unit_of(n)) for n, own in zip(DECISION_METRICS, values.T)]
        )
        scores = values[:, :4] * [1, -1, -1, -1]
        best = undominated(scores)
        best[usable] = undominated(scores[usable])
        better = beats(scores, small[:4]) & (usable[:, None] | ~usable)
        best[aside], better[aside], better[:, aside] = False, False, False
        for at, first in enumerate(first_alike(values, small)):
            winners = np.flatnonzero(better[:, at])
            winner = names[winners[scores[winners, 0].argmax()]] if len(winners) else ""
            rows.append((model, names[at], best[at], winner, names[first] if first != at else ""))
    return pd.DataFrame(rows, columns=["model", "procedure", "undominated", "beaten_by", "same_as"])


def drivers(results: Results) -> pd.DataFrame:
    """Which uncertain inputs drive the outcome: the rank correlation of each, over replicates,
    with mean catch and mean MMB / B_MSY. An input that does not vary is left out."""
    summary, rows = summarised(results), []
    for model in summary.models:
        values = {name: summary.sample(name, model) for name in ("retained", "mmb", "b_msy")}
        outcomes = [METRICS[name].by_replicate(values) for name in ("mean_catch", "mmb_over_b_msy")]
        inputs = {
            "starting abundance": summary.sample("abundance_multiplier", model),
            "steepness": summary.sample("steepness", model),
            "mean natural mortality": summary.sample("natural_mortality", model).mean(axis=2),
            "mean recruitment": summary.sample("recruits", model).mean(axis=2),
        }
        for (at, procedure), (name, drawn) in product(
            enumerate(summary.procedures), inputs.items()
        ):
            if len(drawn[at]) > 2 and np.ptp(drawn[at]) > 1e-9 * drawn[at].max():
                rows.append(
                    (
                        model,
                        procedure,
                        name,
                        *(rank_correlation(drawn[at], outcome[at]) for outcome in outcomes),
                    )
                )
    return pd.DataFrame(
        rows, columns=["model", "procedure", "input", "mean_catch", "mmb_over_b_msy"]
    )


def rank_correlation(left: Array, right: Array) -> float:
    a, b = (
        ranks - ranks.mean()
        for ranks in (pd.Series(values).rank().to_numpy() for values in (left, right))
    )
    return float(divide(a @ b, np.sqrt((a @ a) * (b @ b)), np.nan))


def worst_cases(results: Results, *, units: str | None = None) -> pd.DataFrame:
    """For each procedure, the model of all, robustness tests included, that treats it worst. One
    that is not ranked in some model has no largest regret."""
    summary = summarised(results, units=units)
    catch, risk = (
        np.array([summary.value(name, m)[0] for m in summary.stored_models])
        for name in ("mean_catch", "p_overfished")
    )
    models = np.array(summary.stored_models)
    aside = np.array([summary.set_aside(model) for model in summary.stored_models])
    best = np.where(aside, 0.0, catch).max(axis=1, keepdims=True)
    regret = np.where(aside, np.nan, 1 - divide(catch, best, 1.0))
    return pd.DataFrame(
        {
            "procedure": summary.procedures,
            "highest_p_overfished": risk.max(axis=0),
            "model_of_highest_risk": models[risk.argmax(axis=0)],
            "lowest_mean_catch": catch.min(axis=0),
            "model_of_lowest_catch": models[catch.argmin(axis=0)],
            "largest_regret": regret.max(axis=0),
        }
    )


def yearly_band(summary: Summary, model: str, name: str, ends: tuple[float, float]) -> pd.DataFrame:
    """A variable's median and two quantiles, by procedure and year."""
    rows = product([model], summary.procedures, summary.years)
    table = pd.DataFrame(rows, columns=["model", "procedure", "year"])
    quantiles = np.quantile(summary.sample(name, model), [0.5, *ends], axis=1)
    table[name], table[f"{name}_low"], table[f"{name}_high"] = quantiles.reshape(3, -1)
    return table


def projection(results: Results, *, units: str | None = None) -> pd.DataFrame:
    """MMB, status, catch and F by year: medians, with the 5th and 95th percentiles of MMB."""
    summary, tables = summarised(results, units=units), []
    for model in summary.models:
        table = yearly_band(summary, model, "mmb", (0.05, 0.95))
        status = divide(summary.sample("mmb", model), summary.sample("b_msy", model), np.nan)
        table["mmb_over_b_msy"] = np.median(status, axis=1).ravel()
        for name in ("retained", "total_catch", "f"):
            table[name] = np.median(summary.sample(name, model), axis=1).ravel()
        tables.append(table)
    return pd.concat(tables, ignore_index=True)
