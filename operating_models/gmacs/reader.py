"""A GMACS run folder into a stock, refused unless our dynamics reproduce the run."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from operating_models.common.arrays import Array, Flags, divide
from operating_models.common.errors import InputError
from operating_models.gmacs.finished_run.catches_and_indices import (
    describe,
    read_catches,
    read_indices,
)
from operating_models.gmacs.finished_run.completeness import checked_data_file
from operating_models.gmacs.finished_run.compositions import read_compositions
from operating_models.gmacs.finished_run.labels import infer_units, own_reference_points
from operating_models.gmacs.finished_run.output import Output
from operating_models.gmacs.finished_run.rates import Printed, read_printed
from operating_models.gmacs.finished_run.recovery import recover
from operating_models.gmacs.finished_run.sample_sizes import fitted_sample_sizes
from operating_models.gmacs.input_files.dimensions import Layout, read_layout
from operating_models.gmacs.input_files.projection_file import Projection, read_projection
from operating_models.gmacs.input_files.run_folder import (
    RunFiles,
    find_files,
)
from operating_models.gmacs.input_files.values import RESTORE
from operating_models.population.averaging import future_f, mature_male_mortality, with_mean
from operating_models.population.productivity import estimate_productivity, fitting_state_rule
from operating_models.stock import (
    FEMALE,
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


def read_run(folder: Path) -> Stock:
    files = find_files(folder)
    output = Output(files.output)
    layout = read_layout(files.data)
    _require_same_run(output, layout, files)
    data, unchecked = checked_data_file(output, files.data, layout)
    projection = read_projection(files.projection, layout)
    printed = read_printed(output, layout, files.control)
    fishing = (
        output.section("fhitfut").matrix(
            len(layout.seasons.instantaneous), len(layout.fleets), labels=1
        )
        > 0
    )
    draft = _draft(output, layout, projection, printed, fishing)
    with np.errstate(all="ignore"):
        stock, history, mismatch = recover(draft, layout, printed)
    if mismatch:
        raise InputError(
            f"{files.output}: our replay does not reproduce this run. The first difference is in "
            f"{mismatch.year}, in {mismatch.quantity}: we get {mismatch.ours:.8g} and the run has "
            f"{mismatch.theirs:.8g}. Either a file was changed after the run, or the run uses an "
            f"option that is not read. {RESTORE}"
        )
    stock = _with_future(stock, output, projection, printed, fishing)
    sample_sizes, unweighted = fitted_sample_sizes(output, data, files.control)
    compositions, notes = read_compositions(output, stock, history, layout, sample_sizes)
    series = [*read_indices(output, stock, history), *read_catches(output, stock), *compositions]
    rule = fitting_state_rule(
        terminal_molt=layout.states == 2 and not stock.future.molt[:, -1].any(),
        sexes=layout.sexes,
        largest_size=layout.size_breaks[-1],
        surveyed=any(fleet.role == "survey" for fleet in stock.fleets),
    )
    return replace(
        stock,
        management=replace(stock.management, state_rule=rule),
        series=_with_names(stock, series),
        notes=(*stock.notes, *unchecked, *unweighted, *notes),
        sources={
            path.name.lower(): hashlib.sha256(path.read_bytes()).hexdigest()
            for path in vars(files).values()
            if path
        },
    )


def _require_same_run(output: Output, layout: Layout, files: RunFiles) -> None:
    expected: dict[str, Sequence[object]] = {
        "Year_range": [layout.first_year, layout.last_year],
        "Number of seasons": [len(layout.seasons.instantaneous)],
        "Fleets": layout.fleets,
        "Number of sexes": [layout.sexes],
        "Number of shell conditions": [layout.shells],
        "Number of maturity states": [layout.states],
        "size_breaks": [f"{value:.8f}" for value in layout.size_breaks],
    }
    for name, values in expected.items():
        ours, theirs = [str(value) for value in values], output.label(name).split()
        if theirs and [_as_value(word) for word in theirs] != [_as_value(word) for word in ours]:
            raise InputError(
                f"{files.output}, general information: {name} is {' '.join(theirs)[:200]}, but "
                f"{files.data.name} has {' '.join(ours)[:200]}. "
                "The files are from different runs, or the run is a retrospective peel. "
                "Name the folder of a full run, with its own inputs."
            )


def _as_value(word: str) -> float | str:
    try:
        return round(float(word), 3)
    except ValueError:
        return word


def _draft(
    output: Output, layout: Layout, projection: Projection, printed: Printed, fishing: Flags
) -> Stock:
    """The stock before `recovery` completes its history."""
    ever_fished = np.any([year.f.any(axis=(0, 2)) for year in printed.past], axis=0)
    fleets = tuple(
        Fleet(name, "directed" if directed and planned else "bycatch" if fished else "survey")
        for name, directed, planned, fished in zip(
            layout.fleets, projection.directed, map(np.any, fishing.T), ever_fished
        )
    )
    if not any(fleet.role == "directed" for fleet in fleets):
        raise output.section("fhitfut").error("no directed fleet fishes in the projection")
    reference, last = projection.reference_years, printed.past[-1]
    if not printed.recruits[reference, MALE].any():
        raise output.section("Summary").error("there are no male recruits in the reference years")
    sizes = (layout.size_breaks[:-1] + layout.size_breaks[1:]) / 2
    units, notes = infer_units(output, last.weight[MALE, -1, -1], sizes[-1], printed.mmb)
    lag = projection.lag or _USUAL_LAG
    if projection.lag is None:
        notes.append(
            f"The projection file gives no time to recruitment, so {lag} years is assumed. "
            "Set recruitment.lag in the model to change it."
        )
    return Stock(
        name=output.label("Stock being assessed").replace("_", " ")
        or output.path.parent.resolve().name,
        units=units,
        first_year=layout.first_year,
        size_breaks=layout.size_breaks,
        seasons=layout.seasons,
        fleets=fleets,
        recruit_share=np.zeros((layout.sexes, layout.sizes)),
        initial_numbers=np.zeros((layout.sexes, layout.states, 2, layout.sizes)),
        past=tuple(printed.past),
        recruits=printed.recruits,
        future=last,
        management=Management(
            projection.tier,
            (layout.years[reference][0], layout.years[reference][-1]),
            _base_mortality(output, printed),
            "snow",
            **projection.rule,
        ),
        productivity=estimate_productivity(printed.recruits[reference, MALE], lag),
        series=(),
        published=own_reference_points(output, projection.directed),
        notes=tuple(notes),
    )


def _base_mortality(output: Output, printed: Printed) -> float:
    """GMACS's Tier 4 rule uses the base parameter. It is taken only if some year and size has
    it."""
    rates = np.array([year.natural_mortality[MALE, -1] for year in printed.past])
    base = output.parameter("M_base_male_mature")
    if base is not None and rates.min() - 1e-7 <= base <= rates.max() + 1e-7:
        return base
    return float(np.median([mature_male_mortality(year) for year in printed.past]))


def _with_future(
    stock: Stock, output: Output, projection: Projection, printed: Printed, fishing: Flags
) -> Stock:
    past = stock.past
    biology = with_mean(
        past[projection.growth_year], "natural_mortality", past[projection.mortality_years]
    )
    biology = with_mean(biology, "season_share", past[projection.season_years])
    f = future_f(past[projection.f_years], fishing, stock.directed, _female_ratios(stock, output))
    surveys = np.array([fleet.role == "survey" for fleet in stock.fleets])

    def averaged(years: tuple[Biology, ...]) -> Biology:
        gear = mean_gear(years[projection.selectivity_years])
        gear["capture"][surveys] = printed.latest_capture[surveys]
        return replace(biology, f=f, **gear)

    own = averaged(past)
    in_equilibrium = (past[projection.growth_year].f[:, :, MALE] > 0) | stock.directed
    return replace(
        stock,
        future=averaged(_with_handling_carried(past, printed.handling_known)),
        gmacs=GmacsConventions(output.version, own, replace(own, f=f * in_equilibrium[:, :, None])),
    )


def _with_handling_carried(past: tuple[Biology, ...], known: Flags) -> tuple[Biology, ...]:
    """Closed years take the handling mortality last seen, where GMACS takes zero. Otherwise a
    fishery that reopens would kill none of its discards."""
    seen = np.maximum.accumulate(
        np.where(known, np.arange(len(past))[:, None], known.argmax(axis=0)), axis=0
    )
    return tuple(
        replace(
            year,
            handling_mortality=np.array(
                [past[at].handling_mortality[k] for k, at in enumerate(sources)]
            ),
        )
        for year, sources in zip(past, seen)
    )


def _female_ratios(stock: Stock, output: Output) -> Array:
    """Each fleet's offset parameter; if that is not printed, its geometric mean yearly ratio."""
    ratios = np.ones(len(stock.fleets))
    if stock.shape[0] == 2:
        f = np.array([year.f for year in stock.past])
        yearly = divide(f[..., FEMALE], f[..., MALE])
        for k, fleet in enumerate(stock.fleets):
            offset, positive = (
                output.parameter(f"Log_foff_{fleet.name}"),
                yearly[..., k][yearly[..., k] > 0],
            )
            if offset is not None and offset < 50:
                ratios[k] = np.exp(offset)
            else:
                ratios[k] = np.exp(np.log(positive).mean()) if len(positive) else 0.0
    return ratios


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
