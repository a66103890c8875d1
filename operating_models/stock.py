"""The one general stock: plain data that describe a population, its fleets and its history.

Axes are in the order sex (male, female), maturity (immature, mature; or a single state), shell
(new, old) and size. Numbers and weights are in the stock's own units.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Literal

import numpy as np

from operating_models.common.arrays import Array, Flags, Integers, divide
from operating_models.common.display import brief, html_details, html_table
from operating_models.common.periods import YearIndex
from operating_models.species import Species, usual_species
from operating_models.units import Units

MALE, FEMALE = 0, 1
NEW_SHELL = 0
SEXES = ("male", "female")

Sex = Literal["male", "female", "both"]
Maturity = Literal["all", "immature", "mature"]
Shell = Literal["all", "new", "old"]
Part = Literal["captured", "retained", "discarded"]
Role = Literal["directed", "bycatch", "survey"]
StateRule = str
"""The name of a harvest strategy. Procedures know which there are."""
_UNSTATED = Species()


@dataclass(frozen=True)
class Biology:
    """All rates of one year."""

    natural_mortality: Array
    """(sex, maturity, size), per year."""
    season_share: Array
    """(season,): the share of natural mortality in each."""
    weight: Array
    """(sex, maturity, size)."""
    mature: Array
    """(sex, maturity, size): the fraction that counts towards mature biomass."""
    molt: Array
    """(sex, maturity, size): the probability of molting; zero for mature crab if it is terminal."""
    growth: Array
    """(sex, size before, size after) a molt."""
    maturing: Array
    """(sex, size): the probability that an immature molter matures. The size is that after the
    molt, unless the stock `matures_by_size_before`."""
    capture: Array
    """(fleet, sex, size): selectivity."""
    retention: Array
    """(fleet, sex, size): the share of captured crab that is landed."""
    handling_mortality: Array
    """(fleet, sex, size): the share of discarded crab that dies."""
    f: Array
    """(season, fleet, sex). In future years the directed fleets' entries are per unit of F."""

    __repr__ = brief

    @property
    def retained(self) -> Array:
        return self.capture * self.retention

    @property
    def killed(self) -> Array:
        return self.capture * (self.retention + (1 - self.retention) * self.handling_mortality)


def mean_gear(years: Sequence[Biology], apart: Flags | None = None) -> dict[str, Array]:
    """The fleets' curves that give the mean rates of capture, landing and death of these years.
    The fleets that are averaged `apart` have the plain mean of each curve."""
    capture = np.mean([year.capture for year in years], axis=0)
    retained = np.mean([year.retained for year in years], axis=0)
    killed = np.mean([year.killed for year in years], axis=0)
    gear = {
        "capture": capture,
        "retention": divide(retained, capture),
        "handling_mortality": np.clip(divide(killed - retained, capture - retained), 0, 1),
    }
    if apart is not None:
        for name, curves in gear.items():
            curves[apart] = np.mean([getattr(year, name)[apart] for year in years], axis=0)
    return gear


@dataclass(frozen=True)
class Seasons:
    """Seasons count from 0. Mating is at the start of its season; molt, then recruits, at the
    end."""

    instantaneous: tuple[bool, ...]
    mating: int
    molt: int
    recruitment: int
    averaged_apart: tuple[int, ...] = ()
    """Those in which reference points average selectivity, retention and handling mortality each
    on its own, and GMACS's formula for the OFL agrees with the dynamics."""


@dataclass(frozen=True)
class Fleet:
    name: str
    role: Role


