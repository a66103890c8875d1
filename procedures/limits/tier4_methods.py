"""The arithmetic of Tier 4 from a biomass series. The loop and `mse tier4` share it."""

from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, divide, mean_over, row_means
from operating_models.common.periods import YearIndex
from procedures.limits.ofl_formulas import OflFormula as OflFormula
from procedures.limits.sloped_rule import f_over_f_msy


class Rule(NamedTuple):
    natural_mortality: Array | float
    f_msy: Array | float
    alpha: float
    beta: float
    survey_to_fishery: float
    fishery_to_mating: float

    @property
    def survival_to_fishery(self) -> Array | float:
        return np.exp(-self.natural_mortality * self.survey_to_fishery)

    @property
    def survival_to_mating(self) -> Array | float:
        return np.exp(-self.natural_mortality * self.fishery_to_mating)


class Tier4Limit(NamedTuple):
    b_msy: Array
    biomass: Array  # The B of the rule.
    f_ofl: Array
    ofl: Array
    before_fishery: Array


def catch_at(f: Array, biomass: Array, rule: Rule, formula: OflFormula) -> Array:
    if formula == "f-times-biomass":
        return f * biomass
    if formula == "baranov":
        total = f + rule.natural_mortality
        return -biomass * f / total * np.expm1(-total)
    return -biomass * rule.survival_to_fishery * np.expm1(-f)


def survey_method(
    biomass: Array,
    b_msy: Array,
    rule: Rule,
    formula: OflFormula = "exploitation",
    bycatch: Array | float = 0.0,
) -> Tier4Limit:
    """Status is this year's survey biomass over its mean. In a closure the OFL is the expected
    `bycatch`."""
    f_ofl = rule.f_msy * f_over_f_msy(divide(biomass, b_msy), rule.alpha, rule.beta)
    before = biomass * rule.survival_to_fishery
    ofl = np.where(f_ofl > 0, catch_at(f_ofl, biomass, rule, formula), bycatch)
    return Tier4Limit(b_msy, biomass, f_ofl, ofl, before)


class MatingSeries(NamedTuple):
    """(replicate, past year)."""

    before_fishery: Array
    after_fishery: Array
    at_mating: Array
    recruitment: Array


def mating_series(
    biomass: Array, retained: Array, mature_discards: Array, rule: Rule, *, forward: bool = False
) -> MatingSeries:
    """`biomass` is (replicate, year), this year included; catches end with last year.

    MMB at mating is the next survey taken back through M; or, `forward`, what is left of the same
    year's, with no recruitment.
    """
    rule = rule._replace(natural_mortality=np.reshape(rule.natural_mortality, (-1, 1)))
    before = biomass[:, :-1] * rule.survival_to_fishery
    after = before - retained - mature_discards
    if forward:
        left = np.maximum(after, 0.0) * rule.survival_to_mating
        return MatingSeries(before, after, left, np.zeros(left.shape))
    remaining = 1 - rule.survey_to_fishery - rule.fishery_to_mating
    at_mating = biomass[:, 1:] * np.exp(rule.natural_mortality * remaining)
    return MatingSeries(before, after, at_mating, at_mating - after * rule.survival_to_mating)


class MatingLimit(NamedTuple):
    limit: Tier4Limit
    theta: Array  # Discard mortality of mature males over MMB before the fishery.
    mature_male_share: Array  # Of all discard mortality.
    recruitment: Array
    discard_mortality: Array  # Expected this year.

    def mmb_after(self, retained: Array | float, rule: Rule) -> Array:
        left = self.limit.before_fishery * (1 - self.theta) - retained
        return np.maximum(left * rule.survival_to_mating + self.recruitment, 0.0)


def mating_method(
    biomass: Array,
    series: MatingSeries,
    discards: Array,
    mature_discards: Array,
    rule: Rule,
    b_msy_years: YearIndex,
    discard_years: YearIndex,
) -> MatingLimit:
    """Stockhausen (2023), with theta and the mature males' share as means of yearly ratios.
    `biomass` is this year's, at the survey; `discards` are all dead discards and bycatch."""
    b_msy, recruitment = (
        mean_over(series.at_mating, b_msy_years),
        mean_over(series.recruitment, b_msy_years),
    )
    theta = mean_over(divide(mature_discards, series.before_fishery, np.nan), discard_years)
    share = row_means(divide(mature_discards, discards, np.nan)[:, discard_years])
    before = biomass * rule.survival_to_fishery
    expected = np.where(
        share > 0, divide(theta * before, share), row_means(discards[:, discard_years])
    )
    unsolved = np.full(len(before), np.nan)
    result = MatingLimit(
        Tier4Limit(b_msy, unsolved, unsolved, unsolved, before), theta, share, recruitment, expected
    )

    def status(f: Array) -> Array:
        return divide(result.mmb_after(-before * np.expm1(-f), rule), b_msy)

    # The beta test is made once, with no fishing; after it, only the slope applies.
    low, high = (
        np.zeros(len(before)),
        np.where(status(np.zeros(len(before))) > rule.beta, rule.f_msy, 0.0),
    )
    for _ in range(52):
        middle = (low + high) / 2
        too_high = middle > rule.f_msy * f_over_f_msy(status(middle), rule.alpha, -1.0)
        low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
    f_ofl = rule.f_msy * f_over_f_msy(status(high), rule.alpha, -1.0) * (high > 0)
    retained = -before * np.expm1(-f_ofl)
    limit = Tier4Limit(b_msy, result.mmb_after(retained, rule), f_ofl, retained + expected, before)
    return result._replace(limit=limit)
