"""What a fit of any model says of itself, for its report and figures."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from operating_models.common.arrays import Array, Integers
from operating_models.units import Units

if TYPE_CHECKING:
    import pandas as pd


class Subject(NamedTuple):
    """What was assessed."""

    name: str
    units: Units
    tier: int | None
    first_year: int
    size_breaks: Array
    fleets: list[str]
    notes: tuple[str, ...]


class SeriesFit(NamedTuple):
    """Arrays are (year,) for totals, and (year, bin) shares for compositions and ogives."""

    kind: str
    name: str
    years: Integers
    observed: Array
    predicted: Array
    residuals: Array
    """In standard deviations."""
    log_sd: Array | None = None
    """Of totals, as is the unit."""
    unit: str = ""
    sizes: Array | None = None
    """Of ogives: the middle of each bin."""


class FittedCurve(NamedTuple):
    fleet: int
    sex: int
    retention: bool
    estimate: Array
    own: Array | None
    """The stock's, where that is another model's."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitAccount:
    subject: Subject
    yearly: dict[str, Array]
    """Directed F, M by sex, and the stock's own MMB. What is not known is NaN."""
    parameters: "pd.DataFrame"
    likelihood: "pd.DataFrame"
    """The objective by kind and name."""
    mean_natural_mortality: dict[str, float]
    """By sex, of mature crab."""
    series_fits: list[SeriesFit]
    curves: list[FittedCurve]
    """The latest selectivity and retention."""
    settings: dict[str, Any]
    """How the model was set up."""
    particulars: dict[str, Any]
    """What this model alone adds to the JSON."""
    data_digest: str
    """The same for fits to the same data."""
    alarms: list[str]
    """What the reader must be told before anything else."""
    cautions: list[str]
    remarks: list[str]
    """What this model alone has to say of its fit."""
    run_components: dict[str, float] = field(default_factory=dict)
    """The objective as the run printed it, with its "total"; empty unless it is of this model."""
    start_files: dict[str, str | None] = field(default_factory=dict)
    """By name, for the output folder. None marks one that this fit lacks."""
