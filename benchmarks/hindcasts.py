"""Hindcasts of simulated and of real data, and St Matthew's rebuilding as seen from 2019."""

import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mse
from benchmarks.measuring import Row
from mse.analysis.crossing import first_crossing
from mse.hindcasts.result import Hindcast, mmb_scores, scores
from operating_models.equilibrium.per_recruit import unfished_mmb_per_recruit
from operating_models.population.dynamics import compile_year
from operating_models.population.history import replay
from operating_models.stock import MALE, Stock
from tests import simulated_hindcasts as simulated
from tests.support import GMACS, SIX_RUNS, stock_named

ST_MATTHEW = GMACS / SIX_RUNS[0]
PUBLISHED_T_MIN = {
    "all recruits": "6.05",
    "fitted Ricker": "14.5",
    "Ricker with F_MSY at F35%": "14.5",
    "recruits from 1996": "over 100",
    "recruits and B_MSY from 1996": "9.0",
}
_YEARS = 100
_LATE_PEELS, _DATA_SETS, _REPLICATES = 10, 40, 400


def rows() -> Iterator[Row]:
    for group in (simulated_gmacs, simulated_simple, real, rebuilding):
        yield from group()


def _coverage(measure: str, hindcasts: Iterable[Hindcast]) -> Row:
    """The points of one data set err together, so the standard error is over data sets."""
    done = list(hindcasts)
    points = np.array([len(one.forecasts) for one in done])
    inside = np.nan_to_num([one.coverage for one in done]) * points
    share = inside.sum() / points.sum()
    error = (inside - share * points).std(ddof=1) / points.mean() / np.sqrt(len(done))
    failed = sum(one.failed_peels for one in done)
    of_mmb = mmb_scores(pd.concat([one.mmb_forecasts for one in done]))["mmb_coverage"]
    return Row(
        f"{measure}, {len(done)} data sets: coverage of 90% bands",
        f"{share:.1%} (SE {error:.1%}) of {points.sum():,} points; MMB {of_mmb:.0%}; "
        f"{failed} peels failed",
        "85 to 95%",
        0.85 <= share <= 0.95,
    )


def _of_each(stocks: Iterable[Path | Stock]) -> Iterator[Hindcast]:
    """With seeds that the data did not use."""
    for seed, stock in enumerate(stocks, 1000):
        yield mse.hindcast(stock, replicates=_REPLICATES, seed=seed, workers=1)


def simulated_gmacs() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        runs = simulated.simulated_runs(ST_MATTHEW, _DATA_SETS, Path(folder))
        yield _coverage("St Matthew's GMACS model, after 15 simulated years", _of_each(runs))


def simulated_simple() -> Iterator[Row]:
    stock = stock_named(ST_MATTHEW)
    stocks = (simulated.matching_stock(stock, seed, wide=True) for seed in range(_DATA_SETS))
    yield _coverage("The simple assessment, on simulated St Matthew", _of_each(stocks))


def real() -> Iterator[Row]:
    options: dict[str, Any] = {"replicates": _REPLICATES, "workers": 1}
    done = {run: mse.hindcast(GMACS / run, peels=2 * _LATE_PEELS, **options) for run in SIX_RUNS}
    yield from real_rows(done)
    built_in = mse.hindcast("snow-crab", peels=_LATE_PEELS, **options)
    yield _scores_row("The built-in snow crab", [built_in], early=False)


def real_rows(done: dict[str, Hindcast]) -> Iterator[Row]:
    found = _pooled(list(done.values()), early=False)
    benchmark = found["benchmark_crps"]
    for name, aim, met in (
        ("coverage", "0.85 to 0.95", 0.85 <= found["coverage"] <= 0.95),
        ("interval_score", "3.7 or less", found["interval_score"] <= 3.7),
        ("crps", f"the benchmark's {benchmark:.3f} or less", found["crps"] <= benchmark),
        ("mmb_coverage", "0.75 or more", found["mmb_coverage"] >= 0.75),
    ):
        yield Row(f"Six runs, peels 1 to {_LATE_PEELS}: {name}", f"{found[name]:.3f}", aim, met)
    for early in (False, True):
        yield _scores_row("Six runs", list(done.values()), early)
        yield from (_scores_row(run, [one], early) for run, one in done.items())


def _pooled(done: list[Hindcast], early: bool) -> dict[str, float]:
    """The early peels are scored only on years that every late peel knew."""

    def chosen(tables: list[pd.DataFrame]) -> pd.DataFrame:
        points = pd.concat(tables, ignore_index=True)
        known = points["years_ahead"] <= points["peel"] - _LATE_PEELS
        return points[known if early else points["peel"] <= _LATE_PEELS]

    surveys, mmb = [one.forecasts for one in done], [one.mmb_forecasts for one in done]
    return scores(chosen(surveys)) | mmb_scores(chosen(mmb))


