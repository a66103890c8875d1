"""A fit of a run's own GMACS model, as tables."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mse.assessments import gmacs_series
from mse.assessments.diagnostics import Diagnostics
from mse.assessments.quantities import Uncertainty
from mse.assessments.result import Assessment, Curve, SeriesFit, Subject
from mse.report.formats import listed
from operating_models.common.arrays import Array
from operating_models.equilibrium.reference_points import caution_about
from operating_models.gmacs.finished_run.labels import units_from_labels
from operating_models.gmacs.finished_run.output import Output
from operating_models.gmacs.input_files.values import Values
from operating_models.stock import MALE, SEXES, Stock
from procedures.assessment.engine.curvature import Curvature
from procedures.assessment.engine.evaluator import Evaluator
from procedures.assessment.engine.search import Optimum
from procedures.assessment.gmacs.fitting import SAME_OPTIMUM
from procedures.assessment.gmacs.run import Run
from procedures.assessment.gmacs.start_files import pin_text

PIN_FILE, JITTER_PIN_FILE = "gmacs.pin", "best-jitter.pin"

_MOST_NAMES = 12


@dataclass(frozen=True)
class GmacsAssessed(Assessment):
    run: Run
    fit: Optimum
    uncertainty: Uncertainty
    diagnostics: Diagnostics
    curvature: Curvature | None
    """None if the model was only evaluated."""
    stock: Stock | None
    """The fit as a stock. Without one there are no limits."""
    best_jitter: Optimum | None = None

    @cached_property
    def _evaluator(self) -> Evaluator:
        evaluator = self.run.model.evaluator()
        evaluator.evaluate(self.fit.theta)
        return evaluator

    @cached_property
    def _output(self) -> Output | None:
        path = self.run.model.inputs.files.output
        return Output(path) if path else None

    @cached_property
    def subject(self) -> Subject:
        model, stock = self.run.model, self.stock
        setup, layout = model.inputs.setup, model.layout
        labels = (setup.weight_unit, setup.numbers_unit)
        if not any(labels) and self._output:  # The folder has no gmacs.dat.
            labels = (self._output.label("Weight unit"), self._output.label("Numbers unit"))
        units, notes = units_from_labels(
            labels,
            model.dynamics.weight[-2, MALE, -1, -1],
            layout.midpoints[-1],
            self.uncertainty.values["mmb"],
        )
        return Subject(
            self.run.name,
            units,
            stock.management.tier if stock else None,
            layout.first_year,
            layout.size_breaks,
            layout.fleets,
            tuple(notes),
        )

    @property
    def gmacs_version(self) -> str:
        return self.run.model.conventions.version

    @property
    def fitted(self) -> bool:
        return self.curvature is not None

    @property
    def converged(self) -> bool:
        """The largest gradient is under 0.001, and the Hessian is positive definite but for any
        flat directions."""
        return self.fit.converged and self.uncertainty.positive_definite

    @property
    def on_bounds(self) -> list[str]:
        names = self.run.model.names
        return [names[at] for at in self.curvature.on_bounds] if self.curvature else []

    @property
    def flat_directions(self) -> list[list[str]]:
        """The parameters that make up most of each."""
        names, flat = self.run.model.names, self.curvature.flat if self.curvature else []
        return [[names[at] for at in direction] for direction in flat]

    @cached_property
    def _run_mmb(self) -> pd.Series:
        """By year, as printed, where that counts the crab that ours does."""
        if self._output and self.run.model.inputs.control.controls.male_weight == 1:
            with suppress(ValueError):
                rows = self._output.section("Summary").records("year", "ssb")
                return pd.Series({int(row["year"]): float(row["ssb"]) for _, row in rows})
        return pd.Series(dtype=float)

    @property
    def by_year(self) -> pd.DataFrame:
        table, dynamics = self._yearly_estimates(), self.run.model.dynamics
        values = self._evaluator.values
        f = values[dynamics.f.slots[..., MALE]].sum(axis=1)
        table["f"] = f[:, self.stock.directed].sum(axis=1) if self.stock else np.nan
        for sex, rates in zip(SEXES, self._mortality.T):
            table[f"natural_mortality_{sex}"] = rates
        table["stock_mmb"] = table["year"].map(self._run_mmb)
        return table

    @property
    def _mortality(self) -> Array:
        """(year, sex), of mature crab in the first size class."""
        model = self.run.model
        slots = model.dynamics.mortality.slots[: len(model.layout.years), :, -1, 0]
        rates: Array = self._evaluator.values[slots]
        return rates

    @property
    def mean_natural_mortality(self) -> dict[str, float]:
        """By sex, of mature crab: the mean over all years."""
        return dict(zip(SEXES, self._mortality.mean(axis=0).tolist()))

    @property
    def parameters(self) -> pd.DataFrame:
        """In the order of gmacs.par, and on the scale of the control file."""
        model = self.run.model
        listing, sd = model.parameters, self.uncertainty.parameter_sd
        logged = listing.column("logged") > 0

        def entered(values: Array) -> Array:
            return np.exp(values, out=values.copy(), where=logged)

        estimate = entered(model.values_of(self.fit.theta))
        table = {
            "name": listing.names,
            "estimate": estimate,
            "se": sd * np.where(logged, estimate, 1.0),
            "start": entered(model.values),
            "estimated": listing.estimated,
            "lower": entered(listing.column("lower")),
            "upper": entered(listing.column("upper")),
            "on_bound": np.isin(listing.names, self.on_bounds),
            "gmacs_name": [entry.label for entry in listing.entries],
        }
        return pd.DataFrame(table)[listing.column("printed") > 0]

    @property
    def likelihood(self) -> pd.DataFrame:
        return gmacs_series.likelihood(self.run.model, self._evaluator.values)

    @property
    def components(self) -> dict[str, float]:
        return self.run.model.parts(self._evaluator)

    @property
    def run_components(self) -> dict[str, float]:
        return self.run.printed

    @cached_property
    def series_fits(self) -> list[SeriesFit]:
        values = self._evaluator.values
        return list(gmacs_series.series_fits(self.run.model, values, self.subject.units))

    @property
    def curves(self) -> list[Curve]:
        return list(gmacs_series.curves(self.run.model, self._evaluator.values))

    @property
    def alarms(self) -> list[str]:
        own, jitter, said = self.run.printed.get("total", -np.inf), self.best_jitter, []
        objective = self.fit.objective
        if jitter and jitter.objective < min(objective - SAME_OPTIMUM, own - SAME_OPTIMUM):
            said.append(
                f"A JITTER BEATS THE RUN'S OWN OPTIMUM, by {own - jitter.objective:.3f}: its "
                f"objective is {jitter.objective:.3f}, and the run's {own:.3f}. The estimates "
                f"given here are not the jitter's. To get those, use --start with the output "
                f"folder's {JITTER_PIN_FILE}."
            )
        if objective < own - SAME_OPTIMUM:
            said.append(
                f"THIS {'FIT' if self.fitted else 'START'} BEATS THE RUN'S OWN OPTIMUM, by "
                f"{own - objective:.3f}: its objective is {objective:.3f}, and the run's "
                f"{own:.3f}. To confirm it, start GMACS from the output folder's {PIN_FILE}."
            )
        return [*self.run.warnings, *said]

    @property
    def cautions(self) -> list[str]:
        said, own = [], self.run.printed.get("total", np.inf)
        if self.fitted and self.fit.objective > own + SAME_OPTIMUM:
            said.append(
                f"This fit is worse than the run's own optimum, by {self.fit.objective - own:.3f} "
                "in the objective. Use --start estimates, or --jitters."
            )
        if self.stock and (rules := self.stock.management).tier == 3:
            said += caution_about(float(self.uncertainty.values["f_msy"]), rules.target_ratio)
        return said + [note for note in self.run.notes if note not in self.run.warnings]

    @property
    def remarks(self) -> list[str]:
        starts = {"estimates": "the run's estimates", "control": "the control file's values"}
        said = [
            f"The inputs are read as GMACS {self.gmacs_version}, because "
            f"{self.run.version_source}. The start is {starts.get(self.run.start, self.run.start)}."
        ]
        if bounded := self.on_bounds:
            said.append(
                f"On a bound, and so taken as fixed in the standard errors ({len(bounded)}): "
                f"{listed(bounded, _MOST_NAMES)}."
            )
        if flat := self.flat_directions:
            names = list(dict.fromkeys(name for direction in flat for name in direction))
            said.append(
                f"Flat directions, of which the data say less than the bounds do ({len(flat)}), "
                f"lie along {listed(names, _MOST_NAMES)}."
            )
        return said

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "model": "gmacs",
            "gmacs_version": self.gmacs_version,
            "gmacs_version_source": self.run.version_source,
            "start": self.run.start,
            "fitted": self.fitted,
            "on_bounds": self.on_bounds,
            "flat_directions": self.flat_directions,
        }

    @property
    def data_digest(self) -> str:
        inputs = self.run.model.inputs
        words = " ".join(Values(inputs.files.data).words)
        return hashlib.sha256(f"{inputs.setup.peel} {words}".encode()).hexdigest()

    @property
    def start_files(self) -> dict[str, str | None]:
        model = self.run.model
        return {
            name: pin_text(model.parameters, model.values_of(fit.theta), fit.objective)
            if fit
            else None
            for name, fit in ((PIN_FILE, self.fit), (JITTER_PIN_FILE, self.best_jitter))
        }

    def as_dict(self) -> dict[str, Any]:
        printed = dict(self.run.printed)
        own = {"run_objective": printed.pop("total", None), "run_components": printed or None}
        return super().as_dict() | self.settings | own
