"""The top-level keys of an experiment file, and its limits."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from operating_models.common.settings import CalendarYear, Settings
from operating_models.simulation.operating_model import StockObject
from operating_models.simulation.outputs import OutputSettings, RevenueSettings
from operating_models.stock_folders.stock_schema import UnitSettings
from operating_models.units import BiomassUnit

EXPERIMENT_FORMAT = 1
MAX_MODELS, MAX_PROCEDURES, MAX_AREAS = 200, 500, 20
MAX_REPLICATE_YEARS = 10**10

STUDY_KINDS: dict[str, tuple[str, ...]] = {
    "rebuilding": (),
    "harvest-strategies": (),
    "buffers": ("buffer", "catchability_error"),
    "catchability": ("buffer", "catchability"),
    "control-rule": ("alpha", "beta"),
    "retrospective": (),
    "currency": (),
    "gamma": (),
    "projection": (),
    "surveys": ("buffer",),
    "areas": (),
}
"""Each with the keys for which a procedure must have lists. The rest is in mse/report/studies/."""
OTHER_LISTS = {"buffers": "p_star"}
"""A list that will do in their place."""
if TYPE_CHECKING:
    StudyKind = str
else:
    StudyKind = Literal[*STUDY_KINDS]
YearCount = Annotated[int, Field(ge=1, le=500)]


class ReportSettings(Settings):
    """How results are shown. Changing these never repeats a simulation."""

    units: BiomassUnit | None = None
    """Of biomass and catch in the report and its CSV files. Default: the stock's."""
    baseline: str | None = None
    """The procedure that the others are compared with. Default: the first."""
    short_term: YearCount = 5
    """The last projected year of the short term, counted from 1."""
    medium_term: YearCount = 15
    """The same for the medium term. The long term is the rest."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.medium_term <= self.short_term:
            raise ValueError(
                f"medium_term ({self.medium_term}) must be above short_term ({self.short_term})."
            )
        return self


class StudySettings(Settings):
    """The report's own section for a kind of study."""

    kind: StudyKind
    """Which section."""
    first_year: CalendarYear | None = None
    """Rebuilding: year 1 of the plan, from which T_min and T_max are counted. It may be past.
    Default: the first projected year."""
    rebuild_by: CalendarYear | None = None
    """Rebuilding: the year for the largest F and for catch forgone. Default: the plan's tenth."""
    stays_rebuilt: bool = True
    """Whether a replicate that has reached B_MSY counts as rebuilt ever after. If not, the year of
    rebuilding is the first in which half are at B_MSY together: where the median crosses it."""
    years_in_a_row: Literal[1, 2] = 1
    """At or above B_MSY, to count as rebuilt."""
    measure: Literal["mmb", "total-mature-biomass"] = "mmb"
    """Of rebuilding. Total mature biomass needs `outputs.total_mature_biomass`."""
    acceptable_risk: Annotated[float, Field(gt=0, lt=1)] = 0.1
    """Buffers, catchability and surveys: the P(overfishing) that the needed buffer must meet."""


class AreaSettings(Settings):
    """One of two or more areas under one limit. All have a `stock`, or all a `share`."""

    stock: str | StockObject | None = None
    """The area's own run, stock folder or built-in stock, which is assessed on its own."""
    share: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Of the experiment's stock, which is assessed as a whole. The shares must sum to 1."""
    units: UnitSettings | None = None
    """Of the area's own stock, if its files leave them open."""

    @model_validator(mode="after")
    def _has_one_use(self) -> Self:
        if (self.stock is None) == (self.share is None):
            raise ValueError("give either stock or share.")
        if self.units and self.share:
            raise ValueError("a share has the units of the whole stock. Remove units.")
        return self


class ExperimentFile(Settings):
    """The top of the file."""

    format: Literal[1] = 1
    """The version of the file layout."""
    title: str = ""
    """Of the report. Default: the file's name."""
    description: str = ""
    """Shown under the title."""
    stock: str = "snow-crab"
    """A built-in name, or a stock folder or GMACS run folder relative to this file."""
    areas: dict[str, AreaSettings] = Field(default_factory=dict)
    years: YearCount = 30
    """To project."""
    replicates: Annotated[int, Field(ge=1, le=10_000_000)] = 100
    """For each model and procedure."""
    seed: Annotated[int, Field(ge=0, le=2**63 - 1)] = 1
    """Of all random numbers."""
    units: UnitSettings | None = None
    report: ReportSettings = Field(default_factory=ReportSettings)
    study: StudySettings | None = None
    outputs: OutputSettings = Field(default_factory=OutputSettings)
    revenue: RevenueSettings | None = None
    metrics: dict[str, Any] = Field(default_factory=dict)
    """Your own, as name = "file.py:function"."""
    every_model: dict[str, Any] = Field(default_factory=dict)
    """Keys of a model, for each model that does not set them itself."""
    models: dict[str, Any] = Field(default_factory=dict)
    """A table for each operating model. Default: one, "base", with the stock's own settings."""
    procedures: dict[str, Any] = Field(default_factory=dict)
    """A table for each management procedure. At least one is required."""
