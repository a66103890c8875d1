"""Selectivity and retention. To add a type, give it a `CurveKind`, names in the reader and a
formula here."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array
from operating_models.gmacs.input_files.codes import FREE_CURVES, SPLINES, CurveKind
from operating_models.gmacs.input_files.control_curves import CurveControl
from procedures.assessment.engine.formulas import (
    Formula,
    by_period,
    exp,
    log,
    log_logistic,
    logistic,
)
from procedures.assessment.engine.likelihoods import normal
from procedures.assessment.gmacs.changes import Context


def _rising(sizes: Array, peak: Formula, width: Formula) -> Formula:
    past = logistic(5.0 * (sizes - peak))
    return logistic(5.0 * (peak - sizes)) * exp(((sizes - peak) / width).squared() * -0.5) + past


def _falling(sizes: Array, peak: Formula, width: Formula) -> Formula:
    return _rising(-sizes, -peak, width)


def _stacked(z: Array, p: list[Formula]) -> Formula:
    return log(p[0] * logistic((z - p[1]) / p[2]) + (1.0 - p[0]) * logistic((z - p[3]) / p[4]))


def _with_plateau(z: Array, p: list[Formula]) -> Formula:
    """The plateau spans a share of the way from the peak to the largest size."""
    return log(_rising(z, p[1], p[0]) * _falling(z, p[1] + p[3] * (p[4] - p[1]), p[2]))


LOG_CURVES: dict[int, Callable[[Array, list[Formula]], Formula]] = {
    CurveKind.LOGISTIC: lambda z, p: log_logistic((z - p[0]) / p[1]),
    CurveKind.LOGISTIC_95: lambda z, p: log_logistic(np.log(19) * (z - p[0]) / (p[1] - p[0])),
    CurveKind.DOME: lambda z, p: log(_rising(z, p[1], p[0]) * _falling(z, p[1], p[2])),
    CurveKind.FALLING_LOGISTIC: lambda z, p: log_logistic(p[1] * (p[0] - z)),
    CurveKind.LOGISTIC_TO_LAST: lambda z, p: log_logistic(p[0] * (z - z[-1]) + np.log(999)),
    CurveKind.STACKED_LOGISTIC: _stacked,
    CurveKind.RISING_NORMAL: lambda z, p: log(_rising(z, p[1], p[0])),
    CurveKind.DOME_WITH_PLATEAU: _with_plateau,
}
"""By type, from the sizes and the parameters as entered."""


class Gear(NamedTuple):
    """Both are (year, fleet, sex, size)."""

    capture: Formula
    retention: Formula
    roughness: Formula
    """The penalty on curves that have a value for each class or knot."""


def describe_gear(context: Context) -> Gear:
    model, layout = context.model, context.layout
    shape, roughness = (len(context.years), layout.sizes), []
    logs: dict[tuple[str, int, int], Formula] = {}
    for key, curve in context.control.curves.items():
        what, sex, fleet = key
        if curve.copies_males or curve.kind < 0:
            logs[key] = logs[
                (what, 0, fleet) if curve.copies_males else (what, sex, -curve.kind - 1)
            ]
        elif curve.table is not None:
            logs[key] = model.constant(np.log(curve.table[: shape[0]]))
        elif curve.kind == CurveKind.ALL:
            logs[key] = model.constant(np.full(shape, np.log1p(-1e-8)))
        elif curve.kind == CurveKind.NONE:
            logs[key] = model.constant(np.full(shape, -100.0))
        else:
            logs[key] = _estimated(context, curve, int(layout.largest_class[sex]))
            if curve.kind in (*FREE_CURVES, *SPLINES):
                distinct = logs[key][context.first_years(curve.parameters)]
                roughness.append(normal(distinct.differences(), 1.0).sum())
    for (what, sex, fleet), curve in context.control.curves.items():
        if curve.host is not None:
            logs[what, sex, fleet] += logs[what, sex, curve.host]
    curves = exp(model.stack(list(logs.values()))).reshape(2, layout.sexes, -1, *shape)
    curves = curves.rearranged(lambda slots: slots.transpose(0, 3, 2, 1, 4))
    return Gear(curves[0], curves[1], model.stack(roughness).sum())


def _estimated(context: Context, curve: CurveControl, classes: int) -> Formula:
    """(year, size), on the log scale."""
    model, sizes = context.model, context.layout.midpoints
    additive = context.conventions.added_deviations
    yearly = model.stack([context.yearly(one, additive=additive) for one in curve.parameters], 1)
    basis = _spline_basis(context, curve, classes) if curve.kind in SPLINES else None

    def log_curve(logs: Formula) -> Formula:
        if basis is not None:
            values = logs[:, curve.extra : 2 * curve.extra] @ basis
        elif curve.kind in FREE_CURVES:
            values = logs[:, np.minimum(np.arange(len(sizes)), len(curve.parameters) - 1)]
        else:
            entered = [
                exp(logs[:, at, None]) if context.is_logged(one.base) else logs[:, at, None]
                for at, one in enumerate(curve.parameters)
            ]
            values = LOG_CURVES[curve.kind](sizes, entered)
        if curve.kind == CurveKind.FALLING_LOGISTIC:
            values = model.join([logs[:, 2 : 2 + curve.extra], values[:, curve.extra :]], 1)
        if curve.has_maximum:
            values += logs[:, -1, None]
        return values if curve.scaled_at is None else values - values[:, curve.scaled_at, None]

    return by_period(log_curve, yearly)


def _spline_basis(context: Context, curve: CurveControl, classes: int) -> Array:
    """(knot, size): a cubic that is level at its first and last knots."""
    from scipy.interpolate import CubicSpline

    sizes, rows = context.layout.midpoints, curve.parameters[: curve.extra]
    knots = np.array([one.base.start for one in rows])
    for one in rows:
        if context.model.is_estimated(context.value(one.base)) or one.rows or one.deviations:
            context.refuse_control(
                one.base.at, "a spline's knots must be fixed, as GMACS gives them no gradient"
            )
    if (np.diff(knots) <= 0).any():
        context.refuse_control(rows[0].base.at, "a spline's knots must rise")
    places = np.linspace(sizes[0], sizes[-1], len(sizes))
    if curve.kind == CurveKind.FLAT_ENDED_SPLINE:
        places[:classes] = places[:classes].clip(knots[0], knots[-1])
    basis: Array = CubicSpline(knots, np.eye(len(knots)), bc_type="clamped")(places).T
    return basis
