"""Tables over a grid of two procedure parameters."""

import numpy as np
import pandas as pd

from mse.analysis.crossing import first_crossing
from mse.analysis.rebuilding import probability_by_year, time_to_reach
from mse.analysis.summary import Results, summarised
from mse.experiment.metrics import METRICS
from operating_models.common.errors import InputError


def grid(
    results: Results, rows: str, columns: str, *, period: str = "all", units: str | None = None
) -> pd.DataFrame:
    """The metrics, and the median years to rebuild, for each model at each point of the grid."""
    summary, tables = summarised(results, units=units), []
    axes = {name: summary.coordinate(name, "procedure", np.nan) for name in (rows, columns)}
    on_grid = np.all(
        [pd.notna(values) & (values.astype(str) != "") for values in axes.values()], axis=0
    )
    if not on_grid.any():
        raise InputError(f"no procedure has lists for both {rows} and {columns}.")
    times = time_to_reach(probability_by_year(summary).mean, 0.5)
    for model, time in zip(summary.models, times):
        values = {name: summary.value(name, model, period)[0] for name in METRICS}
        tables.append(
            pd.DataFrame(
                {
                    "model": model,
                    "procedure": summary.procedures,
                    **axes,
                    **values,
                    "years_to_rebuild": time,
                }
            )[on_grid]
        )
    return pd.concat(tables, ignore_index=True)


def needed_buffers(results: Results, *, risk: float | None = None) -> pd.DataFrame:
    """For each catchability error, the buffer at which P(overfishing) falls to `risk`, between the
    buffers that were tried; NaN if none of them is enough."""
    summary = summarised(results)
    risk, rows = risk or summary.study.get("acceptable_risk", 0.1), []
    for (model, error), own in grid(summary, "buffer", "catchability_error").groupby(
        ["model", "catchability_error"], sort=False
    ):
        chance = own.groupby("buffer")["p_overfishing"].mean().sort_index(ascending=False)
        rows.append(
            (model, error, risk, first_crossing(chance.index.to_numpy(), chance.to_numpy(), risk))
        )
    return pd.DataFrame(rows, columns=["model", "catchability_error", "acceptable_risk", "buffer"])
