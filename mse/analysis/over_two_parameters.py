"""Tables over a grid of two procedure parameters."""

import numpy as np
import pandas as pd

from mse.analysis.crossing import first_crossing
from mse.analysis.median_times import MedianTimes
from mse.analysis.moments import Z95
from mse.analysis.rebuilding import interval_columns, medians_on_the_clock
from mse.analysis.summary import Results, Summary, summarised
from operating_models.common.arrays import Array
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
    times = map(MedianTimes._make, zip(*medians_on_the_clock(summary)))
    for model, time in zip(summary.models, times):
        values = {name: summary.value(name, model, period)[0] for name in summary.metrics}
        tables.append(
            pd.DataFrame(
                {
                    "model": model,
                    "procedure": summary.procedures,
                    **axes,
                    **values,
                    "years_to_rebuild": time.median,
                    **interval_columns("years_to_rebuild", time),
                    "p_overfishing_se": summary.value("p_overfishing", model, period)[1],
                }
            )[on_grid]
        )
    return pd.concat(tables, ignore_index=True)


def buffers_tried(summary: Summary) -> Array:
    if "buffers tried" not in summary.memo:
        points = grid(summary, "buffer", "catchability_error")
        summary.memo["buffers tried"] = points["buffer"].to_numpy(float)
    tried: Array = summary.memo["buffers tried"]
    return tried


def needed_buffers(
    results: Results, *, risk: float | None = None, against: str = "catchability_error"
) -> pd.DataFrame:
    """For each value of a key, the buffer at which P(overfishing) falls to `risk`, between the
    buffers that were tried; NaN if none of them is enough. Its 95% Monte Carlo interval is where
    the ends of the interval of P(overfishing) do so."""
    summary = summarised(results)
    risk, rows = risk or summary.study.get("acceptable_risk", 0.1), []
    for (model, error), own in grid(summary, "buffer", against).groupby(
        ["model", against], sort=False
    ):
        by_buffer = own.groupby("buffer")[["p_overfishing", "p_overfishing_se"]].mean().iloc[::-1]
        tried, (chance, se) = by_buffer.index.to_numpy(), by_buffer.to_numpy().T
        ends = [first_crossing(tried, chance + z * se, risk) for z in (-Z95, Z95)]
        if np.isnan(se).any():
            ends = [tried.min(), np.nan]
        rows.append((model, error, risk, first_crossing(tried, chance, risk), *ends))
    return pd.DataFrame(
        rows,
        columns=[
            "model",
            against,
            "acceptable_risk",
            "buffer",
            "buffer_low",
            "buffer_high",
        ],
    )
