"""Stock-recruit curves fitted by least squares on the log scale."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.common.display import brief
from operating_models.common.errors import InputError, choices
from operating_models.common.settings import as_declared
from operating_models.population.stock_recruit import Curve

CurveForm = Literal["beverton-holt", "ricker", "general-ricker", "autocorrelated-ricker"]
FEWEST_PAIRS = 8


@dataclass(frozen=True)
class StockRecruitFit:
    """ln R = a + power ln S - b S for the Rickers, and a + ln S - ln(1 + b S) for Beverton-Holt."""

    form: CurveForm
    parameters: Array
    """a and b; then the power of the general Ricker, or the autocorrelation."""
    covariance: Array
    sigma: float
    """SD of the log deviations from the curve."""
    r_squared: float
    """Of log recruits."""
    pairs: int

    __repr__ = brief

    def curves(self, parameters: Array) -> Curve:
        """Mean recruitment, for each row of parameters."""
        a, b = parameters[:, 0] + self.sigma**2 / 2, parameters[:, 1]
        if self.form == "beverton-holt":
            return Curve("beverton-holt", np.exp(-a), b * np.exp(-a))
        return Curve(
            "ricker",
            a,
            b.copy(),
            parameters[:, 2].copy() if self.form == "general-ricker" else np.ones(len(a)),
        )

    @property
    def curve(self) -> Curve:
        return self.curves(self.parameters[None])


def fit_stock_recruit(
    spawners: Array, recruits: Array, *, form: CurveForm = "ricker", lag: int = 0
) -> StockRecruitFit:
    """Fit a curve with lognormal errors. Years in which either series is missing or zero are left
    out.

    Args:
        spawners: By year.
        recruits: Over the same years.
        form: "beverton-holt", "ricker", "general-ricker" or "autocorrelated-ricker".
        lag: Recruits come from the spawners of this many years before.

    Example:
        >>> mmb = list(mse.ofl("snow-crab")["mmb_history"].values())
        >>> mse.fit_stock_recruit(mmb, mse.load_stock("snow-crab").recruits[:, 0], lag=5).sigma
    """
    if form not in (forms := get_args(CurveForm)):
        raise InputError(f'form "{form}" is not allowed. {choices(str(form), forms)}')
    if not isinstance(lag := as_declared(lag, whole=True), int) or lag < 0:
        raise InputError(f"lag = {lag} is not allowed. Use a whole number of 0 or more.")
    spawners, recruits = np.asarray(spawners, float), np.asarray(recruits, float)
    if spawners.ndim != 1 or spawners.shape != recruits.shape:
        raise InputError("spawners and recruits must each have one value for the same years.")
    spawners, recruits = spawners[: max(len(spawners) - lag, 0)], recruits[lag:]
    kept = (spawners > 0) & (recruits > 0)
    if kept.sum() < FEWEST_PAIRS or np.ptp(spawners[kept]) == 0:
        raise InputError(
            f"a stock-recruit fit needs {FEWEST_PAIRS} years with differing spawners and their "
            f"recruits; there are {kept.sum()}."
        )
    unit = spawners[kept].mean()
    s, logs = spawners[kept] / unit, np.log(recruits[kept])
    fitter = {"beverton-holt": _beverton_holt, "autocorrelated-ricker": _autocorrelated}.get(
        form, _ricker
    )
    parameters, jacobian, innovations = fitter(s, logs, form, np.flatnonzero(kept))
    variance = innovations @ innovations / (len(innovations) - len(parameters))
    # Back from spawners over their mean to their own units.
    change = np.eye(len(parameters))
    change[1, 1] = 1 / unit
    if form == "general-ricker":
        change[0, 2] = -np.log(unit)
    shift = np.eye(len(parameters))[0] * np.log(unit) * (form != "general-ricker")
    memory = parameters[2] ** 2 if form == "autocorrelated-ricker" else 0.0
    return StockRecruitFit(
        form,
        change @ parameters - shift,
        change @ (variance * np.linalg.pinv(jacobian.T @ jacobian)) @ change.T,
        float(np.sqrt(variance / (1 - memory))),
        float(1 - innovations @ innovations / (len(innovations) * max(logs.var(), 1e-300))),
        len(logs),
    )


def _ricker(s: Array, logs: Array, form: str, years: Integers) -> tuple[Array, Array, Array]:
    """Each fitter gives the parameters, the Jacobian and the independent residuals."""
    general = form == "general-ricker"
    design = np.column_stack([np.ones(len(s)), -s, np.log(s)][: 2 + general])
    target = logs if general else logs - np.log(s)
    parameters = np.linalg.lstsq(design, target)[0]
    return parameters, design, target - design @ parameters


def _minimum(loss: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import minimize_scalar

    grid = np.linspace(low, high, 15)
    best = int(np.argmin([loss(x) for x in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-9}).x)


def _beverton_holt(s: Array, logs: Array, form: str, years: Integers) -> tuple[Array, Array, Array]:
    def levels(log_b: float) -> Array:
        b: float = np.exp(log_b)
        return logs - np.log(s) + np.log1p(b * s)

    log_b = _minimum(lambda x: float(levels(x).var()), -7, 7)
    a, b = levels(log_b).mean(), np.exp(log_b)
    return np.array([a, b]), np.column_stack([np.ones(len(s)), -s / (1 + b * s)]), levels(log_b) - a


def _autocorrelated(
    s: Array, logs: Array, form: str, years: Integers
) -> tuple[Array, Array, Array]:
    """Each deviation is a share of the last, carried across any gap, plus an independent one."""
    design, target, gaps = np.column_stack([np.ones(len(s)), -s]), logs - np.log(s), np.diff(years)

    def solved(correlation: float) -> tuple[Array, Array, Array]:
        carried = np.append(0.0, correlation**gaps)
        scale = np.sqrt((1 - correlation**2) / (1 - carried**2))
        x = (design - carried[:, None] * np.roll(design, 1, axis=0)) * scale[:, None]
        y = (target - carried * np.roll(target, 1)) * scale
        line = np.linalg.lstsq(x, y)[0]
        return line, x, y - x @ line

    correlation = _minimum(lambda x: float(np.sum(solved(x)[2] ** 2)), -0.95, 0.95)
    line, x, innovations = solved(correlation)
    earlier = np.append(0.0, (target - design @ line)[:-1])
    return np.append(line, correlation), np.column_stack([x, earlier]), innovations
