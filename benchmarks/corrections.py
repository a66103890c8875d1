"""Whether corrected metrics cover those of a run that refits every replicate.

Each case is run twice on the same futures: with the real assessment throughout, and with `refits`.
Each disjoint group of that many replicates then plays the refitted ones in turn. The stand-in is
learned once, so only the first group also taught it.

Both runs share their futures, which makes the reported interval wider than their gap needs. So the
stricter measure uses only the part of the error that comes from refitting so few.
"""

import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import mse
from benchmarks.measuring import Row
from mse.analysis.moments import Z95
from mse.analysis.precision import DECISION_METRICS
from mse.analysis.refits import pairs_of
from mse.analysis.summary import Summary
from tests.support import GMACS

REPLICATES, REFITS, YEARS = 1000, 25, 10
STOCKS = {"snow-crab": "snow-crab", "st-matthew-2024": GMACS / "st-matthew-2024"}
_PROCEDURES = {
    1: 'kind = "tier3"\nlimit = "own-tier"',
    2: 'kind = "status-quo"\nrule = "history"\ntac.reference_years = "history"\n'
    'source = "history"\ntac_share = "history"\nlimit = "own-tier"',
}
"""By seed."""
_FUTURES = """
[models.base]
start = "hessian"
uncertainty.abundance.cv = "history"
natural_mortality.sigma = "history"
survey.discrepancy = "history"
survey.group_errors = "history"
fishery.bycatch_multiplier = "history"
fishery.min_catch_rate = "history"
recruitment.start = "recent-residuals"
recruitment.recent_share = "history"
"""


def run_case(folder: Path, stock: str, seed: int, refits: int | None) -> xr.Dataset:
    file = folder / f"{stock}-{seed}-{refits or 'all'}.toml"
    file.write_text(
        f"years = {YEARS}\nreplicates = {REPLICATES}\nseed = {seed}\n{_FUTURES}\n"
        f'[procedures.only]\n{_PROCEDURES[seed]}\nestimator = "own-assessment"\n'
        + (f"refits = {refits}\n" if refits else "")
    )
    return mse.run(file, stock=STOCKS[stock], out=file.with_suffix(""), workers=1).load()


def trials(real: xr.Dataset, stand_in: xr.Dataset) -> pd.DataFrame:
    """A row for each group, period and metric, less those in which the stand-in is exact."""
    target, tables = Summary(real).moments[0].mean.ravel(), []
    for start in range(0, REPLICATES, REFITS):
        summary = Summary(stand_in.roll(replicate=-start))
        summary.pairs = pairs_of(summary.results, summary.refits, real.roll(replicate=-start))
        found = summary.moments[0]
        labels = product(summary.periods, summary.metric_names)
        table = pd.DataFrame(labels, columns=["period", "metric"]).assign(
            gap=found.mean.ravel() - target,
            error=found.standard_error.ravel(),
            refit_error=np.sqrt(np.ravel(found.from_refits)),
        )
        tables.append(table[abs(np.ravel(found.stand_in) - target) > 1e-9 * abs(target)])
    return pd.concat(tables).dropna()


def rows_of(stock: str, table: pd.DataFrame) -> Iterator[Row]:
    main = table[table["metric"].isin(DECISION_METRICS)]
    for which, own in (("every metric", table), ("the five main metrics", main)):
        reported, strict = (
            (abs(own["gap"]) <= Z95 * own[error]).mean() for error in ("error", "refit_error")
        )
        yield Row(
            f"95% intervals that cover a full refit: {stock}, {which}",
            f"{reported:.1%} of {len(own):,}; {strict:.1%} with the refits' error alone",
            "About 95%",
            reported >= 0.93,
        )


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for stock, source in STOCKS.items():
            if isinstance(source, Path) and not source.is_dir():
                continue
            tables = [
                trials(*(run_case(Path(folder), stock, seed, n) for n in (None, REFITS)))
                for seed in _PROCEDURES
            ]
            yield from rows_of(stock, pd.concat(tables))
