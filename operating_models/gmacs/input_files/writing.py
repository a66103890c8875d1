"""GMACS input files for a later year than the run's, as its author would edit them."""

from collections.abc import Iterable

from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.build_table import Conventions
from operating_models.gmacs.input_files.codes import SeasonKind, UnitCode
from operating_models.gmacs.input_files.data_file import CATCH_COLUMNS_IN_WORDS, Catch, DataFile
from operating_models.gmacs.input_files.dimensions import RunLayout
from operating_models.gmacs.input_files.later_control import control_text as control_text
from operating_models.gmacs.input_files.projection_file import ProjectionFile, take_projection
from operating_models.gmacs.input_files.run_inputs import RunInputs
from operating_models.gmacs.input_files.values import Values
from operating_models.stock import Seasons


def _line(*values: object) -> str:
    return " ".join(map(str, values))


def _season_kinds(seasons: Seasons) -> list[int]:
    kinds = [int(not instantaneous) for instantaneous in seasons.instantaneous]
    for season in seasons.averaged_apart:
        kinds[season] = SeasonKind.AVERAGED_APART.value
    return kinds


def _catch_header(data: DataFile, rows: list[Catch]) -> tuple[object, ...]:
    """Of a series in format 1."""
    headers = {(row.unit, row.part, row.fleet, row.sex) for row in rows}
    if len(headers) > 1:
        raise InputError(
            f"{data.source.path}: the simulated landings fit none of its catch series, and effort "
            "method 1 needs one kind of catch in each. Add a series of the retained males."
        )
    unit, part, fleet, sex = headers.pop() if headers else (UnitCode.BIOMASS, 0, 0, 0)
    return (
        "BIOMASS" if unit == UnitCode.BIOMASS else "ABUNDANCE",
        ("TOTAL", "RETAINED", "DISCARD")[part],
        data.layout.fleets[fleet],
        ("undetermined", "male", "female")[sex],
        "undetermined undetermined",
        len(rows),
    )


def _timing(layout: RunLayout) -> list[int]:
    seasons = layout.seasons
    timing = (seasons.recruitment, seasons.molt, seasons.mating, layout.output_season)
    return [season + 1 for season in timing]


def _dimensions(layout: RunLayout) -> dict[str, list[Iterable[object]]]:
    """The opening of a data file of 2.20: rows of values, by their titles."""
    seasons = len(layout.seasons.instantaneous)
    counts = (seasons, len(layout.fleets), layout.sexes, layout.shells, layout.states, layout.sizes)
    return {
        "First and last year": [(layout.first_year, layout.last_year)],
        "Seasons, fleets, sexes, shell conditions, maturity states, size classes": [counts],
        "Seasons of recruitment, molting, mating and N output": [_timing(layout)],
        "Largest class by sex, and size breaks": [layout.largest_class, layout.size_breaks],
        "Shares of M by season, for each year": [[2], *layout.season_share],
        "Fleets, and season types": [layout.fleets, _season_kinds(layout.seasons)],
    }


def data_text(data: DataFile, build: int) -> str:
    """In format 0, as this build reads it; but effort method 1 needs catches in format 1."""
    layout = data.layout
    lines: list[str] = []

    def part(title: str, *rows: Iterable[object]) -> None:
        lines.extend([f"# {title}", *(_line(*row) for row in rows)])

    conventions = Conventions.of(build)
    if not data.form.dimensions_in_setup:
        for title, rows_of_values in _dimensions(layout).items():
            part(title, *rows_of_values)
    if data.effort_method:
        part("Catches: format, effort method and series", [1, 1, len(data.catches)])
        for rows in data.catches:
            part("unit type fleet sex maturity shell rows", _catch_header(data, rows))
            part(
                "year season catch cv multiplier effort eff_avg handling_mortality",
                *(
                    (r.year, r.season + 1, *(getattr(r, n) for n in CATCH_COLUMNS_IN_WORDS[2:]))
                    for r in rows
                ),
            )
    else:
        effort = [0] if data.form.effort_flag else []
        part(
            "Catches: format, series and their rows",
            [0, *effort, len(data.catches)],
            map(len, data.catches),
        )
        for rows in data.catches:
            part(
                "year season fleet sex catch cv type unit multiplier effort handling_mortality",
                *((row.year, row.season + 1, row.fleet + 1, *row[5:-1]) for row in rows),
            )
    kinds = [2 if retained else 1 for retained in data.index_retained]
    part("Indices: format, series, their kinds, rows", [0, len(kinds)], kinds, [len(data.indices)])
    part(
        "series year season fleet sex maturity index cv unit time",
        *(
            (
                r.added_cv + 1,
                r.year,
                r.season + 1,
                r.fleet + 1,
                *r[6:],
                *([r.series + 1] if conventions.series_column else []),
            )
            for r in data.indices
        ),
        [999] if conventions.index_end_mark else [],
    )
    bins = [len(rows[0].values) if rows else layout.sizes for rows in data.compositions]
    part("Sizes: format, series, rows, bins", [0, len(bins)], map(len, data.compositions), bins)
    for own in data.compositions:
        part(
            "year season fleet sex type shell maturity sample_size values",
            *((r.year, r.season + 1, r.fleet + 1, *r[4:-1], *r.values) for r in own),
        )
    growth = [
        *(row[1:] for row in data.increments),
        *((*t[1:6], t.fleet + 1, *t[7:]) for t in data.tags),
    ]
    part("Growth: kind and rows", (data.growth_kind, len(growth)), *growth)
    if ogives := data.ogives:
        cuts = [int(cut) for cut in ogives.breaks]
        part("Maturity ogives: flag, likelihood and weight", [1, "BINOMIAL", ogives.emphasis])
        part("Bins, cut points and rows", [len(cuts) - 1], cuts, [len(ogives.rows)])
        part(
            "year season fleet index unused size bin sample_size share_mature unused",
            *(
                (
                    *(r.year, r.season + 1, r.fleet + 1, r.series + 1, 1),
                    *((cuts[r.bin] + cuts[r.bin + 1]) / 2, r.bin + 1, r.sample_size, r.mature, 0),
                )
                for r in ogives.rows
            ),
        )
    elif data.form.ogive_flag:
        part("No maturity ogives", [0])
    spans = [range(min(series), max(series) + 1) for series in data.environment]
    part("Environment", (0, len(spans)), *((span[0], span[-1]) for span in spans))
    for number, (series, span) in enumerate(zip(data.environment, spans), 1):
        part("series year value", *((number, year, series.get(year, 0)) for year in span))
    part("End", [9999])
    return "\n".join(lines) + "\n"


