"""The arguments of `tier4` and `tier4_history`, which are also the options of their commands."""

import os
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field, SkipValidation

from operating_models.common.settings import (
    Multiplier,
    Positive,
    Rate,
    Settings,
    Share,
    Size,
    Spread,
    Years,
)
from procedures.limits.ofl_formulas import OflFormula

Place = str | os.PathLike[str]
Periods = str | Sequence[int] | Sequence[str] | Sequence[tuple[int, int]]
Where = Mapping[str, object] | Sequence[tuple[str, object]]

File = SkipValidation[Place | None]
_Gamma = Annotated[float, Field(gt=0, le=100)]
_BelowOne = Annotated[float, Field(ge=0, lt=1)]
_Sizes = Annotated[
    list[Size], BeforeValidator(lambda sizes: [] if sizes is None else np.ravel(sizes).tolist())
]


class TableOptions(Settings):
    """How a user's table is read."""

    where: SkipValidation[Where] = ()
    """Keep only the survey's rows that have these values, by column."""
    sum_over: SkipValidation[str | Sequence[str]] = ()
    """Add the survey's strata in these columns, and their variances."""
    columns: SkipValidation[Mapping[str, str] | None] = None
    """The table's names for our columns, such as MMB_t for biomass."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, "." or ",", where the table leaves it open."""
    sheet: SkipValidation[str | None] = None
    """The sheet of a workbook."""


class _SurveyOptions(TableOptions):
    f_msy: Positive | None = None
    """In place of gamma times M, such as an F35%."""
    catchability: Multiplier = 1.0
    """The survey is divided by this."""
    ofl_formula: OflFormula = "exploitation"
    """Of the survey method: exploitation, f-times-biomass or baranov."""
    process_sd: Spread | None = None
    """Of the random walk. Default: estimated."""


class Tier4Options(_SurveyOptions):
    m: Rate
    """Natural mortality, per year."""
    method: Literal["survey", "mating", "forward"] | None = None
    """survey, mating or forward. Default: mating if there are catch columns."""
    bmsy_years: Years | None = None
    """Such as 1982-2021 or 1980-1984,1990-1997. Default: all but the last."""
    discard_years: Years | None = None
    """For the discard ratios. Default: all but the last."""
    gamma: _Gamma = 1.0
    """F_MSY over M."""
    alpha: _BelowOne = 0.1
    """The status at which the slope reaches zero."""
    beta: Share = 0.25
    """The status at which the fishery closes."""
    buffer: _BelowOne = 0.25
    """ABC = (1 - buffer) OFL."""
    survey_to_fishery: Share = 0.625
    """In years."""
    fishery_to_mating: Share = 0.0
    """In years."""
    catches: File = None
    """A table of year and the catches, which are used in place of any beside the survey."""
    zero_catches: bool = False
    """Take catches that are not given as none."""


class Tier4HistoryOptions(_SurveyOptions):
    m: Rate | None = None
    """Natural mortality, per year. A table needs it."""
    males_above: _Sizes = Field(default=[])
    """A stock's currencies beside mature males, in mm. Default: by the stock."""
    currencies: SkipValidation[str | Sequence[str] | Mapping[str, str | None]] = ()
    """A table's columns of biomass. Each may be given the column of its CV."""
    currency_by: SkipValidation[str | None] = None
    """The column that names a long table's currencies."""
    commercial: SkipValidation[str | None] = None
    """The currency whose survey each OFL is compared with. Default: a stock's largest."""
    catches: File = None
    """A table of year and retained, if the survey's lacks it."""
    knowledge: Literal["both", "real-time", "hindsight"] = "both"
    """real-time, hindsight or both."""
    smooth: bool = True
    """Fit a random walk to the survey."""
    bmsy_years: Years | None = None
    """Such as 1982-2021. Default: the stock's, or all but a table's last."""
    gamma: _Gamma | None = None
    """F_MSY over M. Default: the stock's, or 1."""
    alpha: _BelowOne | None = None
    """The status at which the slope reaches zero. Default: the stock's, or 0.1."""
    beta: Share | None = None
    """The status at which the fishery closes. Default: the stock's, or 0.25."""
    survey_to_fishery: Share | None = None
    """In years. Default: the stock's, or 0.625."""
    out: File = None
    """A .csv file of every amount."""
    figure: File = None
    """A .png, .svg or .pdf file. The command, unless it prints JSON, makes a new .png here."""
    overwrite: SkipValidation[bool] = False
    """Replace those files."""
