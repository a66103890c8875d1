"""One simulated assessment, run again and written as GMACS's input files."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from mse.arguments import public
from mse.experiment.plan import Plan, make_plan
from mse.experiment.reading import Experiment, Source, read_experiment
from mse.loop import Job, Loop
from mse.results.files import write_together
from mse.results.folder import Folder
from mse.results.manifest import Manifest, changed_members, differences, manifest_of
from mse.results.reading import open_folder, required_record
from mse.results.refitted import refitted_results
from mse.stocks import StockSource
from operating_models.common.display import brief
from operating_models.common.errors import InputError, choices
from operating_models.gmacs.input_files.run_folder import InputFiles
from procedures.assessment.gmacs.refitting.written import input_files

_COMPARED = ("mmb", "tac", "ofl")
_NOT_CARRIED = ("stock", "units", "models", "procedures", "grids", "labels", "report", "study")
"""Keys of a stored experiment that its origin gives, or that are about its other procedures."""


@dataclass(frozen=True)
class Replayed:
    """Our fit to the files in `folder`."""

    folder: Path
    objective: float
    max_gradient: float
    converged: bool
    mmb: dict[int, float]
    """By year, in the run's units."""
    ofl: float
    """What the procedure set: its fallback's, if the fit failed."""

    __repr__ = brief


@public
def replay(
    results: str | os.PathLike[str],
    *,
    replicate: int,
    year: int,
    out: str | os.PathLike[str],
    model: str | None = None,
    procedure: str | None = None,
    area: str | None = None,
    stock: StockSource | None = None,
    experiment: Source | None = None,
    overwrite: bool = False,
) -> Replayed:
    """Write what the assessment that set one year's limits saw, with our estimates as gmacs.pin.

    Args:
        results: The folder of a run.
        replicate: Its label in the results.
        year: The year whose limits the assessment set.
        out: A new folder for the files.
        model: Needed if the run has several.
        procedure: Needed if the run has several.
        area: Needed if the run has paired areas, each with its own assessment.
        stock: The run's stock, if it has moved.
        experiment: The run's experiment, if it has moved or holds a Python function or stock.
        overwrite: Replace files in `out`.

    Example:
        >>> mse.replay("results/first", procedure="own", replicate=3, year=2034, out="seen")
    """
    folder = Folder.at(results)
    stored, manifest = open_folder(folder, unfinished=True), required_record(folder).manifest
    model = _chosen("model", model, list(manifest["experiment"]["models"]))
    procedure = _chosen("procedure", procedure, list(manifest["experiment"]["procedures"]))
    for name, value in (("replicate", replicate), ("year", year)):
        if value not in (labels := stored[name].values):
            raise InputError(f"{name} {value} is not in the run. Use {labels[0]} to {labels[-1]}.")
    plan = _plan(manifest, model, procedure, stock, experiment)
    whole, steps, at = plan.jobs[model, procedure], year - plan.stock.last_year, 0
    if plan.areas:
        area = _chosen("area", area, list(plan.areas))
        at, plan = list(plan.areas).index(area), plan.areas[area]
    elif area is not None:
        raise InputError("this run has one assessment, of the whole stock. Leave out `area`.")
    job = whole.by_stock[at]
    if not job.procedure.chain.writes_gmacs_files:
        raise _not_gmacs(procedure)
    first, constraints = plan.stock.last_year + 1, job.procedure.chain.constraints
    last = max(one for one in range(first, year + 1) if constraints.assesses(one, first))
    if last != year:
        raise InputError(f'"{procedure}" made no assessment in {year}. Its last was in {last}.')
    place = stored.indexes["replicate"].get_loc(replicate)
    stored = stored.sel(model=model, procedure=procedure)
    if job.refits:
        if (refitted := refitted_results(stored)) is None:
            raise _not_gmacs(procedure)
        if place >= job.refits:
            raise InputError(
                f'"{procedure}" has refits = {job.refits}, so only its stand-in ran in replicate '
                f"{replicate}. Use 0 to {job.refits - 1}."
            )
        stored = refitted
    loop, ofls = _run_again(whole, place, steps, stored)
    ofl = float(ofls[at]) / (job.place.biomass if job.place else 1.0)
    prepared, memory = (
        job.procedure.prepared["estimator"],
        loop.stocks[at].manager.memory["estimator"],
    )
    yearly, (fit,) = prepared.model_of(year), memory["latest"]
    lag = job.procedure.chain.constraints.data_lag
    files = input_files(yearly, prepared.rows, memory["entered"], lag, fit.theta, fit.objective)
    _write(files, Path(out), Path(plan.stock.folder), yearly.own.model.inputs.files, overwrite)
    mmb = yearly.viewer.at(yearly.evaluator, fit.theta[None]).mmb[0]
    by_year = dict(enumerate(mmb.tolist(), plan.stock.first_year))
    return Replayed(Path(out), fit.objective, fit.max_gradient, fit.converged, by_year, ofl)


