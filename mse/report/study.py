"""What a kind of study adds to a run's report. Each has a module in `studies/`, named after it,
whose `STUDY` says so."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mse.analysis.precision import Precision, metric_precision
from mse.analysis.summary import Results, Summary, summarised
from mse.experiment.schema import STUDY_KINDS
from mse.report.page import Section
from operating_models.common.errors import InputError

if TYPE_CHECKING:
    from mse.report.builder import Builder


@dataclass(frozen=True)
class Aim:
    """The figure that a study is about, for which the replicates must suffice."""

    label: str
    unit: str
    precision: Callable[[Summary], Iterable[Precision]]
    wanted: Callable[[Summary], str]
    """The words that follow "enough to know"."""
    in_every_model: bool = False
    """Whether it is judged in all models at once, and not in the one that is shown."""


def _none(summary: Summary) -> list[str]:
    return []


@dataclass(frozen=True)
class Study:
    section: Callable[["Builder"], Section]
    headline: Callable[[Summary], list[str]] = _none
    """Its findings, for the terminal."""
    aim: Aim | None = None
    leads: bool = False
    """Its section comes first, since means over all years and models do not answer its question."""
    drawn_first: Callable[[Summary], list[str]] = _none
    """Procedures that figures must follow, after the baseline."""
    on_fleet_limit: Callable[[Summary], list[str]] = _none
    """What it says in place of the general warning, if its own finding rests on that limit."""


def study_of(summary: Summary) -> Study:
    kind = summary.study.get("kind", "")
    if kind not in STUDY_KINDS:
        return Study(lambda _: Section(""))
    study: Study = import_module(f"mse.report.studies.{kind.replace('-', '_')}").STUDY
    return study


def study_section(builder: "Builder") -> Section:
    return study_of(builder.summary).section(builder)


def study_headline(summary: Summary) -> list[str]:
    """For the terminal. The finished part of a run may not hold it yet."""
    try:
        return study_of(summary).headline(summary)
    except InputError:
        return []


def headline_precision(summary: Summary) -> list[Precision]:
    """Empty if the study has no aim of its own, or these results do not hold it."""
    aim = study_of(summary).aim
    try:
        return list(aim.precision(summary)) if aim else []
    except InputError:
        return []


def precision(results: Results, *, units: str | None = None) -> pd.DataFrame:
    """Whether the replicates suffice: for 95% intervals within 2 points for shares and 5% for the
    rest, the replicates that the least certain procedure needs. A study's own headline has rows
    too, such as "rebuilding_time" or "needed_buffer". Where stand-ins are corrected, it takes
    `refits_needed` as well."""
    summary = summarised(results, units=units)
    # A headline's error is not known in parts, so its refits grow in step with its replicates.
    share = summary.refits.max() / summary.replicates
    headlines = [
        one._replace(refits_needed=np.ceil(share * one.replicates_needed))
        for one in headline_precision(summary)
    ]
    table = pd.DataFrame([*metric_precision(summary), *headlines])
    return table if summary.corrected else table.drop(columns="refits_needed")
