"""When procedures with a rebuilding plan declare the stock rebuilt, and how often wrongly."""

from itertools import product

import numpy as np
import pandas as pd

from mse.analysis.rebuilding import interval_columns, medians, times_from
from mse.analysis.summary import Results, Summary, summarised
from operating_models.common.arrays import Array, Flags, divide
from operating_models.common.errors import InputError


def with_a_plan(summary: Summary) -> list[str]:
    chains = summary.experiment.get("procedures", {})
    return [name for name in summary.procedures if "until_rebuilt" in chains.get(name, {})]


def _changes(summary: Summary, under_plan: Flags) -> tuple[Flags, Flags]:
    """The years in which a plan ends, and in which one begins: (procedure, replicate, year)."""
    chains = summary.experiment["procedures"]
    before = np.roll(under_plan, 1, axis=-1)
    before[..., 0] = [[chains[name].get("starts_under_plan", True)] for name in summary.procedures]
    return before & ~under_plan, ~before & under_plan


def declarations(results: Results) -> pd.DataFrame:
    """For each procedure with `until_rebuilt`: the median years in which the stock truly rebuilds
    and is first declared rebuilt; the share of replicates that get that declaration; the shares of
    those in which it is false, and in which the stock is later declared overfished; and the mean
    years under a plan. A declaration is false if the true MMB at the mating before it was below
    B_MSY: the fixed one, where reference points move."""
    summary = summarised(results)
    if not (planned := with_a_plan(summary)):
        raise InputError("no procedure of these results has until_rebuilt.")
    true_times = medians(summary)

    def by_year(variables: dict[str, Array], *_: object) -> Array:
        under_plan = variables["under_plan"].astype(bool)
        ends, begins = _changes(summary, under_plan)
        first = ends & (ends.cumsum(axis=-1) == 1)
        declared = ends.cumsum(axis=-1) > 0
        false = (first & (variables["status_true"] < 1)).cumsum(axis=-1) > 0
        returned = (begins & declared).cumsum(axis=-1) > 0
        stacked = np.stack([declared, false, returned, under_plan.cumsum(axis=-1)], axis=1)
        return stacked.swapaxes(2, 3).astype(float)

    moments = summary.moments_of(["under_plan", "status_true"], by_year)
    declared, false, returned, years = moments.mean[..., -1].reshape(-1, 4).T
    times = times_from(summary, moments.mean[:, :, 0], moments.standard_error[:, :, 0])
    year_0 = summary.years[0] - 1
    table = pd.DataFrame(
        product(summary.models, summary.procedures), columns=["model", "procedure"]
    ).assign(
        median_year=true_times.median.ravel() + year_0,
        declared_year=times.median.ravel() + year_0,
        p_declared=declared,
        p_false=np.minimum(divide(false, declared, np.nan), 1),
        p_overfished_again=np.minimum(divide(returned, declared, np.nan), 1),
        years_under_plan=years,
        **interval_columns("median_year", true_times, year_0),
        **interval_columns("declared_year", times, year_0),
    )
    return table[table["procedure"].isin(planned)].reset_index(drop=True)
