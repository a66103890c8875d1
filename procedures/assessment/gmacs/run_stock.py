"""The stock of a run folder: its output if its inputs made that, and otherwise our fit of them."""

import hashlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from operating_models import catalog
from operating_models.common.errors import InputError
from operating_models.common.first_warnings import say_first
from operating_models.common.remembered import remembered
from operating_models.files.digests import digest_of
from operating_models.files.text import read_bytes
from operating_models.gmacs.areas import unfollowed_areas
from operating_models.gmacs.finished_run.differences import data_differences, some_of
from operating_models.gmacs.finished_run.labels import own_reference_points
from operating_models.gmacs.finished_run.output import Output
from operating_models.gmacs.input_files.run_folder import RunFiles, find_files
from operating_models.gmacs.input_files.run_inputs import data_of
from operating_models.gmacs.ofl import departures_from_published
from operating_models.gmacs.reader import needs_fitting
from operating_models.population.history import replay
from operating_models.stock import Stock
from procedures.assessment.gmacs.fitted_stock import fitted_stock
from procedures.assessment.gmacs.run import Run, open_run, projection_of
from procedures.assessment.gmacs.saved_fits import saved_fit

_FROM_INPUTS = "The stock and its assessment both come from our fit of the inputs, not the output."
_FROM_ESTIMATES = (
    "The stock is that of the inputs at the run's own estimates, which give its objective. The "
    "output's tables are not used, because of this:"
)
_FROM_OUTPUT = "The stock is that of the OUTPUT, even if the inputs were changed, because"


def stock_of_run(folder: Path) -> Stock:
    """Its warnings are said as they are found, and so before any wait for a fit."""
    if needs_fitting(folder):
        run = open_run(folder)
        say_first(run.warnings)
        return _fitted(run, folder)
    files = find_files(folder)
    compared = remembered("comparisons", _contents(folder, files), lambda: _compare(folder, files))
    warnings, unsaid = [], compared["warnings"]
    if compared["edited"]:
        warnings = compared["warnings"]
        say_first(warnings)
        try:
            return _fitted(open_run(folder), folder)
        except InputError as error:
            unsaid = [f"{_FROM_OUTPUT} they cannot be fitted. {error}"]
    try:
        stock = catalog.load_stock(folder)
    except InputError as error:
        if not compared.get("inputs_stand_in"):
            raise
        stock = _at_its_estimates(open_run(folder), folder)
        unsaid = [*unsaid, f"{_FROM_ESTIMATES} {error}"]
    unsaid += [*departures_from_published(stock, replay(stock)), *unfollowed_areas(stock)]
    say_first(unsaid)
    return replace(stock, warnings=(*warnings, *unsaid))


def _at_its_estimates(run: Run, folder: Path) -> Stock:
    """For a later build, whose output may have tables or options that we have not met."""
    model, inputs = run.model, run.model.inputs
    notes = [note for note in run.notes if note not in run.warnings]
    stock = fitted_stock(model, model.theta_of(model.values), notes)
    # With another weight, the run's limits are not of the biomass that we count.
    if inputs.files.output and (
        inputs.layout.sexes == 1 or inputs.control.controls.male_weight == 1
    ):
        published = own_reference_points(
            Output(inputs.files.output), projection_of(inputs).directed
        )
        stock = replace(stock, published=published)
    return catalog.checked(stock, folder)


def _fitted(run: Run, folder: Path) -> Stock:
    model, doubts = saved_fit(run)
    said = (
        f"This stock is our fit of the folder's GMACS inputs, read as version "
        f"{model.conventions.version} because {run.version_source}."
    )
    notes = [note for note in run.notes if note not in run.warnings]
    stock = catalog.checked(
        fitted_stock(model, model.theta_of(model.values), [said, *notes]), folder
    )
    later = [_FROM_INPUTS, *doubts] if run.edited else doubts
    later = [*later, *unfollowed_areas(stock)]
    say_first(later)
    return replace(stock, warnings=(*run.warnings, *later))


def _contents(folder: Path, files: RunFiles) -> str:
    """Of the bytes, since warnings name files and lines; and of the place, which errors name."""
    others = [
        path
        for path in folder.iterdir()
        if path.name.lower() in ("gmacs.dat", "gmacs.par", "gmacs_rep.par", "gmacs.pin")
        and path.is_file()
    ]
    paths = sorted(path for path in (*vars(files).values(), *others) if path)
    return digest_of([(path, hashlib.sha256(read_bytes(path)).hexdigest()) for path in paths])


def _compare(folder: Path, files: RunFiles) -> dict[str, Any]:
    try:
        run = open_run(folder)
    except InputError as error:
        return {"edited": False, "warnings": _without_a_model(files, error)}
    warnings = list(run.warnings)
    if run.disagrees and not run.edited:
        warnings.append(f"{_FROM_OUTPUT} we cannot fit them as this build of GMACS does.")
    stand_in = bool(run.printed) and not run.model.conventions.output_compared
    return {"edited": run.edited, "warnings": warnings, "inputs_stand_in": stand_in}


def _without_a_model(files: RunFiles, error: InputError) -> list[str]:
    """The data can still be compared."""
    output, warnings = Output(files.output), []
    with suppress(InputError):
        data = data_of(files.output.parent, files.data)
        if differences := data_differences(output, data, data.layout):
            warnings.append(
                f"THESE INPUTS ARE NOT THOSE THAT MADE {files.output.name}. What differs: "
                f"{some_of(differences, '; ')}."
            )
    if files.control or warnings:
        warnings.append(f"{_FROM_OUTPUT} they cannot be read as a model to compare or fit. {error}")
    return warnings
