"""A stock folder (stock.toml and CSV tables) into a stock."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from operating_models.common.arrays import Array, Flags, Integers
from operating_models.common.errors import InputError, choices, located
from operating_models.common.settings import refuse, validated, year_slice
from operating_models.data.agreement import check_against_data
from operating_models.files.digests import digest_of, digest_of_table, digest_of_toml
from operating_models.files.table_reader import Column
from operating_models.files.text import read_toml
from operating_models.population.averaging import future_f, mature_male_mortality, with_mean
from operating_models.population.history import replay
from operating_models.population.productivity import (
    MaleSizes,
    estimate_productivity,
    fitting_state_rule,
)
from operating_models.species import SPECIES, usual_species
from operating_models.stock import (
    MALE,
    THROUGHOUT,
    Biology,
    Fleet,
    Management,
    Seasons,
    Series,
    Stock,
)
from operating_models.stock_folders.stock_schema import STOCK_FORMAT, SeriesTable, StockFile
from operating_models.stock_folders.stock_tables import StockTables
from operating_models.units import Units

STOCK_FILE = "stock.toml"
_MOLTING_FILE = "molting_by_year.csv"


def read_stock_folder(folder: Path) -> Stock:
    path = folder / STOCK_FILE
    values, _ = read_toml(path)
    if isinstance(version := values.get("format"), int) and version > STOCK_FORMAT:
        raise InputError(f"{path}: format {version} is newer than this crab-mse reads. Upgrade it.")
    file = validated(StockFile, values, str(path))
    refuse(_mistakes(file), str(path))
    tables = StockTables(folder, file)
    columns = ["weight", "molt_probability", "maturity", "recruit_share"]
    sizes = tables.arrays("sizes.csv", ["sex", "size"], columns, shares=columns[1:])
    with located(str(path)):
        shares = _season_shares(file)
    past = _past(file, tables, sizes, shares)
    recruits = tables.arrays("recruits.csv", ["year", "sex"], ["recruits"])["recruits"]
    classes = ["sex", "maturity", "shell", "size"]
    initial = tables.arrays("initial_numbers.csv", classes, ["numbers"])["numbers"]
    with located(str(path)):
        future = _future(file, past)
        reference = year_slice(
            file.management.reference_years,
            file.first_year,
            file.last_year,
            "management.reference_years",
        )
    if not recruits[reference, MALE].any():
        raise InputError(
            f"{folder / 'recruits.csv'}: there are no male recruits in the reference years."
        )
    years = np.arange(file.first_year, file.last_year + 1)[reference].tolist()
    chosen = file.recruitment.model_dump(exclude_none=True)
    series = _all_series(file, tables)
    directed = np.array([fleet.role == "directed" for fleet in file.fleets])
    fitting = fitting_state_rule(
        terminal_molt=file.terminal_molt,
        sexes=file.sexes,
        largest_size=file.size_breaks[-1],
        surveyed=any(fleet.role == "survey" for fleet in file.fleets),
        males=MaleSizes.of(np.array(file.size_breaks, float), future, directed),
    )
    rule = fitting if file.management.state_rule is None else file.management.state_rule.lower()
    species = SPECIES[file.species] if file.species else usual_species(rule)
    notes = (*file.notes, *tables.notes)
    if not file.species and species != usual_species(fitting):
        notes += (
            f'The species is taken to be the one that state_rule = "{rule}" was written for, '
            "though the biology suggests another. The key species in stock.toml settles it.",
        )
    seasons = file.seasons
    stock = Stock(
        name=file.name,
        units=Units(file.units.biomass, file.units.numbers),
        first_year=file.first_year,
        size_breaks=np.array(file.size_breaks, float),
        seasons=Seasons(
            tuple(n + 1 in seasons.instantaneous for n in range(len(seasons.mortality_share))),
            seasons.mating - 1,
            seasons.molt - 1,
            seasons.recruitment - 1,
        ),
        fleets=tuple(Fleet(fleet.name, fleet.role) for fleet in file.fleets),
        recruit_share=tables.summing_to_one(
            sizes["recruit_share"], "sizes.csv", "recruit_share", ["sex"]
        ),
        initial_numbers=initial,
        past=past,
        recruits=recruits,
        future=future,
        management=Management(
            tier=file.management.tier,
            reference_years=(years[0], years[-1]),
            natural_mortality=mature_male_mortality(future),
            state_rule=rule,
            state_rule_guessed=file.management.state_rule is None,
            buffer=file.management.buffer,
        ),
        productivity=replace(
            estimate_productivity(recruits[reference, MALE], chosen["lag"]), **chosen
        ),
        series=series,
        species=species,
        published=file.published,
        reference_gaps=tuple(year for year in range(years[0], years[-1]) if year not in years),
        sources={p.name: hashlib.sha256(p.read_bytes()).hexdigest() for p in [path, *tables.paths]},
        identity=digest_of(
            digest_of_toml(path), {p.name.lower(): digest_of_table(p) for p in tables.paths}
        ),
    )
    with located(str(folder)), np.errstate(all="ignore"):
        disagreements = check_against_data(stock, replay(stock))
    return replace(stock, notes=(*notes, *disagreements))


def _mistakes(file: StockFile) -> list[str]:
    count, fleets = len(file.seasons.mortality_share), [fleet.name for fleet in file.fleets]
    seasons = {
        f"seasons.{name}": getattr(file.seasons, name) for name in ("mating", "molt", "recruitment")
    }
    seasons |= {f"fleets[{n}].season": fleet.season for n, fleet in enumerate(file.fleets, 1)}
    seasons["seasons.instantaneous"] = max(file.seasons.instantaneous, default=1)
    mistakes = [
        f"{key} = {n} is not allowed. Use 1 to {count}." for key, n in seasons.items() if n > count
    ]
    rules = {
        "last_year must come after first_year.": file.last_year > file.first_year,
        "size_breaks must rise.": (np.diff(file.size_breaks) > 0).all(),
        "seasons.mortality_share must sum to 1.": abs(sum(file.seasons.mortality_share) - 1) < 1e-3,
        "terminal_molt needs maturity_states = 2.": file.maturity_states == 2
        or not file.terminal_molt,
        'fleets: one must have role = "directed".': any(f.role == "directed" for f in file.fleets),
        "fleets: names must differ.": len({name.lower() for name in fleets}) == len(fleets),
        "series: names must differ.": len({s.name.lower() for s in file.series})
        == len(file.series),
        "series: a stock of one sex has no females.": file.sexes == 2
        or all(s.sex != "female" for s in file.series),
    }
    mistakes += [problem for problem, holds in rules.items() if not holds]
    return mistakes + [
        f'series[{n}].fleet = "{series.fleet}" is no fleet. {choices(series.fleet, fleets)}'
        for n, series in enumerate(file.series, 1)
        if series.fleet not in fleets
    ]


def _season_shares(file: StockFile) -> Array:
    """(year, season)."""
    usual, count = file.seasons.mortality_share, file.last_year - file.first_year + 1
    shares, given = np.tile(np.array(usual, float), (count, 1)), np.zeros(count, bool)
    for number, period in enumerate(file.seasons.periods, 1):
        key, own = f"seasons.periods[{number}]", period.mortality_share
        years = year_slice(period.years, file.first_year, file.last_year, f"{key}.years")
        if len(own) != len(usual) or abs(sum(own) - 1) >= 1e-3:
            raise InputError(f"{key}.mortality_share must have {len(usual)} shares that sum to 1.")
        if given[years].any():
            raise InputError(f"{key}.years overlap those of an earlier period.")
        shares[years], given[years] = own, True
    return shares


def _past(
    file: StockFile, tables: StockTables, sizes: dict[str, Array], shares: Array
) -> tuple[Biology, ...]:
    growth = tables.arrays(
        "growth.csv", ["sex", "size", "size_after"], ["probability"], sparse=True
    )
    curves = ["capture", "retention"]
    gear = tables.arrays(
        "selectivity.csv", ["fleet", "sex", "size"], curves, shares=curves[1:], sparse=True
    )
    mortality = tables.arrays("natural_mortality.csv", ["year", "sex", "maturity"], ["m"])["m"]
    if not mortality.all():
        raise InputError(f"{tables.folder / 'natural_mortality.csv'}: m must be above zero.")
    male_f = tables.arrays("fishing.csv", ["year", "fleet"], ["f"], sparse=True)["f"]
    for fleet, f in zip(file.fleets, male_f.T):
        if fleet.role == "survey" and f.any():
            raise InputError(
                f'{tables.folder / "fishing.csv"}: "{fleet.name}" is a survey, and takes no F. '
                "Remove its rows, or name the fleet that fished."
            )
    ones = np.ones((1, file.maturity_states, 1))
    molts = _molting(tables, sizes["molt_probability"])[:, :, None] * ones
    if file.terminal_molt:
        molts[:, :, 1] = 0
    shape = molts.shape[1:]
    two_states = file.maturity_states == 2
    biology = partial(
        Biology,
        weight=sizes["weight"][:, None] * ones,
        mature=np.ones(shape) * [[0], [1]] if two_states else sizes["maturity"][:, None],
        growth=tables.summing_to_one(
            growth["probability"], "growth.csv", "probability", ["sex", "size"]
        ),
        maturing=sizes["maturity"] * two_states,
        capture=gear["capture"],
        retention=gear["retention"],
        handling_mortality=np.ones(gear["capture"].shape)
        * [[[f.handling_mortality]] for f in file.fleets],
    )
    per_male_f = _fishing(file)[:, :, None] * np.array(
        [[1, f.female_f_ratio][: file.sexes] for f in file.fleets]
    )
    return tuple(
        biology(
            natural_mortality=m[:, :, None] * np.ones(shape),
            season_share=share,
            molt=molt,
            f=per_male_f * f[:, None],
        )
        for m, share, molt, f in zip(mortality, shares, molts, male_f)
    )


def _molting(tables: StockTables, usual: Array) -> Array:
    """(year, sex, size). The `usual` probability holds wherever a year has none of its own."""
    if not tables.has(_MOLTING_FILE):
        return np.tile(usual, (len(tables.levels["year"]), 1, 1))
    column = ["molt_probability"]
    return tables.arrays(
        _MOLTING_FILE, ["year", "sex", "size"], column, shares=column, sparse=True, left_out=usual
    )["molt_probability"]


def _fishing(file: StockFile) -> Flags:
    """(season, fleet)."""
    seasons = range(1, len(file.seasons.mortality_share) + 1)
    return np.array([[f.season == n and f.role != "survey" for f in file.fleets] for n in seasons])


def _future(file: StockFile, past: Sequence[Biology]) -> Biology:
    def span(key: str) -> Sequence[Biology]:
        years = getattr(file.management, key)
        chosen = year_slice(years, file.first_year, file.last_year, f"management.{key}")
        return [past[at] for at in np.arange(len(past))[chosen]]

    directed = np.array([fleet.role == "directed" for fleet in file.fleets])
    female_ratio = np.array([fleet.female_f_ratio for fleet in file.fleets])
    future = replace(
        past[-1],
        season_share=np.array(file.seasons.mortality_share, float),
        f=future_f(span("f_years"), _fishing(file), directed, female_ratio),
    )
    future = with_mean(future, "molt", span("molting_years"))
    return with_mean(future, "natural_mortality", span("natural_mortality_years"))


def _all_series(file: StockFile, tables: StockTables) -> tuple[Series, ...]:
    found: dict[str, Series] = {}
    totals = [series for series in file.series if series.kind != "composition"]
    columns = [Column("value", gaps=True), Column("cv", "fraction", gaps=True, maximum=10)]
    table, where = tables.read("data.csv", ["series", "year"], columns, series=totals)
    for number, series in enumerate(totals):
        rows = np.flatnonzero((where[0] == number) & (table["value"] > 0))
        for row in rows[~(table["cv"][rows] > 0)]:
            table.fail(row, "cv", "a CV above zero is needed with each value.")
        found[series.name] = _series(
            file, series, table["year"][rows].astype(int), table["value"][rows], table["cv"][rows]
        )
    if compositions := [series for series in file.series if series.kind == "composition"]:
        columns = [Column("sample_size", maximum=100_000), Column("proportion", "fraction")]
        table, where = tables.read(
            "compositions.csv", ["series", "year", "size"], columns, series=compositions
        )
        for number, series in enumerate(compositions):
            rows = np.flatnonzero(
                (where[0] == number) & (table["proportion"] * table["sample_size"] > 0)
            )
            years, first, at = np.unique(
                table["year"][rows].astype(int), return_index=True, return_inverse=True
            )
            values = np.zeros((len(years), len(file.size_breaks) - 1))
            values[at, where[2][rows]] = table["proportion"][rows]
            values /= values.sum(axis=1, keepdims=True)
            found[series.name] = _series(
                file, series, years, values, table["sample_size"][rows][first]
            )
    for read in found.values():
        if not len(read.years):
            raise InputError(f'{tables.folder}: series "{read.name}" has no values in the tables.')
        if read.years[-1] > file.last_year and not read.opens_year:
            raise InputError(
                f'{tables.folder}: series "{read.name}" has a value for {read.years[-1]}. '
                "Only a survey at the very start of the year may come after last_year."
            )
    return tuple(found.values())


def _series(
    file: StockFile, series: SeriesTable, years: Integers, values: Array, precision: Array
) -> Series:
    fleet = [fleet.name for fleet in file.fleets].index(series.fleet)
    fished = series.kind != "index" and file.fleets[fleet].role != "survey"
    return Series(
        **series.model_dump(exclude={"fleet", "catchability", "timing"}),
        fleet=fleet,
        season=file.fleets[fleet].season - 1,
        years=years,
        values=values,
        precision=precision,
        timing=np.full(len(years), THROUGHOUT if fished else series.timing),
        catchability=np.full(len(years), series.catchability if series.kind == "index" else 1.0),
    )
