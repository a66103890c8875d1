"""Fits of GMACS inputs, and other slow findings, kept outside the user's folder for next time."""

import hashlib
import json
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import operating_models
from operating_models.common.compiled import cache_folder
from operating_models.common.errors import InputError
from operating_models.files.digests import digest_of, digest_of_words
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.identity import identity_of_model
from procedures.assessment.gmacs.modes import fit_with_doubts
from procedures.assessment.gmacs.run import Run


def fitted_model(run: Run) -> GmacsModel:
    """The run's model, with its optimum as its values."""
    return saved_fit(run)[0]


def saved_fit(run: Run) -> tuple[GmacsModel, list[str]]:
    """That model, and any warning that its mode is in doubt."""
    model, projection = run.model, run.model.inputs.files.projection

    def fit() -> dict[str, Any]:
        logging.getLogger("crab_mse").warning("Fitting the GMACS inputs in %s.", run.folder)
        best, doubts = fit_with_doubts(run)
        values = model.values_of(best.theta).tolist() if best.converged else None
        return {"values": values, "gradient": float(best.max_gradient), "doubts": doubts}

    start = [run.start == "control", run.edited, model.values.tolist()]
    key = digest_of(identity_of_model(model), start, projection and digest_of_words(projection))
    found = remembered("fits", key, fit)
    if found["values"] is None:
        raise InputError(
            f"{run.folder}: the fit of these GMACS inputs did not converge; its largest gradient "
            f"is {found['gradient']:.2g}. Study it with mse assess --model gmacs."
        )
    return model.starting_at(np.array(found["values"])), found["doubts"]


def remembered(kind: str, key: str, find: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """What `find` gives, until our code changes. A file opens with its checksum."""
    path = cache_folder() / kind / f"{digest_of(key, _our_code())}.json"
    with suppress(OSError):
        checksum, _, content = path.read_bytes().partition(b"\n")
        if checksum == hashlib.sha256(content).hexdigest().encode():
            return dict(json.loads(content))
    found = find()
    content = json.dumps(found).encode()
    # With nowhere to write, the next command works it out again.
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(hashlib.sha256(content).hexdigest().encode() + b"\n" + content)
    return found


@cache
def _our_code() -> str:
    digest = hashlib.sha256()
    for folder in (Path(__file__).parents[1], Path(operating_models.__file__).parent):
        for path in sorted(folder.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()
