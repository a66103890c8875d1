"""A GMACS run folder into a stock, refused unless our dynamics reproduce the run."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from operating_models.common.arrays import Array, divide
from operating_models.common.errors import InputError
from operating_models.files.digests import digest_of, digest_of_words
from operating_models.files.text import decode
from operating_models.gmacs.areas import areas_of
from operating_models.gmacs.assembly import Facts, draft_stock, with_data, with_future
from operating_models.gmacs.finished_run.catches_and_indices import (
    read_catches,
    read_indices,
)
from operating_models.gmacs.finished_run.completeness import checked_data_file
from operating_models.gmacs.finished_run.compositions import read_compositions
from operating_models.gmacs.finished_run.differences import layout_differences
from operating_models.gmacs.finished_run.labels import own_reference_points
from operating_models.gmacs.finished_run.output import Output
from operating_models.gmacs.finished_run.rates import Printed, read_printed
from operating_models.gmacs.finished_run.recovery import recover
from operating_models.gmacs.finished_run.sample_sizes import fitted_sample_sizes
from operating_models.gmacs.input_files.build_table import Conventions
from operating_models.gmacs.input_files.control_file import read_control_file
from operating_models.gmacs.input_files.data_file import DataFile
from operating_models.gmacs.input_files.fished_times import fished_times
from operating_models.gmacs.input_files.projection_file import read_projection
from operating_models.gmacs.input_files.run_folder import (
    OUTPUT_FILE,
    find_files,
    has_control_file,
    notes_on_paths,
)
from operating_models.gmacs.input_files.run_inputs import layout_of
from operating_models.gmacs.input_files.values import Values
from operating_models.gmacs.ogives import ogives_of
from operating_models.population.averaging import mature_male_mortality
from operating_models.stock import (
    FEMALE,
    MALE,
    Stock,
    as_plain,
)


def needs_fitting(folder: Path) -> bool:
    """Whether it holds GMACS inputs with no output, or with the output of a peel."""
    if not has_control_file(folder):
        return False
    output = next((p for p in folder.iterdir() if p.name.lower() == OUTPUT_FILE.lower()), None)
    if output is None:
        return True
    try:
        with output.open("rb") as file:
            head = decode(file.read(20000))
    except OSError:
        return False
    years = re.search(r"Year_range:\s*\d+\s+(\d+)\s*#.*end year is (\d+)", head)
    return years is not None and int(years[1]) < int(years[2])


def read_run(folder: Path) -> Stock:
    files = find_files(folder)
    output = Output(files.output)
    layout = layout_of(folder, files.data)
    for difference in layout_differences(output, layout, files.data.name):
        raise InputError(
            f"{files.output}, general information: {difference}. "
            "The files are from different runs. Name a folder whose inputs are the run's own."
        )
    data, unchecked = checked_data_file(output, files.data, layout)
    projection = read_projection(files.projection, layout)
    printed = read_printed(output, layout, files.control)
    if layout.sexes == 2:
        printed = replace(printed, male_weight=_male_weight(files.control, data))
    fishing = (
        output.section("fhitfut").matrix(
            len(layout.seasons.instantaneous), len(layout.fleets), labels=1
        )
        > 0
    )
    if not (projection.directed & fishing.any(axis=0)).any():
        raise output.section("fhitfut").error("no directed fleet fishes in the projection")
    if not printed.recruits[projection.reference_years, MALE].any():
        raise output.section("Summary").error("there are no male recruits in the reference years")
    facts = Facts(
        output.label("Stock being assessed").replace("_", " ") or folder.resolve().name,
        (output.label("Weight unit"), output.label("Numbers unit")),
        output.version,
        printed.mmb,
        printed.recruits,
        fishing,
        printed.handling_known,
        printed.latest_capture,
        _base_mortality(output, printed),
        folder,
        areas_of(printed.male_weight, layout.sexes),
        len(data.environment) if data else 0,
        _f_before_effort(output, printed, data) if data and data.effort_method else None,
    )
    draft = draft_stock(layout, projection, printed.past, facts)
    if printed.male_weight == 1:
        draft = replace(draft, published=own_reference_points(output, projection.directed))
    with np.errstate(all="ignore"):
        stock, history, mismatch = recover(draft, layout, printed)
    if mismatch:
        raise InputError(
            f"{files.output}: our replay does not reproduce this run. The first difference is in "
            f"{mismatch.year}, in {mismatch.quantity}: we get {mismatch.ours:.8g} and the run has "
            f"{mismatch.theirs:.8g}. Either a file was changed after the run, or the run uses an "
            f"option that is not read. {output.advice()}"
        )
    stock = with_future(stock, projection, facts, _female_ratios(stock, output))
    sample_sizes, unweighted = fitted_sample_sizes(output, data, files.control)
    by_f = Conventions.named(output.version).f_in_compositions
    compositions, notes = read_compositions(output, stock, history, layout, sample_sizes, by_f)
    stock = replace(stock, ogives=ogives_of(data.ogives if data else None, layout))
    notes += notes_on_paths(folder)
    series = [*read_indices(output, stock, history), *read_catches(output, stock), *compositions]
    stock = with_data(stock, series, [*unchecked, *unweighted, *notes], vars(files).values())
    inputs = [digest_of_words(path) for path in (files.data, files.control) if path]
    printed_values = digest_of_words(files.output, typed=False)
    return replace(
        stock, identity=digest_of(output.version, printed_values, inputs, as_plain(projection))
    )


def _male_weight(control: Path | None, data: DataFile | None) -> float:
    """Only the control file has it. If it is not 1 and cannot be read, the replay fails."""
    if control and data:
        with suppress(InputError):
            return read_control_file(Values(control), data).controls.male_weight
    return 1.0


def _f_before_effort(output: Output, printed: Printed, data: DataFile) -> Array:
    """(year, season, fleet), of males. A time that effort fills had the fleet's mean F."""
    f, layout = np.array([year.f[:, :, MALE] for year in printed.past]), data.layout
    for fleet, year, season in fished_times(data, layout.years).by_effort:
        if (mean := output.parameter(f"Log_fbar_{layout.fleets[fleet]}")) is not None:
            f[year - layout.first_year, season, fleet] = np.exp(mean)
    return f


def _base_mortality(output: Output, printed: Printed) -> float:
    """GMACS's Tier 4 rule uses the base parameter. It is taken only if some year and size has
    it."""
    rates = np.array([year.natural_mortality[MALE, -1] for year in printed.past])
    base = output.parameter("M_base_male_mature")
    if base is not None and rates.min() - 1e-7 <= base <= rates.max() + 1e-7:
        return base
    return float(np.median([mature_male_mortality(year) for year in printed.past]))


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
