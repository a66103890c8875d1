"""What can be chosen about the assessment."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from operating_models.common.settings import (
    CalendarYear,
    Correlation,
    Multiplier,
    NotNegative,
    Positive,
    Rate,
    Settings,
    Size,
    Spread,
    YearList,
)
from operating_models.data.monitoring import Monitoring
from operating_models.stock import MALE, Stock
from procedures.assessment.option_sets import with_option_sets


class Deviations(Settings):
    """Yearly deviations on the log scale."""

    kind: Literal["independent", "random-walk", "ar1"] = "independent"
    """How one year follows the last."""
    sigma: Annotated[float, Field(ge=0.001, le=5)] = 0.2
    """SD of the deviations or, for a random walk, of its steps."""
    autocorrelation: Correlation = 0.5
    """For "ar1"."""

    @model_validator(mode="after")
    def _correlation_is_used(self) -> Self:
        if self.kind != "ar1" and self.is_changed("autocorrelation"):
            raise ValueError('autocorrelation needs kind = "ar1".')
        return self


class Control(Settings):
    """For one parameter, on its natural scale. An empty table estimates it with no prior."""

    fixed: Positive | None = None
    """Hold it at this value."""
    prior: Positive | None = None
    """The median of a lognormal prior."""
    sd: Annotated[float, Field(ge=1e-4, le=100)] | None = None
    """That prior's SD on the log scale."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.prior is None) != (self.sd is None) or (self.fixed and self.prior):
            raise ValueError("give either fixed, or prior and sd, or nothing.")
        return self


class SizeRange(Settings):
    """The smallest and largest size modelled, in mm. Smaller crab are left out of the data, and
    larger ones join the last class."""

    male: list[Size] | None = None
    """As in [35, 135]. Default: all the stock's classes."""
    female: list[Size] | None = None
    """Likewise."""

    @model_validator(mode="after")
    def _two_sizes(self) -> Self:
        for limits in (self.male, self.female):
            if limits is not None and (len(limits) != 2 or limits[0] >= limits[1]):
                raise ValueError("give each sex two sizes, the smaller first, as in [35, 135].")
        return self


class GrowthLine(Settings):
    """The mean size after a molt is a line in the size before it. Increments are gamma."""

    intercept: Annotated[float, Field(ge=-100, le=100)]
    """In mm."""
    slope: Annotated[float, Field(ge=0.5, le=2)]
    """1 gives the same increment at every size."""
    scale: Annotated[float, Field(ge=0.01, le=100)] = 0.75
    """The increments' variance over their mean, in mm."""


class GrowthLines(Settings):
    """Growth by sex."""

    male: GrowthLine | None = None
    """Default: the stock's growth."""
    female: GrowthLine | None = None
    """Likewise."""


class SurveyCurve(Settings):
    """The share of crab that the main survey meets, as a logistic in size."""

    catchability: Annotated[float, Field(ge=0.01, le=20)]
    """Of the largest crab."""
    size_at_half: Size
    """In mm."""
    scale: Annotated[float, Field(ge=0.1, le=1000)]
    """In mm: the distance from 50% to 95%, over 2.944."""


class SurveyCurves(Settings):
    """The main survey's curve by sex."""

    male: SurveyCurve | None = None
    """Default: the stock's selectivity and catchability."""
    female: SurveyCurve | None = None
    """Likewise."""


class CatchabilityOptions(Settings):
    """The survey catchability that an estimator assumes."""

    catchability: Positive | None = None
    """What the survey is divided by; 1 takes it as it is. Default: the share of those crab that
    the stock's survey meets, selectivity included."""
    catchability_error: Multiplier = 1.0
    """The true catchability over the assumed. Above 1, the stock looks larger than it is."""


