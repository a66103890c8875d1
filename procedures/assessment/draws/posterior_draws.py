"""Starts drawn from a saved sample of the posterior."""

import logging
from collections.abc import Callable

import numpy as np

from operating_models.common.arrays import Array
from operating_models.population.start import Start
from procedures.assessment.draws.posterior_chains import Effort
from procedures.assessment.draws.posterior_mixing import mixing_cautions
from procedures.assessment.draws.posterior_samples import SavedSamples
from procedures.assessment.fitted_assessment import FittedAssessment

_MOST_KEPT = 4000
"""Every worker is sent a copy."""
_FEW = 400


class PosteriorDraws:
    """From the sample that `mse sample` last gave for this fit, or else from one taken now."""

    def __init__(self, fitted: FittedAssessment) -> None:
        saved = SavedSamples(fitted)
        effort = saved.latest() or Effort()
        if (sample := saved.load(effort)) is None:
            logging.getLogger("crab_mse").warning(
                "No sample of this posterior is saved. Taking %d chains of %d draws, which can "
                "take minutes. `mse.sample()` lets you choose these, and shows how well they mix.",
                effort.chains,
                effort.draws,
            )
            saved.keep(sample := saved.take(effort))
        thetas = sample.chains.thetas.reshape(-1, len(fitted.theta))
        self.fitted, self.thetas = fitted, thetas[:: -(-len(thetas) // _MOST_KEPT)].copy()
        self.fingerprint: str = sample.fingerprint
        self.cautions: list[str] = mixing_cautions(
            fitted.names, sample.mixing, sample.chains.diverged
        )
        if (distinct := len(np.unique(self.thetas, axis=0))) < _FEW:
            self.cautions.append(
                f"The sample of the posterior has only {distinct} distinct draws, so replicates "
                "share their starts. Take more with `mse.sample()`."
            )

    def draw(
        self, normal: Callable[[str], Array], uniform: Callable[[str], Array], all_years: bool
    ) -> Start:
        count = len(self.thetas)
        chosen = np.minimum((uniform("posterior draw") * count).astype(int), count - 1)
        return self.fitted.start(self.thetas[chosen], all_years)
