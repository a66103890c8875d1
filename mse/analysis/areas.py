"""Each area's own metrics, and its past."""

from itertools import product

import numpy as np
import pandas as pd

from mse.analysis.moments import Moments
from mse.analysis.summary import Results, Summary, summarised
from mse.experiment.metrics import AREA_METRICS, AREA_VARIABLES, in_each_area
from operating_models.common.arrays import Array, Integers
from operating_models.common.errors import InputError


def require_areas(summary: Summary) -> None:
    if not summary.areas:
        raise InputError("these results have no areas. Give the experiment a table of `areas`.")


def is_split(summary: Summary) -> bool:
    """Whether the areas are shares of one stock, and not each assessed."""
    return any("share" in one for one in summary.experiment.get("areas", {}).values())


def area_moments(summary: Summary) -> Moments:
    """(model, procedure, period, area, metric)."""

    def of_model(variables: dict[str, Array], *_: object) -> Array:
        by_period = [
            {name: values[..., years] for name, values in variables.items()}
            for years in summary.periods.values()
        ]
        values = [[in_each_area(name, own) for name in AREA_METRICS] for own in by_period]
        return np.array(values).transpose(2, 0, 4, 1, 3)

    require_areas(summary)
    if "areas" not in summary.memo:
        events = summary.events([metric.unit for metric in AREA_METRICS.values()])
        summary.memo["areas"] = summary.moments_of(AREA_VARIABLES, of_model, events[:, None])
    moments: Moments = summary.memo["areas"]
    return moments


def area_value(summary: Summary, metric: str, model: str) -> Array:
    """(procedure, area): the mean over all years."""
    place = summary.models.index(model)
    return area_moments(summary).mean[place, :, 0, :, list(AREA_METRICS).index(metric)]


def areas(results: Results, *, units: str | None = None) -> pd.DataFrame:
    """Each area's catch, closures, MMB and status, with Monte Carlo standard errors, by model,
    procedure and period. Status is against the area's own B_MSY."""
    summary = summarised(results, units=units)
    moments = area_moments(summary)
    labels = product(summary.models, summary.procedures, summary.periods, summary.areas)
    table = pd.DataFrame(labels, columns=["model", "procedure", "period", "area"])
    table["biomass_unit"] = summary.unit
    for at, name in enumerate(AREA_METRICS):
        table[name] = moments.mean[..., at].ravel()
        table[f"{name}_se"] = moments.standard_error[..., at].ravel()
    return table[table["mean_mmb"].notna()].reset_index(drop=True)


def area_history(
    summary: Summary, area: str, name: str, model: str | None = None
) -> tuple[Integers, Array]:
    """The years and values of an area's past "mmb" or "retained". Empty where it is not known.
    An area of a split stock has its share of the MMB that this model's futures continue."""
    share = summary.experiment.get("areas", {}).get(area, {}).get("share")
    if share and name == "mmb":
        years, whole = summary.history(name, model)
        return years, share * whole
    values = np.array(summary.stock.get("areas", {}).get(area, {}).get(name, []), float)
    years, known = summary.stock.get("first_year", 0) + np.arange(len(values)), np.isfinite(values)
    return years[known], values[known] * summary.to_unit