class AssessmentOptions(CatchabilityOptions):
    """The integrated size-structured model."""

    catchability: Positive | None = None
    """The prior median for the main index, at full selectivity. Default: the stock's."""
    sexes: Literal["males", "both"] = "males"
    """Which crab are modelled."""
    natural_mortality: Rate | None = None
    """The prior median of mature male M. Default: the stock's."""
    natural_mortality_sd: Spread = 0.02
    """That prior's log SD; 0 fixes M. Crab assessments fix it, or use 0.02 to 0.04."""
    catchability_sd: Spread = 0.03
    """Log SD of the prior on area-swept catchability; 0 fixes it. Catch rates get an SD of 1."""
    recruitment_sd: Annotated[float, Field(ge=0.01, le=10)] | None = None
    """Log SD of recruits around their estimated mean. Default: that of the stock's recruits."""
    recruitment_autocorrelation: Correlation = 0.0
    """Of those log recruits, from one year to the next."""
    selectivity: Literal["estimated", "fishery", "fixed"] = "estimated"
    """Which curves are estimated: all, the fishing fleets', or none. Those with no size
    compositions are always fixed."""
    bycatch_f: Literal["assumed", "estimated"] = "assumed"
    """Whether yearly bycatch F is the stock's, or is fitted to the bycatch."""
    growth_multiplier: Annotated[float, Field(ge=0.25, le=4)] = 1.0
    """Assumed molt increments over the stock's."""
    maturity_shift: Annotated[float, Field(ge=-100, le=100)] = 0.0
    """Assumed size at maturity less the stock's, in mm."""
    growth_sd: Spread | None = None
    """Estimate the increments of the smallest and largest crab, with this log SD around the
    assumed ones. Default: fixed."""
    molting_sd: Spread | None = None
    """Estimate a multiplier on the odds of molting, with this log SD. Default: fixed."""
    maturing_sd: Spread | None = None
    """Estimate a multiplier on the odds of maturing, with this log SD. Default: fixed."""
    event_years: YearList | None = None
    """Years whose M is estimated apart. Default: where the stock's own M departs from its usual."""
    varying_mortality: Deviations | None = None
    """Let M vary by year, for each sex."""
    varying_catchability: Deviations | None = None
    """Let the main index's catchability vary by year."""
    composition_weight: Multiplier = 1.0
    """A multiplier on every sample size."""
    weights: dict[str, NotNegative] = Field(default_factory=dict)
    """Multipliers on the likelihood of series, by name; * matches anything."""
    francis: bool = False
    """Reweight compositions by Francis's TA1.8, once, on the real data."""
    size_likelihood: Literal["stock", "multinomial", "robust-normal", "robust-lognormal"] = "stock"
    """The first follows the stock's own assessment. The last fits survey numbers at size
    instead."""
    robust_cv: Annotated[float, Field(ge=0.01, le=5)] = 0.3
    """Of numbers at size."""
    robust_constant: Annotated[float, Field(ge=1e-6, le=1)] = 0.005
    """Added before taking logarithms, as a share of the largest number observed."""
    parameters: dict[str, Control] = Field(default_factory=dict)
    """By the names that `mse assess` lists; * matches anything."""
    preset: Literal["murphy-2018"] | None = None
    """A named set of these keys. Any key given overrides it, and "default" takes its value away."""
    state_space: bool = False
    """Estimate the variances of yearly M, recruits and F, once, on the real data. It changes the
    defaults as `mse.assess(state_space=True)` does."""
    first_data_year: CalendarYear | None = None
    """Leave out earlier data, and start the model here. Default: the first year with data."""
    size_range: SizeRange = Field(default_factory=SizeRange)
    """The sizes modelled, by sex."""
    growth_line: GrowthLines = Field(default_factory=GrowthLines)
    """Assumed growth, in place of the stock's."""
    skip_molting: bool = True
    """If false, every immature crab molts every year, whatever the stock's do."""
    maturing_smoothing: Annotated[float, Field(ge=0, le=1e6)] | None = None
    """Estimate the probability of maturing in each size class, with this weight on its squared
    second differences. Default: assumed."""
    mortality_by: Literal["stock", "sex"] = "stock"
    """With "sex", crab of every size and maturity have the M of the mature crab of their sex."""
    recruit_sizes: Literal["stock", "lognormal"] = "stock"
    """The second estimates a median and an SD for each sex."""
    initial_sizes: Literal["free", "lognormal"] = "free"
    """A number for each size class; or a total, a median and an SD for each stage."""
    removals: Literal["stock", "retained", "retained-mature"] = "stock"
    """The second has no discards or bycatch, and one logistic curve for each directed fleet. In the
    third, that curve takes only mature males."""
    fishing_season: Literal["stock", "all-year"] = "stock"
    """The second spreads F over the year as M is spread."""
    survey_stages: Literal["stock", "maturity"] = "stock"
    """With "maturity", immature and mature crab each have an index, and share a catchability."""
    survey_periods: Literal["stock", "one"] = "stock"
    """With "one", the main survey's latest selectivity and catchability hold in earlier years."""
    survey_curve: SurveyCurves = Field(default_factory=SurveyCurves)
    """The main survey's assumed selectivity and catchability, in place of the stock's."""
    composition_sample_size: Annotated[float, Field(gt=0, le=100_000)] | None = None
    """Of every size composition, before `composition_weight`. Default: each one's own."""

    @model_validator(mode="before")
    @classmethod
    def _with_option_sets(cls, values: Any) -> Any:
        return with_option_sets(values, cls.model_fields) if isinstance(values, dict) else values

    @model_validator(mode="after")
    def _one_way_to_mature(self) -> Self:
        if self.maturing_sd and self.maturing_smoothing is not None:
            raise ValueError(
                "maturing_sd and maturing_smoothing both estimate maturing. "
                + self.how_to_drop("maturing_smoothing")
            )
        return self

    def how_to_drop(self, key: str) -> str:
        if self.preset:
            return f'To go without that part of {self.preset}, set {key} to "default".'
        return f"To go without it, remove {key}."

    @model_validator(mode="after")
    def _robust_keys_apply(self) -> Self:
        given = sorted(self.model_fields_set & {"robust_cv", "robust_constant"})
        if given and self.size_likelihood != "robust-lognormal":
            raise ValueError(f'{given[0]} needs size_likelihood = "robust-lognormal".')
        return self

    def whole_catchability_error(self, monitoring: Monitoring) -> float:
        """The stock's catchability over the assumed, with both keys taken into account."""
        main = monitoring.main[MALE]
        assert main is not None
        own = float(main.catchability[-1])
        return self.catchability_error * (own / (self.catchability or own))


def caution_about_sexes(options: AssessmentOptions, stock: Stock) -> list[str]:
    if options.sexes == "both" and not stock.has_females:
        return ['sexes = "both" has no effect: this stock has one sex, so only males are assessed.']
    return []
