"""Selectivity from parameters, and derivatives back to them."""

import math

from operating_models.common.arrays import Array
from operating_models.common.compiled import inner
from operating_models.common.numerics import add_scaled, fill
from procedures.assessment.engine.layout import Gears, Work


@inner
def _logistic(x: float) -> float:
    return 1.0 / (1.0 + math.exp(-min(max(x, -200.0), 200.0)))


@inner
def set_gears(gears: Gears, theta: Array, work: Work) -> None:
    sizes = len(gears.sizes)
    for curve in range(len(gears.curve_base)):
        values, logs = work.curves[curve], work.by_size.logs
        middle, scale, knot = (
            gears.curve_parameters[curve, 0],
            gears.curve_parameters[curve, 1],
            gears.curve_parameters[curve, 2],
        )
        fill(values, 1.0)
        if middle:
            half, width = math.exp(theta[middle]), math.exp(theta[scale])
            top = _logistic((gears.sizes[sizes - 1] - half) / width)
            for size in range(sizes):
                values[size] = _logistic((gears.sizes[size] - half) / width) / top
        if knot:
            fill(logs, 0.0)
            for k in range(gears.knot_basis.shape[1]):
                add_scaled(logs, theta[knot + k], gears.knot_basis[curve, k])
            for size in range(sizes):
                values[size] = math.exp(logs[size])
        for size in range(sizes):
            values[size] *= gears.curve_base[curve, size]
    for gear in range(len(gears.curves)):
        for group in range(gears.curves.shape[1]):
            capture, retention = (
                work.curves[gears.curves[gear, group, 0]],
                work.curves[gears.curves[gear, group, 1]],
            )
            at = group * sizes
            for part in range(gears.level.shape[1]):
                rate, level, slope = (
                    work.rates[gear, part, at:],
                    gears.level[gear, part, at:],
                    gears.slope[gear, part, at:],
                )
                for size in range(sizes):
                    rate[size] = capture[size] * (level[size] + slope[size] * retention[size])
        for part in range(gears.level.shape[1]):
            fill(work.d_rates[gear, part], 0.0)


@inner
def reverse_gears(gears: Gears, theta: Array, work: Work, gradient: Array) -> None:
    sizes = len(gears.sizes)
    for curve in range(len(gears.curve_base)):
        fill(work.d_curves[curve], 0.0)
    for gear in range(len(gears.curves)):
        for group in range(gears.curves.shape[1]):
            first, second = gears.curves[gear, group, 0], gears.curves[gear, group, 1]
            capture, retention = work.curves[first], work.curves[second]
            d_capture, d_retention = work.d_curves[first], work.d_curves[second]
            at = group * sizes
            for part in range(gears.level.shape[1]):
                d_rate, level, slope = (
                    work.d_rates[gear, part, at:],
                    gears.level[gear, part, at:],
                    gears.slope[gear, part, at:],
                )
                for size in range(sizes):
                    d_capture[size] += d_rate[size] * (level[size] + slope[size] * retention[size])
                for size in range(sizes):
                    d_retention[size] += d_rate[size] * capture[size] * slope[size]
    for curve in range(len(gears.curve_base)):
        middle, scale, knot = (
            gears.curve_parameters[curve, 0],
            gears.curve_parameters[curve, 1],
            gears.curve_parameters[curve, 2],
        )
        half, width = math.exp(theta[middle]), math.exp(theta[scale])
        top = (gears.sizes[sizes - 1] - half) / width
        top_slope = _logistic(-top)
        for size in range(sizes):
            d_log = work.d_curves[curve, size] * work.curves[curve, size]
            if middle:
                x = (gears.sizes[size] - half) / width
                own_slope = _logistic(-x) if x > -200.0 else 0.0
                gradient[middle] -= d_log * (own_slope - top_slope) * half / width
                gradient[scale] -= d_log * (own_slope * x - top_slope * top)
            if knot:
                for k in range(gears.knot_basis.shape[1]):
                    gradient[knot + k] += d_log * gears.knot_basis[curve, k, size]
