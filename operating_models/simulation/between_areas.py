"""The keys of a model that tie its areas together."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from operating_models.common.arrays import Array
from operating_models.common.errors import located
from operating_models.common.settings import Settings, Share, Size, Spread
from operating_models.simulation.outputs import Group
from operating_models.stock import Maturity, Stock

OF_A_SPLIT = ("movement", "movers", "recruit_variation", "survey_error")
OF_A_PAIR = ("recruitment_correlation", "mortality_correlation", "same_random_numbers")
_Correlation = Annotated[float, Field(ge=-1, le=1)]


class Movers(Settings):
    """Split: the crab that `movement` applies to, in both sexes. Default: all."""

    maturity: Maturity = "all"
    """Which crab."""
    above: Size = 0.0
    """In mm. A size class counts by its midpoint."""
    below: Size | None = None
    """Likewise."""


class BetweenAreas(Settings):
    """For an experiment with `areas`: a stock that is split by shares, or a pair of stocks."""

    movement: Share = 0.0
    """Split: the share of crab that, between years, settle anew by the areas' shares. At 0 none
    moves, and 1 is full mixing."""
    movers: Movers = Field(default_factory=Movers)
    recruit_variation: Annotated[float, Field(ge=0, le=0.7)] = 0.2
    """Split: the yearly SD of an area's share p of the recruits, over the root of p (1 - p)."""
    survey_error: Spread = 1.0
    """Split: a multiplier on the error in how the survey divides among areas. At 1, an area has
    the survey's log SD over the root of its share."""
    recruitment_correlation: _Correlation | None = None
    """Pair: of the log deviations of recruits. Default: that of the areas' past."""
    mortality_correlation: _Correlation | None = None
    """Pair: of the noise in M. Default: that of the areas' past, or 1 if M did not vary."""
    same_random_numbers: bool = False
    """Pair: every area gets the random numbers that it would have alone, for its data too."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.is_changed("movers") and "movement" not in self.model_fields_set:
            raise ValueError("movers needs movement.")
        stated = (self.recruitment_correlation, self.mortality_correlation)
        if self.same_random_numbers and stated != (None, None):
            raise ValueError("same_random_numbers leaves no correlation to set. Keep one.")
        return self

    def moving(self, stock: Stock) -> Array:
        """(sex, maturity, shell, size): the share of each class that settles anew."""
        with located("between_areas.movers"):
            movers = Group(sex="both", in_numbers=True, **dict(self.movers))
            return self.movement * movers.weights(stock)
