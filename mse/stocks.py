"""Any stock by its name or folder. GMACS inputs with no finished run are fitted first."""

import hashlib
import logging
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from operating_models import catalog
from operating_models.common.errors import InputError
from operating_models.stock import Stock

if TYPE_CHECKING:
    from procedures.assessment.gmacs.gmacs_model import GmacsModel
    from procedures.assessment.gmacs.run import Run


def load_stock(name: str | PathLike[str]) -> Stock:
    """Read a built-in stock, a stock folder or a GMACS run folder. A folder of GMACS inputs alone,
    or of a retrospective peel, is fitted; the fit is kept outside it, for the next time."""
    from operating_models.gmacs.reader import needs_fitting

    folder = catalog.locate_stock(name)
    if (folder / "stock.toml").exists() or not needs_fitting(folder):
        return catalog.load_stock(name)
    from procedures.assessment.gmacs.fitted_stock import fitted_stock
    from procedures.assessment.gmacs.run import open_run

    run = open_run(folder)
    model = fitted_model(run)
    said = (
        f"This stock is our fit of the folder's GMACS inputs, read as version "
        f"{model.conventions.version} because {run.version_source}."
    )
    stock = fitted_stock(model, model.theta_of(model.values), [said, *run.notes])
    return catalog.checked(stock, folder)


def fitted_model(run: "Run") -> "GmacsModel":
    """The run's model, with its optimum as its values."""
    from operating_models.common.compiled import cache_folder
    from procedures.assessment.gmacs.fitting import fit_run
    from procedures.assessment.gmacs.start_files import read_start_file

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


def _fingerprint(run: "Run") -> str:
    """Of the inputs, the start, and our own code that fits them."""
    import procedures.assessment as code

    model = run.model
    digest = hashlib.sha256(
        f"{model.conventions} {model.inputs.setup} {run.start == 'control'}".encode()
    )
    sources = sorted(Path(code.__file__).parent.rglob("*.py"))
    for path in (model.inputs.files.data, model.inputs.files.control, *sources):
        digest.update(path.read_bytes())
    digest.update(model.values.tobytes())
    return digest.hexdigest()[:32]