def projection_text(
    source: Values, layout: RunLayout, projection: ProjectionFile, last_year: int
) -> str:
    """With the ranges of `projection`; `layout` is that of the file as it stands."""
    take_projection(source, layout)
    first, at = layout.first_year, source.marks["years"]

    def ends(span: slice) -> list[int]:
        return [first + span.start, first + span.stop - 1]

    later = [
        *ends(projection.f_years),
        *ends(projection.mortality_years),
        *ends(projection.season_years),
    ]
    later += [first + projection.growth_year, *ends(projection.selectivity_years)]
    years = dict(enumerate(ends(projection.reference_years), at)) | dict(enumerate(later, at + 4))
    # The last year of GMACS's own projections follows the control rule.
    for place in range(source.at, min(source.at + 3, len(source.words))):
        if source.words[place].isdigit() and layout.last_year <= int(source.words[place]) < 3000:
            years[place] = int(source.words[place]) + max(last_year - layout.last_year, 0)
    return source.edited({place: str(year) for place, year in years.items()})


def setup_text(inputs: RunInputs, names: tuple[str, str, str], build: int) -> str:
    """A gmacs.dat that starts from gmacs.pin."""
    if inputs.data.form.dimensions_in_setup:
        rows = _setup_of_version_3(inputs, names)
    else:
        rows = _setup_of_version_2(inputs, names, Conventions.of(build))
    return "".join(f"# {title}\n{value}\n" for title, value in rows.items())


def _setup_of_version_3(inputs: RunInputs, names: tuple[str, str, str]) -> dict[str, object]:
    setup, layout = inputs.setup, inputs.data.layout
    counts = (len(layout.seasons.instantaneous), layout.sexes, layout.shells, layout.states)
    return {
        "Stock": setup.name.replace(" ", "_") or "stock",
        "Data, control and projection files": "\n".join(names),
        "First and last year": _line(layout.first_year, layout.last_year),
        "Seasons, sexes, shell conditions, maturity states, size classes": _line(
            *counts, layout.sizes
        ),
        "Size breaks": _line(*layout.size_breaks),
        "Largest class by sex": _line(*layout.largest_class),
        "Fleets": "\n".join([str(len(layout.fleets)), *layout.fleets]),
        "Season types": _line(*_season_kinds(layout.seasons)),
        "Seasons of recruitment, molting, mating and N output": _line(*_timing(layout)),
        "Units of weight and numbers": f"{setup.weight_unit}\n{setup.numbers_unit}",
        "Last phase": min(setup.last_phase, 100),
        "Most evaluations; 1 only evaluates the start": -1,
        "Start from gmacs.pin": 1,
        "Verbosity": 0,
        "Years to peel": setup.peel,
        "Years to project": inputs.outline.years if inputs.outline else 0,
        "No closed loop, and so no file for it": "0\nnone",
        "No jitter": "0 0 0.1",
        "Reference points": 1,
        "Variances to print": "1 0 1 0 0",
        "End": 9999,
    }


def _setup_of_version_2(
    inputs: RunInputs, names: tuple[str, str, str], conventions: Conventions
) -> dict[str, object]:
    setup = inputs.setup
    longer = setup.jitter_values == 3 if setup.jitter_values else conventions.jitter_from_start_file
    return {
        "Data, control and projection files": "\n".join(names),
        "Units of weight and numbers": "\n".join(
            unit or "unknown" for unit in (setup.weight_unit, setup.numbers_unit)
        ),
        "Stock": setup.name.replace(" ", "_") or "stock",
        "No jitter": "0 0 0.1" if longer else "0 0.1",
        "Variances to print": "1 0 1 0 0",
        "Years to peel": setup.peel,
        "Last phase": min(setup.last_phase, 100),
        "Most evaluations; 1 only evaluates the start": -1,
        "Reference points": 1,
        "Start from gmacs.pin": 1,
        "Verbosity": 0,
        "End": 9999,
    }
