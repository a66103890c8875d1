"""Reference points and this year's limits of a stock, with no simulation."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from mse.arguments import public
from mse.stocks import StockSource as StockSource
from mse.stocks import load_stock
from operating_models.common.errors import InputError, choices
from operating_models.common.settings import validated
from operating_models.equilibrium import msy as equilibria
from operating_models.equilibrium.per_recruit import (
    MAX_REFERENCE_F,
    per_recruit,
    unfished_mmb_per_recruit,
)
from operating_models.equilibrium.reference_points import caution_about, specify
from operating_models.gmacs.ofl import (
    ABOUT_SINGLE_OFL,
    EXPLANATION,
    departures_from_published,
    has_single_ofl,
    ofl_as_gmacs_reports,
)
from operating_models.population.dynamics import Year, compile_year
from operating_models.population.history import replay
from operating_models.population.stock_recruit import Curve, CurveKind
from operating_models.stock import Stock

if TYPE_CHECKING:
    import pandas as pd


def as_stock(stock: StockSource) -> Stock:
    return load_stock(stock)


@public
def ofl(stock: StockSource) -> dict[str, Any]:
    """This year's specification, by our arithmetic, with the assessment's own under "published".

    Example:
        >>> mse.ofl("snow-crab")["ofl"]
    """
    stock = as_stock(stock)
    history = replay(stock)
    limits = specify(stock, history)
    result: dict[str, Any] = asdict(limits)
    warnings = list(dict.fromkeys([*stock.warnings, *departures_from_published(stock, history)]))
    notes = [
        *warnings,
        *stock.notes,
        *(caution_about(limits.f_msy, stock.management.target_ratio) if limits.tier == 3 else []),
    ]
    if stock.gmacs:
        result["ofl_gmacs"] = ofl_as_gmacs_reports(stock, history, limits.f_ofl)
        notes.append(ABOUT_SINGLE_OFL if has_single_ofl(stock) else EXPLANATION)
        if not stock.published and "gmacsall.out" in stock.sources:
            notes.append("The run's own table of reference points is absent or zero.")
        simulated = specify(replace(stock, gmacs=None), history)
        if not np.allclose([simulated.f_msy, simulated.ofl], [limits.f_msy, limits.ofl], 0.005, 0):
            notes.append(
                f"Simulations start from an F_MSY of {simulated.f_msy:.4g} and an OFL of "
                f"{simulated.ofl:.5g}. "
                "GMACS averages in a handling mortality of zero for closed "
                "years, and leaves out fleets that were idle in the year named for growth; "
                "simulations do neither."
            )
    years = range(stock.first_year, stock.last_year + 1)
    return result | {
        "stock": stock.name,
        "year": stock.last_year + 1,
        "units": stock.units.biomass,
        "published": stock.published,
        "mmb_history": dict(zip(years, history.outcome.mmb.tolist())),
        "warnings": warnings,
        "notes": notes,
    }


def _usual_m(stock: Stock) -> Any:
    return np.ones((1, *stock.shape[:2]))


def _with_curve(
    stock: Stock, curve: CurveKind, steepness: float | str | None
) -> tuple[Year, Curve]:
    from operating_models.simulation.recruitment import RecruitmentSettings

    if str(curve).lower() not in (kinds := get_args(CurveKind)):
        raise InputError(f'curve "{curve}" is not allowed. {choices(str(curve), kinds)}')
    year = compile_year(stock, stock.reference_rates)
    settings = validated(
        RecruitmentSettings,
        {"kind": curve} | ({} if steepness is None else {"steepness": steepness}),
        "msy",
    )
    built = settings.curve(stock, year, _usual_m(stock), None)
    assert built
    return year, built


@public
def msy(
    stock: StockSource, *, curve: CurveKind = "beverton-holt", steepness: float | str | None = None
) -> dict[str, float]:
    """MSY, as retained catch, under the curve that an operating model with these settings has.
    "gamma" is F_MSY over M.

    Example:
        >>> mse.msy("snow-crab", curve="ricker", steepness=1.0)["f_msy"]
    """
    stock = as_stock(stock)
    year, built = _with_curve(stock, curve, steepness)
    f, mmb, retained, _ = equilibria.at_msy(year, _usual_m(stock), built)
    ratio = per_recruit(year, _usual_m(stock), f).mmb / unfished_mmb_per_recruit(
        year, _usual_m(stock)
    )
    return {
        "f_msy": float(f[0]),
        "b_msy": float(mmb[0]),
        "msy": float(retained[0]),
        "spawning_ratio": float(ratio[0]),
        "gamma": float(f[0] / stock.management.natural_mortality),
    }


@public
def yield_curve(
    stock: StockSource,
    *,
    curve: CurveKind = "beverton-holt",
    steepness: float | str | None = None,
    f: Sequence[float] | None = None,
) -> "pd.DataFrame":
    """Equilibrium MMB, retained catch and recruits at each F.

    Args:
        f: The values of F. Default: 101 of them, up to four times F_MSY.

    Example:
        >>> mse.yield_curve("snow-crab", steepness=0.7, f=[0, 0.5, 1])
    """
    import pandas as pd

    stock = as_stock(stock)
    year, built = _with_curve(stock, curve, steepness)
    top = min(4 * equilibria.at_msy(year, _usual_m(stock), built).f[0], MAX_REFERENCE_F)
    levels = np.linspace(0, top, 101) if f is None else np.array(f, float)
    return pd.DataFrame(
        equilibria.equilibrium(
            year, _usual_m(stock).repeat(len(levels), axis=0), built, levels
        )._asdict()
    )


@public
def minimax_f(
    stock: StockSource, *, beverton_holt: Sequence[float] = (), ricker: Sequence[float] = ()
) -> dict[str, float]:
    """Clark's F over several curves: the one whose worst share of MSY is highest.

    Args:
        beverton_holt: The steepness of each Beverton-Holt curve.
        ricker: The steepness of each Ricker curve.

    Example:
        >>> mse.minimax_f("snow-crab", beverton_holt=[0.5, 0.8], ricker=[1.0])["f"]
    """
    stock = as_stock(stock)
    curves: list[tuple[CurveKind, float]] = [("beverton-holt", h) for h in beverton_holt]
    curves += [("ricker", h) for h in ricker]
    if not curves or not all(0.2 < h <= (20 if kind == "ricker" else 1) for kind, h in curves):
        raise InputError(
            "give steepnesses above 0.2: up to 1 for Beverton-Holt, and up to 20 for Ricker."
        )
    return equilibria.minimax_f(compile_year(stock, stock.reference_rates), curves)._asdict()
