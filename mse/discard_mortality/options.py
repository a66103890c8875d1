"""The arguments of `discards`, which are also the options of its command."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field, SkipValidation, field_validator

from mse.survey_tier4.options import File, TableOptions
from operating_models.common.settings import Share, Years
from operating_models.units import BiomassUnit

DEFAULT = "default"
"""The name that stands for every fleet that is not named."""


class DiscardOptions(TableOptions):
    survey: File = None
    """A table of year, biomass and cv, to set beside the catches."""
    handling_mortality: dict[str, Share] = Field(default={})
    """The share of discards that die: for all fleets, or by name."""
    mature_male_share: dict[str, Share] = Field(default={})
    """Of discards, where the tables do not say: for all fleets, or by name."""
    fill: dict[str, Literal["retained", "effort"]] = Field(default={})
    """By name, the predictor of a regression that fills gaps: retained or effort."""
    fit_years: dict[str, Years] = Field(default={})
    """By name, the years of that regression. Default: all with data."""
    through_origin: list[str] = Field(default=[])
    """The names whose regression has no intercept."""
    directed: list[str] = Field(default=[])
    """The names of the directed fisheries. It adds a column bycatch, of all the others."""
    units: BiomassUnit | None = None
    """Of the result, and of tables that state none: t, kt, lb and others."""
    out: File = None
    """A .csv file by year. With a survey, it is a table for Tier 4."""
    detail: File = None
    """A .csv file by fleet, with the source of each value."""
    overwrite: SkipValidation[bool] = False
    """Replace those files."""

    @field_validator("handling_mortality", "mature_male_share", "fill", "fit_years", mode="before")
    @classmethod
    def _by_name(cls, given: object) -> dict[str, Any]:
        if given is None:
            return {}
        named = given if isinstance(given, Mapping) else {DEFAULT: given}
        return {name: one.lower() if isinstance(one, str) else one for name, one in named.items()}

    @field_validator("through_origin", "directed", mode="before")
    @classmethod
    def _as_list(cls, names: Any) -> list[Any]:
        return [names] if isinstance(names, str) else list(names or ())

    @field_validator("units", mode="before")
    @classmethod
    def _metric_tons(cls, unit: object) -> object:
        return "t" if str(unit).lower() == "mt" else unit
