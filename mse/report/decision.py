"""The decision table, its limit on risk, and the other shaded tables of metrics."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mse.analysis.moments import Z95
from mse.analysis.negligible import scale_of, tolerance
from mse.analysis.summary import Summary
from mse.experiment.metrics import HEADLINE
from mse.report.builder import Builder
from mse.report.formats import among, amount, with_error
from mse.report.page import Item, RiskLimit, Section, Table
from mse.report.shading import DIRECTIONS, KEY, shades
from mse.report.stand_ins import on_correction

_RISKS = ("p_overfished", "p_overfishing", "share_closed")
_BOTH_TARGETS = ["mmb_over_b_msy", "mmb_over_b_msy_fixed", "p_overfished", "p_overfished_fixed"]


def decision_section(builder: Builder, metrics: pd.DataFrame) -> Section:
    summary = builder.summary
    names = HEADLINE + summary.own_names
    if "excess_catch" not in names:
        names.insert(names.index("p_overfishing") + 1, "excess_catch")
    tables = metric_tables(builder, metrics, names, "all", _caption(summary))
    return Section("Decision table").add(
        _risk_limit(summary),
        *(replace(one, style="decision") if isinstance(one, Table) else one for one in tables),
        *_against_both_targets(builder, metrics),
    )


def _against_both_targets(builder: Builder, metrics: pd.DataFrame) -> Iterator[Item]:
    summary = builder.summary
    if not {*_BOTH_TARGETS} <= summary.metrics.keys():
        return
    moving = ", ".join(map(summary.model_title, summary.moving_models))
    caption = (
        "Status against the moving and the fixed target. Elsewhere in this report, B_MSY, F_MSY "
        f"and the true OFL follow the prevailing recruitment and M in: {moving}. A stock can be "
        "at a moving target and far below its past size, which the fixed one shows."
    )
    yield from metric_tables(builder, metrics, _BOTH_TARGETS, "all", caption) if moving else ()


def _caption(summary: Summary) -> str:
    weights = ", ".join(
        f"{summary.model_title(name)} {weight:.0%}"
        for name, weight in zip(summary.stored_models, summary.weights)
        if weight
    )
    caption = "Means over all years and replicates, with Monte Carlo standard errors in brackets."
    if len(summary.procedures) > 1:
        caption += f" {KEY}"
    if summary.pooled:
        caption += f" The reference set weighs its models: {weights}."
    return " ".join([caption, *on_correction(summary)])


def metric_tables(
    builder: Builder,
    metrics: pd.DataFrame,
    names: list[str],
    period: str,
    caption: str,
    folded: str = "",
) -> Iterator[Item]:
    summary, table = builder.summary, metrics[metrics["period"] == period]
    columns = {
        model: {name: own[name].to_numpy(float) for name in names}
        for model, own in table.groupby("model")
    }
    scales = {model: {n: scale_of(own[n]) for n in names} for model, own in columns.items()}

    def cells(row: dict[str, Any]) -> list[str]:
        scale = scales[row["model"]]
        return [
            row["procedure"],
            *(with_error(row[n], row[f"{n}_se"], summary.unit_of(n), scale[n]) for n in names),
        ]

    # Which way is better is not known for a user's metric, even one with a name of ours.
    directions = {name: DIRECTIONS.get(name, 0) if name in summary.metrics else 0 for name in names}
    header = ["Procedure", *(summary.heading(name) for name in names)]
    needed = table[["model", "procedure", *names, *(f"{name}_se" for name in names)]]
    for item in builder.tables(needed, header, cells, caption, folded):
        if isinstance(item, Table) and item.model is not None:
            model = summary.models[item.model]
            aside = summary.set_aside(model)
            own = {name: np.where(aside, np.nan, columns[model][name]) for name in names}
            shaded = [shades(own[name], summary.unit_of(name), directions[name]) for name in names]
            item = replace(item, shades=[[None, *row] for row in zip(*shaded)])
        yield item


def _risk_limit(summary: Summary) -> RiskLimit:
    def of_model(model: str) -> dict[str, Any]:
        catch, risks = summary.value("mean_catch", model)[0], {}
        for name in _RISKS:
            mean, error = summary.value(name, model)
            risks[name] = [
                [round(100 * value, 6), round(100 * margin, 6)] if np.isfinite(value) else None
                for value, margin in zip(mean, np.nan_to_num(Z95 * error))
            ]
        return {
            "risks": risks,
            "reference": summary.unranked(model).tolist(),
            "catch": catch.tolist(),
            "landed": [f"{amount(one, among(one, catch.max()))} {summary.unit}" for one in catch],
            "negligible": tolerance(catch, "biomass"),
        }

    values = {
        "names": [summary.title(name) for name in summary.procedures],
        "models": [of_model(model) for model in summary.models],
    }
    return RiskLimit({name: summary.heading(name) for name in _RISKS}, values)
