"""The real assessment's results, beside those of its stand-in."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from mse.experiment.variables import FIXED_TARGETS, variables_of
from mse.results.folder import Folder
from mse.results.record import StoreRecord, damaged
from mse.results.refit_files import REFITS, RefitFiles, Rows, refit_counts
from mse.results.zarr_files import blank
from operating_models.common.errors import InputError

IS_REFITTED = "holds_refits"
"""An attribute of the datasets whose values are the real assessment's."""
_ATTACHED = "crab_mse_refits"


class _Refits:
    """It rides in the encoding of the coordinate `refits`, which selections keep and files omit."""

    def __init__(self, record: StoreRecord, results: xr.Dataset) -> None:
        self.variables = variables_of(record.manifest)
        self.labels = {name: results.indexes[name] for name in results.dims}
        self.stored = results.copy()
        self.rows: dict[tuple[str, str], tuple[Rows, np.ndarray]] = {}

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Refits":
        return self

    def values(self, name: str, models: list[str], procedures: list[str], count: int) -> np.ndarray:
        empty = blank(self.variables[name], count, len(self.labels["year"]))
        values = np.tile(empty, (len(models), len(procedures), *[1] * empty.ndim))
        for (m, model), (p, procedure) in product(enumerate(models), enumerate(procedures)):
            rows, done = self.rows.get((model, procedure), ({}, None))
            own = done if name == "done" else rows.get(name, rows.get(FIXED_TARGETS.get(name, "")))
            if own is not None and done is not None:
                values[m, p, : len(done)][done] = own[done]
        return values


def attach_refits(results: xr.Dataset, folder: Folder, record: StoreRecord) -> None:
    """To a dataset that has just been opened. The files are checked as they are read."""
    if not refit_counts(record.manifest):
        return
    files, refits = RefitFiles(folder, record.bookkeeping["tokens"]), _Refits(record, results)
    for model, procedure in product(refits.labels["model"], refits.labels["procedure"]):
        if count := int(results["refits"].sel(procedure=procedure)):
            _, done = refits.rows[model, procedure] = files.read(model, procedure, count)
            if not done.all() and results["done"].sel(model=model, procedure=procedure).any():
                raise damaged(folder, f"a file in {REFITS}")
    results.variables["refits"].encoding[_ATTACHED] = refits


def require_as_stored(results: xr.Dataset, *, allow_more: bool) -> None:
    """The refits know nothing of a user's edits, so correcting by them would undo those. Nor do
    they have the variables that a user has added, which would pass for corrected."""
    refits: _Refits | None = results["refits"].encoding.get(_ATTACHED)
    if refits is None or IS_REFITTED in results.attrs:
        return
    counts = results["refits"].values
    paired = results.isel(procedure=counts > 0, replicate=results["replicate"] < counts.max())
    labels = {name: paired.indexes[name] for name in refits.labels if name in paired.indexes}
    for name, own in labels.items():
        if not (own.is_unique and own.isin(refits.labels[name]).all()):
            raise InputError(
                f"the {name} labels of these results are repeated or not the run's, so they "
                "cannot be paired with its refits. Make a table of each run as it is, and then "
                "rename or join the tables."
            )
    stored = refits.stored.sel(labels)
    for variable, values in paired.data_vars.variables.items():
        if variable not in stored:
            differs = not allow_more and {"procedure", "replicate"} <= {*values.dims}
        else:
            # What has not been read from the store cannot have been changed.
            was = stored.variables[variable]
            is_read = getattr(values, "_in_memory", True)
            differs = is_read and not xr.DataArray(values).broadcast_equals(xr.DataArray(was))
        if differs:
            raise InputError(
                f"{variable} was changed or added in these results, but not in the refits that "
                "correct their stand-in. Leave the results as they were opened, and work it out "
                "inside a function of `own_metrics`, or use `units`."
            )


def refitted_results(results: xr.Dataset) -> xr.Dataset | None:
    """The real assessment's results, for what `results` holds of procedures with `refits`; or None
    if it holds none. Only a procedure's first `refits` replicates are `done`.

    Args:
        results: From `mse.run` or `mse.open_results`, or a selection from them.
    """
    if "refits" not in results.coords or results["refits"].dtype.kind != "i":
        return None
    if not (count := int(results["refits"].values.max(initial=0))):
        return None
    if IS_REFITTED in results.attrs:
        return None
    refits: _Refits | None = results["refits"].encoding.get(_ATTACHED)
    if refits is None:
        raise InputError(
            "these are a stand-in's values, without the refits that correct them. Open the run's "
            "folder with mse.open_results, and select from that."
        )
    models, procedures = (
        np.atleast_1d(results[name].values).tolist() for name in ("model", "procedure")
    )
    labels = refits.labels | {"model": models, "procedure": procedures, "replicate": range(count)}
    found = xr.Dataset(
        {
            name: (variable.dimensions, refits.values(name, models, procedures, count), own.attrs)
            for name, variable in refits.variables.items()
            if (own := results.data_vars.get(name)) is not None
        },
        labels,
        results.attrs | {IS_REFITTED: 1},
    )
    kept = {name: own.variable for name, own in results.coords.items()}
    kept = {name: own for name, own in kept.items() if "replicate" not in (name, *own.dims)}
    chosen = {name: kept[name].values for name in labels if name in kept}
    return found.sel(chosen).assign_coords(kept)
