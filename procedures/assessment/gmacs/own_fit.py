"""The optimum of a stock's own GMACS model, and which rows of its data the stock's series are."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.data_file import Catch, Index
from operating_models.gmacs.input_files.projection_file import ProjectionFile
from operating_models.stock import Series, Stock
from procedures.assessment.engine.likelihoods import proportions
from procedures.assessment.engine.search import Optimum
from procedures.assessment.gmacs.fitted_stock import fitted_stock, labels_of
from procedures.assessment.gmacs.fitting import fit_near
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.run import Run, open_run, projection_of
from procedures.assessment.gmacs.saved_fits import fitted_model


@dataclass(frozen=True)
class OwnFit:
    model: GmacsModel
    """It starts at the optimum."""
    fit: Optimum
    projection: ProjectionFile
    key: str
    """It differs between any two that differ."""
    opened: Run | None = None
    """What is known of its folder."""

    @property
    def run(self) -> Run:
        return replace(self.opened or Run(self.model, "estimates", ""), model=self.model)


def own_fit(stock: Stock) -> OwnFit:
    """Refused, with the reason, unless the stock is that of a GMACS model that we can fit."""
    as_read = stock.gmacs and stock.gmacs.identity
    own = _own_fit(folder_of(stock), as_read or stock.identity)
    require_same_indices(own.model, stock)
    return own


def folder_of(stock: Stock) -> str:
    if not (stock.gmacs and stock.gmacs.folder):
        raise InputError(f"{stock.name} is not a GMACS run, so it has no GMACS model")
    return stock.gmacs.folder


def require_same_indices(model: GmacsModel, stock: Stock) -> None:
    """A stock that was given other data in Python still names the folder that it came from."""
    for series in (series for series in stock.series if series.kind == "index"):
        row = matching_rows(model, series)[1]
        if row is not None and not np.isclose(model.indices.observed[row], series.values[-1], 1e-3):
            raise InputError(f"the stock's {series.name} is not that of the run's data file.")


@lru_cache(maxsize=16)
def _own_fit(folder: str, identity: str) -> OwnFit:
    run = open_run(Path(folder))
    if run.model.inputs.files.output and not run.printed and not _is_fit_of(run, identity):
        cause = run.notes[0] if run.notes else "The output has no table of estimates."
        raise InputError(f"{folder}: its input files are not known to be the run's. {cause}")
    model = run.model if run.printed else fitted_model(run)
    fit = fit_near(model)
    if not fit.converged:
        raise InputError(f"{folder}: the fit of its GMACS model does not converge")
    key = f"{identity} {model.conventions} {fit.theta.tobytes().hex()}"
    model = model.starting_at(model.values_of(fit.theta))
    return OwnFit(model, fit, projection_of(model.inputs), key, run)


def _is_fit_of(run: Run, identity: str) -> bool:
    """Whether a stock came from the run's inputs, and not from an output that they did not make."""
    with suppress(InputError):
        if run.edited:
            model = fitted_model(run)
            return fitted_stock(model, model.theta_of(model.values)).identity == identity
    return False


def matching_rows(model: GmacsModel, series: Series) -> tuple[int, int | None]:
    """The last real row of a series, among the model's catches, its indices or the rows of one of
    the data file's compositions, whose number comes first. A finished run's series are read from
    its output, so they are known here by their values."""
    real = np.flatnonzero(np.isfinite(series.values.reshape(len(series.years), -1)[:, 0]))
    if not len(real):
        return 0, None
    place, last = (series.fleet, series.season, series.years[real[-1]]), series.values[real[-1]]
    candidates: list[tuple[bool, float, int, int]] = []
    if series.kind == "composition":
        for part in (part for joined in model.sizes for part in joined.parts):
            for at, row in enumerate(part.rows):
                if (row.fleet, row.season, row.year) == place and part.observed.shape[1] == len(
                    last
                ):
                    miss = abs(proportions(part.observed[at]) - last).sum()
                    candidates.append((False, float(miss), part.number, at))
    else:
        totals = model.catches if series.kind == "catch" else model.indices
        rows: Sequence[Catch | Index] = totals.rows
        for at, own in enumerate(rows):
            labels = labels_of(model, own)
            if (own.fleet, own.season, own.year) == place and labels["sex"] == series.sex:
                other = any(labels[key] != getattr(series, key) for key in ("part", "maturity"))
                candidates.append((other, float(abs(totals.observed[at] / last - 1)), 0, at))
    return min(candidates)[2:] if candidates else (0, None)