def _scores_row(name: str, done: list[Hindcast], early: bool) -> Row:
    found, peels = _pooled(done, early), pd.concat([one.peels for one in done])
    failed = (peels[(peels["peel"] > _LATE_PEELS) == early]["failure"] != "").sum()
    return Row(
        f"{name}, {'early' if early else 'late'} peels",
        f"coverage {found['coverage']:.0%} of {found['points']} ({found['below']} below, "
        f"{found['above']} above); interval score {found['interval_score']:.2f}; CRPS "
        f"{found['crps']:.3f}; MMB {found['mmb_coverage']:.0%}; bias {found['bias']:+.0%}; "
        f"benchmark {found['benchmark_coverage']:.0%}, {found['benchmark_interval_score']:.2f} "
        f"and {found['benchmark_crps']:.3f}; {failed} peels failed",
        "every peel forecasts",
        not failed,
    )


def rebuilding() -> Iterator[Row]:
    """With one thing changed at a time. The run of 2022 still had an M of 0.18."""
    with tempfile.TemporaryDirectory() as folder:
        run, older = (
            simulated.copy_of_inputs(ST_MATTHEW, Path(folder) / name, peel=5) for name in "ab"
        )
        control, row = older / "sm24.ctl", r"(?m)^(\s+)0\.23(\s.*\s)0\.23(\s.*# M for males)"
        edited = re.sub(row, r"\g<1>0.18\g<2>0.18\3", control.read_text("latin-1"))
        control.write_text(edited, "latin-1")
        yield from _t_min("drawn starts", run)
        yield from _t_min("no draws", run, start="estimates")
        yield from _t_min("two years in a row", run, years_in_a_row=2)
        yield from _t_min("M of 0.18", older)


def _t_min(case: str, run: Path, start: str = "hessian", years_in_a_row: int = 1) -> Iterator[Row]:
    """Times are read between years, as the published ones are."""
    recent = {"kind": "resample", "years": "1996-2018"}
    hypotheses: list[dict[str, Any]] = [
        {"recruitment": {"kind": "resample", "years": "all"}},
        {"recruitment": _ricker(mse.load_stock(run))},
        {"recruitment": {"kind": "ricker", "steepness": "f35", "autocorrelation": 0.0}},
        {"recruitment": recent},
        {"recruitment": recent, "b_msy_years": "1996-2018"},
    ]
    experiment = {
        "years": _YEARS,
        "replicates": 4000,
        "models": {name: own | {"start": start} for name, own in zip(PUBLISHED_T_MIN, hypotheses)},
        "procedures": {"closed": {"kind": "no-fishing"}},
    }
    results = mse.run(experiment, stock=run, workers=1)
    table = mse.tables.probability_rebuilt(results, years_in_a_row=years_in_a_row)
    for name, published in PUBLISHED_T_MIN.items():
        probability = table[table["model"] == name]["probability"].to_numpy()
        time = first_crossing(np.arange(1.0, _YEARS + 1), probability, 0.5)
        own = results.sel(model=name)
        yield Row(
            f"St Matthew to 2018, {case}, {name}: T_min",
            (f"{time:.1f}" if time < _YEARS else f"over {_YEARS}")
            + f" years; B_MSY {own['b_msy'].median():,.0f} t; in year {_YEARS}, MMB "
            f"{own['mmb'].isel(year=-1).median():,.0f} t and {probability[-1]:.0%} rebuilt",
            f"none; {published} in 2019",
            True,
        )


def _ricker(stock: Stock) -> dict[str, Any]:
    """The curve that fits the stock's own MMB and recruits, as the keys of a model."""
    mmb, lag = replay(stock).outcome.mmb, stock.productivity.lag
    fit = mse.fit_stock_recruit(mmb, stock.recruits[:, MALE], lag=lag)
    year = compile_year(stock, stock.future)
    per_recruit = unfished_mmb_per_recruit(year, np.ones((1, *stock.shape[:2])))
    unfished = fit.curve.equilibrium_recruits(per_recruit)
    return {
        "kind": "ricker",
        "steepness": (fit.curve.recruits(0.2 * unfished * per_recruit) / unfished).item(),
        "unfished_recruits": unfished.item(),
        "cv": float(np.sqrt(np.expm1(fit.sigma**2))),
        "autocorrelation": 0.0,
    }
