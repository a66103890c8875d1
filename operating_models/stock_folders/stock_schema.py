"""The keys of a stock folder's stock.toml."""

from typing import Annotated, Literal

from pydantic import Field

from operating_models.common.settings import (
    CalendarYear,
    Correlation,
    NotNegative,
    Positive,
    Settings,
    Share,
    Spread,
    Years,
)
from operating_models.species import SpeciesName
from operating_models.stock import Maturity, Part, Role, Sex, Shell, StateRule
from operating_models.units import BiomassUnit, NumberUnit

STOCK_FORMAT = 1
Season = Annotated[int, Field(ge=1, le=24)]


class UnitSettings(Settings):
    """The units that the stock's numbers are in. They convert nothing."""

    biomass: BiomassUnit
    """Of biomass and catch."""
    numbers: NumberUnit
    """Of numbers of crab."""


class SeasonPeriod(Settings):
    """Past years in which the seasons fell at other times."""

    years: Years
    """Which years."""
    mortality_share: Annotated[list[Share], Field(min_length=1, max_length=24)]
    """The share of natural mortality in each season of those years."""


class SeasonTable(Settings):
    """The order of the year. Seasons count from 1."""

    mortality_share: Annotated[list[Share], Field(min_length=1, max_length=24)]
    """The share of natural mortality in each season."""
    instantaneous: list[Season] = Field(default_factory=list)
    """Seasons in which fishing is a pulse."""
    mating: Season
    """MMB is taken at its start."""
    molt: Season
    """Crab molt at its end."""
    recruitment: Season
    """Recruits arrive at its end, after any molt."""
    periods: list[SeasonPeriod] = Field(default_factory=list)


class ManagementTable(Settings):
    """How the stock is managed today."""

    tier: Literal[3, 4] = 3
    """How the true F_MSY and B_MSY are defined."""
    reference_years: Years = "all"
    """For mean recruitment (Tier 3) or mean MMB (Tier 4)."""
    f_years: Years = "last 5"
    """For mean bycatch F, and the directed fleets' shares."""
    natural_mortality_years: Years = "all"
    """For future M."""
    molting_years: Years = "last 1"
    """For the future probability of molting, where molting_by_year.csv varies it."""
    state_rule: StateRule | None = None
    """One of those that the key `rule` of `tac = "adfg"` takes. Default: the one that fits the
    biology."""
    buffer: Annotated[float, Field(ge=0, lt=1)] = 0.25
    """One less the ABC over the OFL."""


class RecruitmentTable(Settings):
    """What operating models assume unless they say otherwise."""

    lag: Annotated[int, Field(ge=1, le=30)]
    """Years from mating to recruitment."""
    steepness: Annotated[float, Field(gt=0.2, le=1)] | None = None
    """Default: 0.68."""
    cv: Spread | None = None
    """Default: from the reference years."""
    autocorrelation: Correlation | None = None
    """Default: from the reference years."""


class FleetTable(Settings):
    """Fisheries and surveys."""

    name: str
    """As in selectivity.csv and fishing.csv."""
    role: Role
    """Directed fleets share the TAC; bycatch fleets keep their mean F."""
    season: Season
    """When it fishes or surveys."""
    handling_mortality: Share = 1.0
    """The share of discards that dies."""
    female_f_ratio: NotNegative = 1.0
    """Female F over male F."""


class SeriesTable(Settings):
    """The streams of data."""

    name: str
    """As in data.csv or compositions.csv."""
    kind: Literal["index", "catch", "composition"]
    """What the values are."""
    fleet: str
    """Whose selectivity applies."""
    sex: Sex = "male"
    """Which crab are counted."""
    maturity: Maturity = "all"
    """Which crab are counted."""
    shell: Shell = "all"
    """Which crab are counted."""
    part: Part = "captured"
    """Discards are counted alive or dead."""
    in_numbers: bool = False
    """Otherwise biomass."""
    above: NotNegative = 0.0
    """Only crab above this size in mm. Rules read such an index; the assessment does not."""
    catchability: Positive = 1.0
    """Of an index."""
    timing: Share = 0.0
    """How far into its season an index or a survey composition is taken."""
    weight: NotNegative = 1.0
    """The assessment's multiplier on its likelihood."""
    robust: bool = False
    """Whether the assessment fits these compositions by a robust normal, not a multinomial."""
    simulated: bool = False
    """Marks made-up compositions. The assessment fits them, but they do not set the sizes of the
    past surveys that rules read."""


class StockFile(Settings):
    format: Literal[1]
    """The version of this layout."""
    name: str
    """Shown in reports."""
    species: SpeciesName | None = None
    """It gives the mates of a male, and the sizes of large males. Default: the one that
    `management.state_rule` was written for."""
    first_year: CalendarYear
    """Of the history."""
    last_year: CalendarYear
    """The last year whose fishery is over."""
    size_breaks: Annotated[list[NotNegative], Field(min_length=3, max_length=201)]
    """Class boundaries in mm."""
    sexes: Literal[1, 2]
    """Males only, or both."""
    maturity_states: Literal[1, 2]
    """With one, sizes.csv gives the fraction mature; with two, the probability of maturing."""
    terminal_molt: bool = False
    """Whether mature crab stop molting."""
    units: UnitSettings
    seasons: SeasonTable
    management: ManagementTable = Field(default_factory=ManagementTable)
    recruitment: RecruitmentTable
    fleets: Annotated[list[FleetTable], Field(min_length=1)]
    series: list[SeriesTable]
    notes: list[str] = Field(default_factory=list)
    """What every report on this stock must say, such as which of its data are not real."""
    published: dict[str, float] = Field(default_factory=dict)
    """Figures that `mse ofl` prints beside its own, under the names of its JSON output."""
