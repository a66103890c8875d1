"""Sentences on the procedures that a model's keys about data cannot touch."""

import numpy as np

from mse.analysis.data_keys import can_touch, data_keys
from mse.analysis.summary import Summary
from mse.report.doubts import procedures_named
from mse.report.formats import listed

_MOST_NAMED = 4


def on_screening(summary: Summary) -> list[str]:
    if not summary.screened.any():
        return []
    names, models = np.array(summary.procedures), summary.experiment.get("models", {})
    screened = procedures_named(summary, names[summary.screened].tolist(), _MOST_NAMED)
    said = (
        f"Fast screening stands in for the assessment under {screened}. It is the truth with "
        "autocorrelated error, and nothing is fitted. Confirm a choice with the real assessment."
    )
    keys = [key for name in summary.stored_models for key in data_keys(models.get(name, {}))]
    if keys:
        said += f" It reads no data, so {listed(list(dict.fromkeys(keys)), 20)} cannot touch it."
    if aside := [
        summary.model_title(model) for model in summary.models if summary.set_aside(model).any()
    ]:
        said += f" It is therefore not ranked in {listed(aside, _MOST_NAMED)}."
    return [said]


def on_other_procedures(summary: Summary) -> list[str]:
    """They are still ranked: to need no data is a real strength of such a rule."""
    tested = dict.fromkeys(key for keys in summary.tested_keys.values() for key in keys)
    described = summary.experiment.get("procedures", {})
    names_by_keys: dict[tuple[str, ...], list[str]] = {}
    fishing = ~np.isin(summary.tac_kinds, ["no-fishing", "bycatch-only"])
    for name, needs_saying in zip(summary.procedures, fishing & ~summary.screened):
        if name in described and needs_saying:
            keys = tuple(key for key in tested if not can_touch(key, described[name]))
            names_by_keys.setdefault(keys, []).append(name)
    return [
        f"{listed(list(keys), 20)} cannot touch "
        f"{procedures_named(summary, names, _MOST_NAMED)}, which "
        f"{'read' if len(names) > 1 else 'reads'} no such data."
        for keys, names in names_by_keys.items()
        if keys
    ]
