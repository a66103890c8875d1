"""What a fit of a run's own GMACS model says of itself."""

import hashlib
from contextlib import suppress

import numpy as np
import pandas as pd

from operating_models.common.arrays import Array
from operating_models.gmacs.finished_run.labels import units_from_labels
from operating_models.gmacs.finished_run.output import Output
from operating_models.gmacs.input_files.values import Values
from operating_models.stock import MALE, SEXES
from procedures.assessment.engine.search import Optimum
from procedures.assessment.fit_account import FitAccount, Subject
from procedures.assessment.fitted_assessment import FittedAssessment
from procedures.assessment.gmacs import predictions
from procedures.assessment.gmacs.fitting import SAME_OPTIMUM
from procedures.assessment.gmacs.run import Run
from procedures.assessment.gmacs.start_files import pin_text

PIN_FILE, JITTER_PIN_FILE = "gmacs.pin", "best-jitter.pin"

_STARTS = {"estimates": "the run's estimates", "control": "the control file's values"}


def account_of(fit: FittedAssessment, run: Run, best_jitter: Optimum | None) -> FitAccount:
    model, inputs, evaluator = run.model, run.model.inputs, run.model.evaluator()
    evaluator.evaluate(fit.theta)
    values, output = evaluator.values, Output(inputs.files.output) if inputs.files.output else None
    subject, years = _subject(fit, run, output), model.layout.years
    f = values[model.dynamics.f.slots[..., MALE]].sum(axis=1)
    # By sex and year, of mature crab in the first size class.
    mortality = values[model.dynamics.mortality.slots[: len(years), :, -1, 0]].T
    counts_as_ours = model.inputs.control.controls.male_weight == 1
    printed_mmb, printed = _printed_mmb(output) if counts_as_ours else {}, dict(run.printed)
    settings = {
        "model": fit.kind,
        "gmacs_version": model.conventions.version,
        "gmacs_version_source": run.version_source,
        "start": run.start,
        "fitted": fit.curvature is not None,
        "on_bounds": fit.on_bounds,
        "flat_directions": fit.flat_directions,
    }
    words = " ".join(Values(inputs.files.data).words)
    return FitAccount(
        subject=subject,
        yearly={
            "f": f[:, fit.stock.directed].sum(axis=1) if fit.stock else np.full(len(f), np.nan),
            **{f"natural_mortality_{sex}": rates for sex, rates in zip(SEXES, mortality)},
            "stock_mmb": np.array([printed_mmb.get(year, np.nan) for year in years]),
        },
        parameters=_parameters(fit, run),
        likelihood=predictions.likelihood(model, values),
        mean_natural_mortality=dict(zip(SEXES, mortality.mean(axis=1).tolist())),
        series_fits=list(predictions.series_fits(model, values, subject.units)),
        curves=list(predictions.curves(model, values)),
        settings=settings,
        particulars=settings
        | {"run_objective": printed.pop("total", None), "run_components": printed or None},
        data_digest=hashlib.sha256(f"{inputs.setup.peel} {words}".encode()).hexdigest(),
        alarms=[*run.warnings, *_of_better_optima(fit, run, best_jitter)],
        cautions=[
            *_of_a_worse_optimum(fit, run),
            *fit.cautions_about_proxy,
            *(note for note in run.notes if note not in run.warnings),
        ],
        remarks=[
            f"The inputs are read as GMACS {model.conventions.version}, because "
            f"{run.version_source}. The start is {_STARTS.get(run.start, run.start)}."
        ],
        run_components=run.printed,
        start_files={
            PIN_FILE: _pin(run, fit.optimum),
            JITTER_PIN_FILE: _pin(run, best_jitter) if best_jitter else None,
        },
    )


def _pin(run: Run, optimum: Optimum) -> str:
    return pin_text(run.model.parameters, run.model.values_of(optimum.theta), optimum.objective)


def _subject(fit: FittedAssessment, run: Run, output: Output | None) -> Subject:
    setup, layout = run.model.inputs.setup, run.model.layout
    labels = (setup.weight_unit, setup.numbers_unit)
    if not any(labels) and output:  # The folder has no gmacs.dat.
        labels = (output.label("Weight unit"), output.label("Numbers unit"))
    heaviest = run.model.dynamics.weight[-2, MALE, -1, -1]
    units, notes = units_from_labels(labels, heaviest, layout.midpoints[-1], fit.mmb)
    tier = fit.stock.management.tier if fit.stock else None
    return Subject(
        run.name, units, tier, layout.first_year, layout.size_breaks, layout.fleets, tuple(notes)
    )


def _printed_mmb(output: Output | None) -> dict[int, float]:
    if output:
        with suppress(ValueError):
            rows = output.section("Summary").records("year", "ssb")
            return {int(row["year"]): float(row["ssb"]) for _, row in rows}
    return {}


def _parameters(fit: FittedAssessment, run: Run) -> pd.DataFrame:
    """In the order of gmacs.par, and on the scale of the control file."""
    model, listing, found = run.model, run.model.parameters, fit.parameters

    def entered(values: Array) -> Array:
        return found._replace(values=values).natural

    sd = np.zeros(len(found.names))
    sd[model.estimated] = fit.uncertainty.parameter_sd * model.scale
    table = {
        "name": found.names,
        "estimate": found.natural,
        "se": sd * np.where(found.logged, found.natural, 1.0),
        "start": entered(model.values),
        "estimated": np.isin(found.names, model.names),
        "lower": entered(listing.column("lower")),
        "upper": entered(listing.column("upper")),
        "on_bound": np.isin(found.names, fit.on_bounds),
        "gmacs_name": [entry.label for entry in listing.entries],
    }
    return pd.DataFrame(table)[listing.column("printed") > 0]


def _of_better_optima(fit: FittedAssessment, run: Run, jitter: Optimum | None) -> list[str]:
    own, objective, said = run.printed.get("total", -np.inf), fit.optimum.objective, []
    if jitter and jitter.objective < min(objective, own) - SAME_OPTIMUM:
        said.append(
            f"A JITTER BEATS THE RUN'S OWN OPTIMUM, by {own - jitter.objective:.3f}: its "
            f"objective is {jitter.objective:.3f}, and the run's {own:.3f}. The estimates "
            f"given here are not the jitter's. To get those, use `start` with the output "
            f"folder's {JITTER_PIN_FILE}."
        )
    if objective < own - SAME_OPTIMUM:
        said.append(
            f"THIS {'FIT' if fit.curvature else 'START'} BEATS THE RUN'S OWN OPTIMUM, by "
            f"{own - objective:.3f}: its objective is {objective:.3f}, and the run's "
            f"{own:.3f}. To confirm it, start GMACS from the output folder's {PIN_FILE}."
        )
    return said


def _of_a_worse_optimum(fit: FittedAssessment, run: Run) -> list[str]:
    gap = fit.optimum.objective - run.printed.get("total", np.inf)
    if not (fit.curvature and gap > SAME_OPTIMUM):
        return []
    return [
        f"This fit is worse than the run's own optimum, by {gap:.3f} in the objective. "
        'Use `start="estimates"`, or `jitters`.'
    ]
