"""Fits of GMACS inputs, kept outside the user's folder for the next command."""

import hashlib
import logging
from contextlib import suppress
from pathlib import Path

from operating_models.common.compiled import cache_folder
from operating_models.common.errors import InputError
from procedures.assessment.gmacs.fitting import fit_run
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.run import Run
from procedures.assessment.gmacs.start_files import read_start_file


def fitted_model(run: Run) -> GmacsModel:
    """The run's model, with its optimum as its values."""

    model, path = run.model, cache_folder() / "fits" / f"{_fingerprint(run)}.pin"
    with suppress(InputError):
        if _is_sound(path):
            return model.starting_at(read_start_file(path, model.parameters))
    logging.getLogger("crab_mse").warning("Fitting the GMACS inputs in %s.", run.folder)
    fit = fit_run(run)
    if not fit.converged:
        raise InputError(
            f"{run.folder}: the fit of these GMACS inputs did not converge; its largest gradient "
            f"is {fit.max_gradient:.2g}. Study it with mse assess --model gmacs."
        )
    values = model.values_of(fit.theta)
    text = "\n".join(map(repr, values.tolist())) + "\n"
    # With nowhere to write, the next command fits again.
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(f"# {hashlib.sha256(text.encode()).hexdigest()}\n{text}".encode())
    return model.starting_at(values)


def _is_sound(path: Path) -> bool:
    """Its first line is the checksum of the rest."""
    try:
        first, _, rest = path.read_bytes().partition(b"\n")
    except OSError:
        return False
    return first == f"# {hashlib.sha256(rest).hexdigest()}".encode()


def _fingerprint(run: Run) -> str:
    """Of the inputs, the start, and our own code that fits them."""

    model = run.model
    digest = hashlib.sha256(
        f"{model.conventions} {model.inputs.setup} {run.start == 'control'}".encode()
    )
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    for path in (model.inputs.files.data, model.inputs.files.control, *sources):
        digest.update(path.read_bytes())
    digest.update(model.values.tobytes())
    return digest.hexdigest()[:32]
