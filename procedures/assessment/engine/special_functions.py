"""Compiled functions, with the derivatives that libraries do not give."""

import math

from operating_models.common.compiled import inner
from procedures.assessment.engine.lanes import LANES, repeated, split_at, summed

_MOST_TERMS = 20_000
_NEGLIGIBLE = 1e-15


@inner
def digamma(x: float) -> float:
    """For x above zero: the recurrence up to 10, then the asymptotic series."""
    if not x > 0:
        return math.nan
    result = 0.0
    while x < 10.0:
        result -= 1.0 / x
        x += 1.0
    r = 1.0 / (x * x)
    tail = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r * (1 / 132)))))
    return result + math.log(x) - 0.5 / x - tail


@inner
def gamma_share(shape: float, x: float, log_gamma: float, psi: float) -> tuple[float, float, float]:
    """The regularised lower incomplete gamma function, and its derivatives by `shape` and `x`.
    `log_gamma` and `psi` are those of `shape`, which a whole row of a growth matrix shares."""
    if x <= 0.0:
        return 0.0, 0.0, 0.0
    if not (shape > 0.0 and x < 1e300):
        return math.nan, math.nan, math.nan
    log_x = math.log(x)
    exponent = shape * log_x - x - log_gamma
    if exponent < -36.0 and x > shape + 1.0:
        return 1.0, 0.0, 0.0
    front = math.exp(exponent)
    if x < shape + 1.0:
        series, d_series = _lower_series(shape, x)
        return front * series, front * (d_series + series * (log_x - psi)), front / x
    fraction, d_fraction = _upper_fraction(shape, x, _NEGLIGIBLE / front)
    return 1.0 - front * fraction, -front * (d_fraction + fraction * (log_x - psi)), front / x


@inner
def _lower_series(shape: float, x: float) -> tuple[float, float]:
    """The sum over n of x^n / (shape (shape + 1) ... (shape + n)). Each lane takes every eighth
    term, so that a large shape's hundreds of terms need few divisions."""
    term, harmonic, places = repeated(1.0 / shape), repeated(1.0 / shape), repeated(shape)
    for n in range(1, LANES):
        inverse = 1.0 / (shape + n)
        term = split_at(n, term, term * (x * inverse))
        harmonic = split_at(n, harmonic, harmonic + inverse)
        places = split_at(n, places, repeated(shape + n))
    total, d_total = term, term * harmonic
    unit = 1.0 / (shape + 1.0)  # Factors are measured in this, so that products do not overflow.
    power = (x * unit) ** LANES
    for _ in range(_MOST_TERMS // LANES):
        product, d_product = repeated(1.0), repeated(0.0)
        for n in range(1, LANES + 1):
            factor = (places + n) * unit
            product, d_product = product * factor, d_product * factor + product
        places, inverses = places + LANES, 1.0 / product
        term, harmonic = term * (power * inverses), harmonic + d_product * inverses * unit
        total, d_total = total + term, d_total + term * harmonic
        if summed(term - _NEGLIGIBLE * total) < 0:
            return summed(total), -summed(d_total)
    return math.nan, math.nan


@inner
def _upper_fraction(shape: float, x: float, tolerance: float) -> tuple[float, float]:
    """Legendre's continued fraction, by the recurrences for its convergents' top and bottom."""
    top, d_top, bottom, d_bottom = 1.0, 0.0, x + 1.0 - shape, -1.0
    older_top, d_older_top, older_bottom, d_older_bottom = 0.0, 0.0, 1.0, 0.0
    last = d_last = math.inf
    for n in range(1, _MOST_TERMS):
        a, b = n * (shape - n), x + 2 * n + 1.0 - shape
        d_top, d_older_top = b * d_top + (a * d_older_top + n * older_top - top), d_top
        d_next = b * d_bottom + (a * d_older_bottom + n * older_bottom - bottom)
        d_bottom, d_older_bottom = d_next, d_bottom
        top, older_top = b * top + a * older_top, top
        bottom, older_bottom = b * bottom + a * older_bottom, bottom
        inverse = 1.0 / bottom
        new = top * inverse
        d_new = (d_top - new * d_bottom) * inverse
        if abs(new - last) + abs(d_new - d_last) <= tolerance + _NEGLIGIBLE * new:
            return new, d_new
        last, d_last = new, d_new
        if abs(bottom) > 1e100:
            top, d_top, bottom, d_bottom = new, d_top * inverse, 1.0, d_bottom * inverse
            older_top, d_older_top = older_top * inverse, d_older_top * inverse
            older_bottom, d_older_bottom = older_bottom * inverse, d_older_bottom * inverse
    return math.nan, math.nan


@inner
def normal_share(x: float) -> tuple[float, float]:
    """The normal distribution function by formula 26.2.17 of Abramowitz and Stegun, which is good
    to 7.5e-8 and is the one in GMACS's fits; and the derivative of that formula."""
    t = 1.0 / (1.0 + 0.2316419 * abs(x))
    series = d_series = 0.0
    for coefficient in (1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530, 0.0):
        d_series = d_series * t + series
        series = series * t + coefficient
    density = math.exp(-0.5 * x * x) / math.sqrt(2.0 * math.pi)
    tail = density * series
    slope = abs(x) * tail + density * d_series * 0.2316419 * t * t
    return (1.0 - tail if x >= 0 else tail), slope