@dataclass(frozen=True)
class Series:
    """One stream of data, with its real values."""

    name: str
    kind: Literal["index", "catch", "composition", "ogive"]
    fleet: int
    season: int
    years: Integers
    values: Array
    """(year,), or (year, bin) proportions whose last bin takes all larger crab."""
    precision: Array
    """(year,): the CV, or the sample size of a composition."""
    timing: Array
    """(year,): the fraction of the season gone by; `THROUGHOUT` for crab taken by fishing."""
    catchability: Array
    """(year,); 1 except for an index."""
    sex: Sex = "male"
    maturity: Maturity = "all"
    shell: Shell = "all"
    part: Part = "captured"
    in_numbers: bool = False
    above: float = 0.0
    """Only size classes whose midpoint is above this, in mm."""
    weight: float = 1.0
    """The multiplier on its likelihood in the stock's own assessment."""
    robust: bool = False
    """Whether that assessment fits these compositions by a robust normal, not a multinomial."""
    sample: str = ""
    """Shared by compositions that are parts of one sample, which `precision` then divides."""
    simulated: bool = False
    """Whether these compositions were made up, and so say nothing of the real survey."""
    scaled_by_f: bool = False
    """Whether a fishery's compositions meet each sex in proportion to its F."""

    @property
    def follows_f(self) -> bool:
        return self.kind == "catch" or (self.scaled_by_f and self.timing[-1] == THROUGHOUT)

    __repr__ = brief

    @property
    def opens_year(self) -> bool:
        """Whether it is taken at the very start of the year, in time for that year's advice."""
        return self.kind != "catch" and self.season == 0 and self.timing[-1] == 0


THROUGHOUT = -1.0


@dataclass(frozen=True)
class Ogives(Series):
    """The share of a survey's new-shell males that are mature. `values` and `precision`, the
    sample sizes, are (year, bin), and both are zero where a bin was not sampled."""

    breaks: tuple[float, ...] = ()
    """Of the bins, in mm."""


def shares_in_bins(size_breaks: Array, breaks: Sequence[float]) -> Array:
    """(size, bin): how much of each size class lies between each pair of `breaks`."""
    below = (np.array(breaks) - size_breaks[:-1, None]) / np.diff(size_breaks)[:, None]
    shares: Array = np.diff(below.clip(0, 1), axis=1)
    return shares


@dataclass(frozen=True)
class Management:
    """How the stock's own assessment sets its limits."""

    tier: int
    reference_years: tuple[int, int]
    """For mean recruitment (Tier 3) or mean MMB (Tier 4)."""
    natural_mortality: float
    """Of mature males, for the gamma-M rule."""
    state_rule: StateRule
    target_ratio: float = 0.35
    alpha: float = 0.1
    beta: float = 0.25
    gamma: float = 1.0
    buffer: float = 0.25
    state_rule_guessed: bool = False
    """Whether the rule is only the one that fits the stock's biology."""


@dataclass(frozen=True)
class Productivity:
    """The defaults of future recruitment."""

    steepness: float
    cv: float
    autocorrelation: float
    lag: int


@dataclass(frozen=True)
class GmacsConventions:
    """`Stock.reference_rates` as GMACS builds them, only to reproduce a run's own limits."""

    version: str
    projection: Biology
    """Handling mortality counts as zero in the averaged years that have no catch."""
    equilibrium: Biology
    """Likewise, and with only the bycatch fleets that fished in the year named for growth."""
    folder: str = ""
    """Where the run's input files are."""
    identity: str = field(default="", compare=False)
    """Of the stock as it was read, if an edit in Python has given it another."""
    variables: int = 0
    """How many series of the environment its data file has."""

    __repr__ = brief


