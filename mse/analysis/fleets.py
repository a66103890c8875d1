"""Landings by directed fleet."""

import re
from itertools import product

import numpy as np
import pandas as pd

from mse.analysis.summary import Results, Summary, summarised
from operating_models.common.arrays import Array
from operating_models.common.errors import InputError

_MEASURES = ("mean_catch", "share_shortfall")


def stored_fleets(summary: Summary) -> dict[str, str]:
    """Each fleet's name, by the label that its variables have."""
    names: dict[str, str] = summary.stock.get("directed_fleets") or {}
    found = (re.fullmatch(r"fleet_(.+)_retained", str(name)) for name in summary.results)
    labels = [
        str(one[1]) for one in found if one and f"fleet_{one[1]}_shortfall" in summary.results
    ]
    return {label: names.get(label, label) for label in labels}


def fleets(results: Results, *, units: str | None = None) -> pd.DataFrame:
    """Each directed fleet's mean yearly landings, and the share of years in which it fell short,
    with Monte Carlo standard errors. Only procedures with `allocation` or `stays_open` have rows.

    Example:
        >>> mse.tables.fleets(mse.run("norton-sound.toml"))
    """
    summary = summarised(results, units=units)
    if not (labels := stored_fleets(summary)):
        raise InputError(
            "these results have no landings by fleet. Give a procedure allocation or stays_open."
        )
    landed, left = ([f"fleet_{one}_{part}" for one in labels] for part in ("retained", "shortfall"))

    def of_model(own: dict[str, Array], *_: object) -> Array:
        catch = np.array([own[name].mean(axis=-1) for name in landed])
        short = np.array([(own[name] > 0).mean(axis=-1) for name in left])
        return np.array([catch, short]).transpose(2, 1, 0, 3)

    moments = summary.moments_of([*landed, *left], of_model, [0, 1 / len(summary.years)])
    rows = product(summary.models, summary.procedures, labels.values(), [summary.unit])
    table = pd.DataFrame(rows, columns=["model", "procedure", "fleet", "biomass_unit"])
    for at, name in enumerate(_MEASURES):
        table[name] = moments.mean[..., at].ravel()
        table[f"{name}_se"] = moments.standard_error[..., at].ravel()
    return table[table["mean_catch"].notna()].reset_index(drop=True)
