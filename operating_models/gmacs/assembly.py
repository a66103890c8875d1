"""A stock from the history of a GMACS model, whether the run printed it or we fitted it."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Flags, Integers
from operating_models.data.schedule import is_surveyed
from operating_models.gmacs.areas import about_areas
from operating_models.gmacs.finished_run.catches_and_indices import (
    describe,
)
from operating_models.gmacs.finished_run.labels import (
    units_from_labels,
)
from operating_models.gmacs.future import fleets_averaged_apart, with_gear_last_seen
from operating_models.gmacs.input_files.dimensions import RunLayout
from operating_models.gmacs.input_files.projection_file import ProjectionFile
from operating_models.population.averaging import future_f, future_fs, with_mean
from operating_models.population.productivity import (
    MaleSizes,
    estimate_productivity,
    fitting_state_rule,
)
from operating_models.species import usual_species
from operating_models.stock import (
    MALE,
    Biology,
    Fleet,
    GmacsConventions,
    Management,
    Series,
    Stock,
    mean_gear,
)

_USUAL_LAG = 5


class Facts(NamedTuple):
    """What a stock needs besides its yearly rates."""

    name: str
    unit_labels: tuple[str, str]
    version: str
    mmb: Array
    recruits: Array
    fishing: Flags
    """(season, fleet): which fish in projections."""
    handling_known: Flags
    """(year, fleet). GMACS takes handling mortality as zero in years with no catch row."""
    latest_capture: Array
    """(fleet, sex, size), for the year after the last where that is known."""
    base_mortality: float
    folder: Path
    areas: int = 1
    variables: int = 0
    f_before_effort: Array | None = None
    """(year, season, fleet), of males. Under effort method 1, GMACS's reference points average
    this, and not the F that effort gives."""


def draft_stock(
    layout: RunLayout, projection: ProjectionFile, past: Sequence[Biology], facts: Facts
) -> Stock:
    """With no initial numbers, sizes of recruits, future or data."""
    ever_fished = np.any([year.f.any(axis=(0, 2)) for year in past], axis=0)
    ever_planned = [bool(own.any()) for own in facts.fishing.T]
    fleets = tuple(
        Fleet(name, "directed" if directed and planned else "bycatch" if fished else "survey")
        for name, directed, planned, fished in zip(
            layout.fleets, projection.directed, ever_planned, ever_fished
        )
    )
    reference, last = projection.reference_years, past[-1]
    heaviest, largest = last.weight[MALE, -1, -1], layout.midpoints[-1]
    units, notes = units_from_labels(facts.unit_labels, heaviest, largest, facts.mmb)
    lag = projection.lag or _USUAL_LAG
    if projection.lag is None:
        notes.append(
            f"The projection file gives no time to recruitment, so {lag} years is assumed. "
            "Set recruitment.lag in the model to change it."
        )
    return Stock(
        name=facts.name,
        units=units,
        first_year=layout.first_year,
        size_breaks=layout.size_breaks,
        seasons=layout.seasons,
        fleets=fleets,
        recruit_share=np.zeros((layout.sexes, layout.sizes)),
        initial_numbers=np.zeros((layout.sexes, layout.states, 2, layout.sizes)),
        past=tuple(past),
        recruits=facts.recruits,
        future=last,
        management=Management(
            projection.tier,
            (layout.years[reference][0], layout.years[reference][-1]),
            facts.base_mortality,
            "snow",
            state_rule_guessed=True,
            **projection.rule,
        ),
        productivity=estimate_productivity(
            facts.recruits[reference, : facts.areas].sum(axis=1), lag
        ),
        series=(),
        notes=tuple(notes),
        areas=facts.areas,
    )


def with_future(
    stock: Stock, projection: ProjectionFile, facts: Facts, female_ratios: Array
) -> Stock:
    """Its selectivity is that of the year after the last, until `with_data` settles it."""
    past = stock.past
    biology = with_mean(
        past[projection.growth_year], "natural_mortality", past[projection.mortality_years]
    )
    biology = with_mean(biology, "season_share", past[projection.season_years])
    f = future_f(past[projection.f_years], facts.fishing, stock.directed, female_ratios)
    surveys = np.array([fleet.role == "survey" for fleet in stock.fleets])
    latest, carried = facts.latest_capture, _with_handling_carried(past, facts.handling_known)
    apart = fleets_averaged_apart(stock.seasons, facts.fishing)

    def averaged(years: tuple[Biology, ...]) -> Biology:
        gear = mean_gear(years[projection.selectivity_years], apart)
        gear["capture"][surveys] = latest[surveys]
        return replace(biology, f=f, **gear)

    own = averaged(past)
    if facts.f_before_effort is not None:
        recent = facts.f_before_effort[None, projection.f_years]
        fs = future_fs(recent, facts.fishing, stock.directed, female_ratios[None])
        own = replace(own, f=fs[0, ..., : stock.shape[0]])
    in_equilibrium = (past[projection.growth_year].f[:, :, MALE] > 0) | stock.directed
    return replace(
        stock,
        future=replace(
            with_mean(biology, "handling_mortality", carried[projection.selectivity_years]),
            f=f,
            capture=latest,
            retention=past[-1].retention,
        ),
        averaged=averaged(carried),
        gmacs=GmacsConventions(
            facts.version,
            own,
            replace(own, f=own.f * in_equilibrium[:, :, None]),
            str(facts.folder.resolve()),
            variables=facts.variables,
        ),
    )


def years_last_seen(known: Flags) -> Integers:
    """(year, fleet): the latest year so far that is `known`; before any, the first that is."""
    years = np.where(known, np.arange(len(known))[:, None], known.argmax(axis=0))
    seen: Integers = np.maximum.accumulate(years, axis=0)
    return seen


def _with_handling_carried(past: tuple[Biology, ...], known: Flags) -> tuple[Biology, ...]:
    """Closed years take the handling mortality last seen, where GMACS takes zero. Otherwise a
    fishery that reopens would kill none of its discards."""
    return tuple(
        replace(
            year,
            handling_mortality=np.array(
                [past[at].handling_mortality[k] for k, at in enumerate(sources)]
            ),
        )
        for year, sources in zip(past, years_last_seen(known))
    )


def with_data(
    stock: Stock, series: list[Series], notes: Iterable[str], files: Iterable[Path | None]
) -> Stock:
    states = stock.shape[1]
    stock = with_gear_last_seen(replace(stock, series=_with_names(stock, series)))
    rule = fitting_state_rule(
        terminal_molt=states == 2 and not stock.future.molt[:, -1].any(),
        sexes=1 + stock.has_females,
        largest_size=stock.size_breaks[-1],
        surveyed=is_surveyed(stock, series),
        males=MaleSizes.of(stock.size_breaks, stock.future, stock.directed),
    )
    return replace(
        stock,
        management=replace(stock.management, state_rule=rule, state_rule_guessed=True),
        species=usual_species(rule),
        notes=(*stock.notes, *notes, *about_areas(stock)),
        sources={
            path.name.lower(): hashlib.sha256(path.read_bytes()).hexdigest()
            for path in files
            if path
        },
    )


def _with_names(stock: Stock, series: list[Series]) -> tuple[Series, ...]:
    """Series that would share a name are told apart by their first years."""
    names = [describe(stock, one) for one in series]
    counts = Counter(names)
    names = [
        f"{name} from {one.years[0]}" if counts[name] > 1 else name
        for name, one in zip(names, series)
    ]
    names = [
        f"{name} ({at + 1})" if names.count(name) > 1 else name for at, name in enumerate(names)
    ]
    return tuple(replace(one, name=name) for one, name in zip(series, names))
