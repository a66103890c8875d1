"""Discards in years with no observers, from a line through the years that had them."""

from typing import Any

import numpy as np

from mse.discard_mortality.assumptions import Assumptions
from mse.discard_mortality.catch_tables import FleetCatches
from operating_models.common.arrays import Array, Flags, divide
from operating_models.common.errors import InputError
from operating_models.common.periods import as_periods, year_slice


def regress(
    fleet: FleetCatches, discards: Array, retained: Array, assumed: Assumptions, wanted: Flags
) -> tuple[Array, dict[str, Any]]:
    """Predicted discards in every year, which may be negative, and a description of the line.

    As in Stockhausen (2023), the response is total catch on retained catch, and discards on
    effort. A year with no fishing has no discards, whatever the intercept, and is not fitted.
    """
    on_retained = assumed.predictor == "retained"
    x, years = retained if on_retained else fleet["effort"], fleet.years
    if (unknown := wanted & np.isnan(x)).any():
        raise InputError(
            f"{as_periods(years[unknown])} cannot be filled, for want of {assumed.predictor} in "
            "those years. Write 0 if the fishery was closed."
        )
    span = np.arange(years[0], years[-1] + 1)
    chosen = span[year_slice(assumed.fit_years or "all", span[0], span[-1], "`fit_years`")]
    used = np.isin(years, chosen) & (x > 0) & (discards >= 0)
    offset = retained if on_retained else np.zeros(len(x))
    terms = [x] if assumed.through_origin else [x, np.ones(len(x))]
    design, y = np.column_stack(terms)[used], (discards + offset)[used]
    if len(y) <= len(terms):
        raise InputError(
            f"the regression needs {len(terms) + 1} years with both discards and "
            f"{assumed.predictor}, and there are {len(y)} in {as_periods(chosen)}."
        )
    if not assumed.through_origin and np.ptp(x[used]) == 0:
        raise InputError(
            f"{assumed.predictor} is the same in every year fitted, so a line has no slope. "
            "Use `through_origin`."
        )
    scale = design.max(axis=0)
    coefficients = np.linalg.lstsq(design / scale, y, rcond=None)[0] / scale
    # As in R, a line through the origin is judged against zero, and any other against the mean.
    baseline = y if assumed.through_origin else y - y.mean()
    residual = np.sum((y - design @ coefficients) ** 2) / (len(y) - len(terms))
    total = np.sum(baseline**2) / (len(y) - len(terms) + 1)
    outside = wanted & (x > 0) & ((x < x[used].min()) | (x > x[used].max()))
    line = {
        "response": "total_catch" if on_retained else "discards",
        "predictor": assumed.predictor,
        "slope": float(coefficients[0]),
        "intercept": 0.0 if assumed.through_origin else float(coefficients[1]),
        "adjusted_r2": float(1 - divide(residual, total, np.nan)),
        "fit_years": as_periods(years[used]),
        "filled_years": as_periods(years[wanted]),
        "extrapolated_years": as_periods(years[outside]) if outside.any() else "",
    }
    return np.where(x > 0, np.column_stack(terms) @ coefficients - offset, 0.0), line
