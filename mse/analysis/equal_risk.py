"""What procedures land when each has the buffer that gives the same risk of overfishing."""

from functools import partial

import numpy as np
import pandas as pd

from mse.analysis.crossing import first_crossing
from mse.analysis.fleet_limit import risk_metric
from mse.analysis.names import title_without
from mse.analysis.summary import Results, Summary, summarised
from mse.experiment.metrics import METRICS, NEEDED
from operating_models.common.arrays import Array, Integers, divide
from operating_models.common.errors import InputError

_RESAMPLES = 200
_FEWEST_TO_RESAMPLE = 10


def designs(summary: Summary) -> dict[str, Integers]:
    """Procedures that differ only in their buffer, from the largest buffer down. The baseline's
    come first."""
    grids, found = summary.experiment.get("grids", {}).get("procedure", {}), dict[str, list[int]]()
    buffers = summary.coordinate("buffer", "procedure", np.nan)
    for name in sorted(summary.procedures, key=lambda name: name != summary.baseline):
        if "buffer" in grids.get(name, {}):
            title = title_without(summary.experiment, name, "buffer")
            found.setdefault(title, []).append(summary.procedures.index(name))
    if not found:
        raise InputError("no procedure has a list for buffer.")
    return {
        title: np.array(sorted(own, key=lambda at: -buffers[at])) for title, own in found.items()
    }


def catch_at_equal_risk(results: Results) -> pd.DataFrame:
    """For each model and design: the buffer that holds `risk_metric` to the study's
    `acceptable_risk`, read between those tried, with the catch and the mean absolute error in MMB
    there; NaN if none is enough. `gain` is over the first design's catch, and its 95% interval is
    from resampling whole replicates, which all designs share. `risk_unadjusted` is the risk at the
    buffer that the design needs in the main model."""
    summary = summarised(results)
    if "equal risk" not in summary.memo:
        summary.memo["equal risk"] = pd.DataFrame(_rows(summary))
    table: pd.DataFrame = summary.memo["equal risk"].copy()
    return table


def _rows(summary: Summary) -> list[dict[str, object]]:
    risk, count = summary.study.get("acceptable_risk", 0.1), summary.replicates
    buffers, rows = summary.coordinate("buffer", "procedure", np.nan), list[dict[str, object]]()
    metric = risk_metric(summary)
    names = [*NEEDED, *filter(None, [METRICS[metric].needs])]
    pieces = summary.by_replicate(names, partial(_by_replicate, metric))
    values = np.concatenate(list(pieces), axis=-1)
    random = np.random.default_rng(0)
    resampled = (
        np.bincount(random.integers(count, size=count), minlength=count) for _ in range(_RESAMPLES)
    )
    means = np.array([values.mean(axis=-1), *(values @ times / count for times in resampled)])
    main = means[0, summary.models.index(summary.main_model)]
    for m, model in enumerate(summary.models):
        usual = None
        for title, own in designs(summary).items():
            found = np.array([_at_risk(buffers[own], one[m, own], risk) for one in means])
            buffer, chance, catch, error = found.T
            usual = catch if usual is None else usual
            gain = divide(catch, usual, np.nan) - 1
            # Where many resamples have no answer, the rest would give too narrow an interval.
            known = (
                count >= _FEWEST_TO_RESAMPLE
                and np.isfinite(gain[0])
                and np.isfinite(gain[1:]).mean() > 0.95
            )
            low, high = np.nanquantile(gain[1:], [0.025, 0.975]) if known else (np.nan, np.nan)
            kept = first_crossing(buffers[own], main[own, 0], risk)
            rows.append(
                {
                    "model": model,
                    "design": title,
                    "buffer": buffer[0],
                    "smallest_buffer": buffers[own].min(),
                    "largest_buffer": buffers[own].max(),
                    "risk_metric": metric,
                    "risk": chance[0],
                    "risk_unadjusted": np.interp(-kept, -buffers[own], means[0, m, own, 0]),
                    "mean_catch": catch[0],
                    "absolute_mmb_error": error[0],
                    "gain": gain[0],
                    "gain_low": low,
                    "gain_high": high,
                }
            )
    return rows


def _by_replicate(risk: str, variables: dict[str, Array], _model: int, _piece: slice) -> Array:
    """(procedure, risk | catch | error, replicate)."""
    errors = abs(divide(variables["mmb_estimated"], variables["mmb"], np.nan) - 1)
    error = divide(np.nansum(errors, axis=-1), np.isfinite(errors).sum(axis=-1), np.nan)
    metrics = (METRICS[name].by_replicate(variables) for name in (risk, "mean_catch"))
    return np.stack([*metrics, error], axis=1)


def _at_risk(buffers: Array, means: Array, risk: float) -> list[float]:
    buffer = first_crossing(buffers, means[:, 0], risk)
    return [buffer, *(float(np.interp(-buffer, -buffers, column)) for column in means.T)]