@dataclass(frozen=True)
class Stock:
    name: str
    units: Units
    first_year: int
    size_breaks: Array
    """(size + 1,), in mm."""
    seasons: Seasons
    fleets: tuple[Fleet, ...]
    recruit_share: Array
    """(sex, size). Recruits are new shell, and immature where there are two states."""
    initial_numbers: Array
    """(sex, maturity, shell, size) at the start of the first year."""
    past: tuple[Biology, ...]
    recruits: Array
    """(year, sex)."""
    future: Biology
    management: Management
    productivity: Productivity
    series: tuple[Series, ...]
    published: dict[str, float] = field(default_factory=dict)
    """The assessment's own reference points, for comparison only."""
    notes: tuple[str, ...] = ()
    """What the reader assumed or left out."""
    sources: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each file read."""
    gmacs: GmacsConventions | None = None
    reference_gaps: tuple[int, ...] = ()
    """The years left out, where the reference years are several periods."""
    identity: str = ""
    """The same for two readings of files that say the same, and different if the stock is."""
    warnings: tuple[str, ...] = ()
    """What must be said before any result, such as that its files disagree."""
    averaged: Biology | None = None
    """`future` with the gear that reference points assume, where that is not the latest."""
    matures_by_size_before: bool = False
    """Whether the size before a molt decides if a crab matures in it."""
    ogives: tuple[Ogives, ...] = ()
    """Data that only the stock's own GMACS model fits."""
    areas: int = 1
    """With 2, the stock has no females: its two sexes are the males of two areas."""
    species: Species = _UNSTATED
    """It is settled when the stock is made, so a copy under another rule keeps it."""
    edits: tuple[str, ...] = ()
    """The fields that were changed in Python since it was read, as `mse.load_stock` finds them."""
    folder: str = field(default="", compare=False)
    """Where it was read from."""
    seal: dict[str, str] = field(default_factory=dict, compare=False)
    """By field, a digest of the values that `identity` stands for."""

    def __post_init__(self) -> None:
        if self.species is _UNSTATED:
            object.__setattr__(self, "species", usual_species(self.management.state_rule))

    @property
    def males(self) -> slice:
        """Their places on the axis of sex."""
        return slice(self.areas)

    @property
    def has_females(self) -> bool:
        return self.shape[0] > self.areas

    def of_males(self, by_sex: Array) -> Array:
        """From (..., sex): the sum over areas."""
        total: Array = by_sex[..., self.males].sum(axis=-1)
        return total

    def area_shares(self, by_sex: Array) -> Array:
        """(..., area), from (..., sex)."""
        return divide(by_sex[..., self.males], self.of_males(by_sex)[..., None], 1 / self.areas)

    def counts_males(self, series: Series) -> bool:
        return series.sex != "female" or self.areas == 2

    @property
    def reference_rates(self) -> Biology:
        return self.averaged or self.future

    @property
    def last_year(self) -> int:
        """The last year whose fishery is over. Projections start in the next."""
        return self.first_year + len(self.past) - 1

    @property
    def sizes(self) -> Array:
        return (self.size_breaks[:-1] + self.size_breaks[1:]) / 2

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.initial_numbers.shape)

    @property
    def directed(self) -> Flags:
        return np.array([fleet.role == "directed" for fleet in self.fleets])

    @property
    def reference_slice(self) -> YearIndex:
        first, last = self.management.reference_years
        if gaps := self.reference_gaps:
            return np.setdiff1d(np.arange(first, last + 1), gaps) - self.first_year
        return slice(first - self.first_year, last - self.first_year + 1)

    @property
    def mean_recruits(self) -> Array:
        """(sex,), over the reference years."""
        mean: Array = self.recruits[self.reference_slice].mean(axis=0)
        return mean

    def share_above(self, size: float) -> Array:
        """(size,): classes count by their midpoints, and one that `size` bisects counts half."""
        return np.heaviside(self.sizes - size, 0.5)

    def biology(self, year: int) -> Biology:
        return self.past[year - self.first_year] if year <= self.last_year else self.future

    def _facts(self) -> dict[str, str]:
        sexes, states, _, sizes = self.shape
        first, last = self.management.reference_years
        return {
            "Years": f"{self.first_year}-{self.last_year}",
            "Crab": ("males" if sexes == 1 else "both sexes")
            + (", immature and mature" if states == 2 else ""),
            "Sizes": f"{sizes} classes from {self.size_breaks[0]:g} to {self.size_breaks[-1]:g} mm",
            "Units": f"biomass in {self.units.biomass}, numbers in {self.units.numbers}",
            "Management": f"Tier {self.management.tier}, reference years {first}-{last}",
        }

    def __repr__(self) -> str:
        return f"<Stock {self.name!r}: {'; '.join(self._facts().values())}>"

    def _repr_html_(self) -> str:
        series = [
            (one.name, one.kind, self.fleets[one.fleet].name, f"{one.years[0]}-{one.years[-1]}")
            for one in self.series
        ]
        facts = [*self._facts().items(), *(("Warning", one) for one in self.warnings)]
        return (
            html_table(["Stock", self.name], facts)
            + html_details("Fleets", [], [(fleet.name, fleet.role) for fleet in self.fleets])
            + html_details("Series", ["Name", "Kind", "Fleet", "Years"], series)
            + html_details("Notes", [], [[note] for note in self.notes])
        )


def as_plain(value: object) -> object:
    """A stock, or any part of one, as values that JSON can hold."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if is_dataclass(value):
        return {f.name: as_plain(getattr(value, f.name)) for f in fields(value) if f.compare}
    return [as_plain(item) for item in value] if isinstance(value, tuple | list) else value
