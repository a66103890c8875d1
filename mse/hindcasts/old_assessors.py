"""An earlier release's assessors, over the one protocol. Only old_names.py leads here."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from mse.assessments.diagnostics import Diagnostics
from mse.hindcasts.peels import Peel, peel_of, retrospective_of
from mse.hindcasts.peels import assessor_of as fit_to_peel
from mse.running.pools import Pool
from operating_models.stock import Stock
from procedures.assessment.fitted_assessment import FittedAssessment
from procedures.assessment.gmacs.fitting import fit_near
from procedures.assessment.gmacs.gmacs_fit import GmacsFit
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.run import Run, projection_of
from procedures.assessment.simple.fitting import Problem
from procedures.assessment.simple.simple_fit import SimpleFit


@dataclass(frozen=True)
class Assessor:
    fitted: FittedAssessment
    name: str
    seconds_each: float

    def __getattr__(self, name: str) -> Any:
        """So that it can be given to `forecast`, which now takes the fit itself."""
        if name == "fitted" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.fitted, name)

    @property
    def stock(self) -> Stock | None:
        return self.fitted.stock

    @property
    def model(self) -> GmacsModel:
        assert isinstance(self.fitted, GmacsFit)
        return self.fitted.model

    @property
    def problem(self) -> Problem:
        assert isinstance(self.fitted, SimpleFit)
        return self.fitted.problem

    @property
    def most_peels(self) -> int:
        return self.fitted.most_peels

    def peel(self, years: int) -> Peel:
        return peel_of(self.fitted, years)

    def retrospective(self, peels: list[pd.DataFrame | None], pool: Pool) -> Diagnostics:
        return retrospective_of(self.fitted, peels, pool)


class GmacsAssessor(Assessor):
    def __init__(self, model: GmacsModel, stock: Stock, name: str = "gmacs") -> None:
        fitted = GmacsFit(fit_near(model), stock, Run(model, "", ""), projection_of(model.inputs))
        super().__init__(fitted, name, fitted.seconds_per_refit)


class SimpleAssessor(Assessor):
    def __init__(
        self, stock: Stock, problem: Problem, name: str = "simple", seconds_each: float = 1.0
    ) -> None:
        super().__init__(SimpleFit(problem.fit_cold(), stock, problem), name, seconds_each)


def assessor_of(stock: Stock) -> tuple[Assessor, list[str]]:
    fitted, notes = fit_to_peel(stock)
    # Their own constructors would fit again.
    assessor: Assessor = object.__new__(GmacsAssessor if fitted.is_own_model else SimpleAssessor)
    Assessor.__init__(assessor, fitted, fitted.kind, fitted.seconds_per_refit)
    return assessor, notes
