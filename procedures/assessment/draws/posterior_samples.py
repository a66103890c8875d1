"""Samples of a posterior, kept outside the user's folder for the next command."""

import hashlib
import io
import logging
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from operating_models.common.arrays import Array
from operating_models.common.compiled import cache_folder
from procedures.assessment.draws.posterior_chains import Advance, Chains, Effort, run_chains
from procedures.assessment.draws.posterior_mixing import mixing_of
from procedures.assessment.fitted_assessment import FittedAssessment

_LATEST = "latest"
_LOG = logging.getLogger("crab_mse")


@dataclass(frozen=True)
class Sample:
    effort: Effort
    chains: Chains
    mixing: Array  # (parameter, measure)
    reused: bool

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.chains.thetas.tobytes()).hexdigest()[:32]


class SavedSamples:
    """Those of one fitted model."""

    def __init__(self, fitted: FittedAssessment) -> None:
        self.fitted, self.folder = fitted, cache_folder() / "posteriors" / _key(fitted)

    def latest(self) -> Effort | None:
        """What `keep` was last given."""
        content = _read(self.folder / _LATEST)
        return Effort.model_validate_json(content) if content else None

    def load(self, effort: Effort) -> Sample | None:
        if (content := _read(self.path(effort))) is None:
            return None
        with np.load(io.BytesIO(content)) as saved:
            chains = Chains(*(saved[name] for name in Chains._fields))
            return Sample(effort, chains, saved["mixing"], reused=True)

    def take(
        self, effort: Effort, workers: int | None = None, advance: Advance = lambda _: None
    ) -> Sample:
        chains = run_chains(self.fitted, effort, workers, advance)
        return Sample(effort, chains, mixing_of(chains.thetas), reused=False)

    def keep(self, sample: Sample) -> None:
        """Save it if it is new, and make it the latest."""
        try:
            if not sample.reused:
                content = io.BytesIO()
                np.savez(content, mixing=sample.mixing, **sample.chains._asdict())
                _write(self.path(sample.effort), content.getvalue())
            _write(self.folder / _LATEST, sample.effort.model_dump_json().encode())
        except OSError as error:
            _LOG.warning("The draws could not be kept for later commands: %s", error)

    def path(self, effort: Effort) -> Path:
        return self.folder / ("-".join(map(str, effort.model_dump().values())) + ".draws")


def _key(fitted: FittedAssessment) -> str:
    """Of the posterior itself: its bounds, its optimum, and its value and slopes there and nearby.
    These change with any datum or setting that the posterior depends on, and with nothing else."""
    space, theta = fitted.space, fitted.theta
    nearby = theta + 1e-3 * space.free * np.sin(1 + np.arange(len(theta)))
    points = fitted.evaluator.at(np.array([theta, nearby.clip(space.lower, space.upper)]))
    digest = hashlib.sha256("\n".join(fitted.names).encode())
    for array in (theta, *space, points.objectives, points.gradients):
        digest.update(array.tobytes())
    return digest.hexdigest()[:32]


def _read(path: Path) -> bytes | None:
    """A file's first line is the checksum of the rest."""
    try:
        checksum, _, content = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    if checksum == hashlib.sha256(content).hexdigest().encode():
        return content
    _LOG.warning("%s is damaged, and is not used.", path)
    return None


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(hashlib.sha256(content).hexdigest().encode() + b"\n" + content)
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()
