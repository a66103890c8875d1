"""The models that a hindcast scores, as each peel would have had them."""

import re
from dataclasses import dataclass
from pathlib import Path

from mse.experiment.from_history.futures import STUDY_FUTURES
from mse.experiment.reading import Experiment, Source, read_experiment
from mse.experiment.truths import Truths
from operating_models.common.errors import InputError, located
from operating_models.edited_stocks import sealed
from operating_models.simulation.fleet import FisherySettings
from operating_models.simulation.operating_model import ModelSettings
from operating_models.stock import Stock
from procedures.assessment.refits import changes_of

_OF_STUDIES = {"models": {"base": STUDY_FUTURES}}


@dataclass(frozen=True)
class ScoredModels:
    source: Source | None = None
    """An experiment; or None, for the futures of the built-in studies."""
    folder: Path = Path()

    def as_known_to(self, peel: Stock) -> dict[str, ModelSettings]:
        """Every "history" is estimated from the peel, which also decides on optional models."""
        source = _OF_STUDIES if self.source is None else self.source
        known = sealed(peel)
        return read_experiment(source, stock=known, allow_idle_keys=True, models_only=True).models


def for_peel(settings: ModelSettings, peel: Stock) -> ModelSettings:
    """With stated years cut to the peel's, and a fleet that is held to its real catches."""
    tables = {name: getattr(settings, name) for name in ("recruitment", "natural_mortality")}
    cut = {
        name: table.model_copy(update={"years": _within(table.years, peel, f"{name}.years")})
        for name, table in tables.items()
    }
    # B_MSY bears on a forecast only where it scales the start.
    b_msy_years = settings.b_msy_years if settings.start_status else None
    return settings.model_copy(
        update={
            **cut,
            "b_msy_years": _within(b_msy_years, peel, "b_msy_years"),
            "fishery": FisherySettings(),
            "links": [],
            "survey": settings.survey.model_copy(update={"test_fishery": True}),
        }
    )


def _within(years: str | None, peel: Stock, key: str) -> str | None:
    if years is None:
        return None
    kept = []
    for period in years.split(","):
        if span := re.fullmatch(r"(\d{4})-(\d{4})?", period):
            first = max(int(span[1]), peel.first_year)
            last = min(int(span[2] or peel.last_year), peel.last_year)
            kept += [f"{first}-{last}"] if first <= last else []
        else:
            kept.append(period)
    if not kept:
        raise InputError(f'{key} = "{years}" holds none of the years of this peel')
    return ",".join(kept)


def check_models(experiment: Experiment, stock: Stock) -> None:
    """A model that no study could use is refused before anything is fitted."""
    truths = Truths(stock, experiment.folder)
    for name, settings in experiment.models.items():
        with located(f"{experiment.where}: models.{name}"):
            if settings.refit and settings.stock is None:
                changes_of(truths.assessed.assessment[0], settings.refit)
            truths.model(settings.model_copy(update={"start": "estimates", "refit": None}), 1)


def notes_on(experiment: Experiment) -> list[str]:
    """Where a peel cannot do as the file says."""
    models = experiment.models.values()
    notes = [
        'Each peel estimates every "history" afresh. Values that the experiment states are taken '
        "as they stand, which favours them if they were chosen with later data. The real catches "
        "and surveys take the place of its keys for the fleet, and for the surveys' years and CVs."
    ]
    if any(one.start == "posterior" for one in models):
        notes.append(
            'A peel has no posterior sample, so start = "posterior" draws from its Hessian.'
        )
    if experiment.shares:
        notes.append("Past catches are not known by area, so the stock is hindcast as one area.")
    if any(one.indices for one in models):
        notes.append("An environmental index stays at its baseline after each peel's last year.")
    return notes