def _chosen(kind: str, name: str | None, names: list[str]) -> str:
    if name is None and len(names) == 1:
        return names[0]
    if name is None or name not in names:
        problem = (
            f'"{name}" is no {kind} of this run'
            if name
            else f"name {'an' if kind == 'area' else 'a'} {kind} with `{kind}`"
        )
        raise InputError(f"{problem}. {choices(name or '', names)}")
    return name


def _not_gmacs(procedure: str) -> InputError:
    return InputError(
        f'"{procedure}" refits no GMACS model, so there are no input files to write. '
        'That takes estimator = "gmacs".'
    )


def _plan(
    manifest: Manifest,
    model: str,
    procedure: str,
    stock: StockSource | None,
    source: Source | None,
) -> Plan:
    """Of the one model and procedure, and refused unless they are what the store holds."""
    stored, origin = manifest["experiment"], manifest["stock"].get("origin")
    if not origin or procedure not in origin["procedures"]:
        raise _not_gmacs(procedure)
    folder = None
    if source is None:
        if origin["procedures"].get(procedure) is None:
            raise InputError(f'"{procedure}" holds a Python function. Pass its experiment too.')
        if origin["models"].get(model) is None:
            raise InputError(
                f'"{model}" holds a Python function or stock. Pass its experiment too.'
            )
        source = {key: value for key, value in stored.items() if key not in _NOT_CARRIED}
        source |= {"models": {model: origin["models"][model]}}
        source |= {"procedures": {procedure: origin["procedures"][procedure]}}
        source |= {"units": stored["units"]} if origin["stated_units"] else {}
        folder = Path(origin["folder"])
        if "areas" in origin:
            source["areas"] = origin["areas"]
        else:
            stock = stock or Path(origin["stock"])
        if isinstance(stock, Path) and not stock.exists():
            raise InputError(f"the run's stock is no longer at {stock}. Name it with `stock`.")
    sizes = {key: stored[key] for key in ("years", "seed", "replicates")}
    read = read_experiment(source, stock=stock, relative_to=folder, allow_idle_keys=True, **sizes)
    plan = make_plan(_only(read, model, procedure))
    wanted = manifest_of(plan)
    changed = changed_members(manifest, wanted)
    found = differences(manifest, wanted) + changed.get(("models", model), [])
    if found := found + changed.get(("procedures", procedure), []):
        raise InputError("this is not what the run was made from:\n  " + "\n  ".join(found))
    return plan


def _only(read: Experiment, model: str, procedure: str) -> Experiment:
    model = _chosen("model", model, list(read.models))
    procedure = _chosen("procedure", procedure, list(read.procedures))
    return read.changed(
        lambda own: replace(
            own,
            models={model: own.models[model]},
            procedures={procedure: own.procedures[procedure]},
        )
    )


def _run_again(job: Job, place: int, steps: int, stored: xr.Dataset) -> tuple[Loop, list[float]]:
    """With each stock's last OFL."""
    loop, stored = Loop(job, np.array([place])), stored.isel(replicate=place)
    years = [loop.step() for _ in range(steps)]
    for name in _COMPARED if stored["done"] else ():
        again = [year[name][0] for year in years]
        if not np.allclose(again, stored[name][:steps], rtol=1e-3, atol=0, equal_nan=True):
            raise InputError(
                f"running this replicate again does not give its stored {name}, so its files "
                "cannot be rebuilt. Use the versions that the report's last section lists."
            )
    return loop, np.ravel(years[-1].get("area_ofl", years[-1]["ofl"])).tolist()


def _write(files: dict[str, str], out: Path, stock: Path, own: InputFiles, overwrite: bool) -> None:
    if out.exists() and out.samefile(stock):
        raise InputError(f"{out} is the stock's own folder. Choose another `out`.")
    inputs = (own.data, own.control, own.projection)
    if out.exists() and any(path and out.samefile(path.parent) for path in inputs):
        raise InputError(f"{out} holds the stock's own input files. Choose another `out`.")
    if out.is_file() or (out.exists() and any(out.iterdir()) and not overwrite):
        raise InputError(f"{out} is not an empty folder. Choose another, or add `overwrite=True`.")
    write_together({out / name: text.encode() for name, text in files.items()})
