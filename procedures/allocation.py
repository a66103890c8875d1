"""Dividing the TAC of a split stock among its areas."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.common.arrays import Array, divide, latest
from operating_models.common.errors import InputError, choices
from operating_models.common.settings import Settings, Share, Size
from operating_models.data.observations import Observations
from operating_models.population.measures import Measure
from operating_models.population.past_fishing import preferred_size
from operating_models.stock import Stock
from procedures.contract import Situation, Stages, TacRule
from procedures.limited_by import Codes, Decision, of_the_sum
from procedures.tac_rules.adfg import Adfg

_ROUNDING = 1e-6


class CatchSplit(Settings):
    """How a procedure divides the TAC of a stock that is split into areas."""

    catch_split: Literal["fixed", "survey", "state-rule"] = "fixed"
    """By `catch_shares`; by the latest survey's shares of large males; or by applying the state's
    rule to each area's males, with the females of the whole stock."""
    catch_shares: dict[str, Share] = Field(default_factory=dict)
    """By area, as { south = 0.75, north = 0.25 }. One area may be left out, and takes the rest.
    Default: the areas' shares of the stock."""
    catch_split_above: Size | None = None
    """The size of the survey's large males, in mm. Default: the stock's preferred size."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, needed in (("catch_shares", "fixed"), ("catch_split_above", "survey")):
            if self.is_changed(key) and self.catch_split != needed:
                raise ValueError(f'{key} needs catch_split = "{needed}".')
        return self

    def fixed_shares(self, of_stock: Mapping[str, float]) -> list[float]:
        if not (stated := self.catch_shares):
            return list(of_stock.values())
        for name in sorted(stated.keys() - of_stock.keys()):
            raise InputError(f'catch_shares: "{name}" is no area. {choices(name, of_stock)}')
        left_out, rest = of_stock.keys() - stated.keys(), 1 - sum(stated.values())
        if len(left_out) > 1:
            raise InputError(
                f"catch_shares lacks {' and '.join(sorted(left_out))}. Leave out at most one area."
            )
        if rest < -_ROUNDING or (rest > _ROUNDING and not left_out):
            raise InputError(f"catch_shares sum to {1 - rest:g}, and must sum to 1.")
        shares = [stated.get(name, max(rest, 0.0)) for name in of_stock]
        return [share / sum(shares) for share in shares]


class Wish(NamedTuple):
    """What a rule wants for the whole stock."""

    whole: Decision
    parts: Array  # (area, replicate)
    area_limited_by: Codes  # (area, replicate), or (replicate,) if the same in all

    @classmethod
    def divided(cls, whole: Decision, parts: Array) -> "Wish":
        return cls(whole, parts, whole.limited_by)


@dataclass(frozen=True)
class Allocation:
    """A `CatchSplit` that has been checked against a procedure and its stock."""

    kind: str
    of_stock: Mapping[str, float]
    fixed: Array  # (area, 1)
    large_males: Measure

    @classmethod
    def of(
        cls, keys: CatchSplit, stages: Stages, of_stock: Mapping[str, float], stock: Stock
    ) -> "Allocation":
        rules = [rule for rule in (stages.tac, stages.until_rebuilt) if rule]
        if keys != CatchSplit() and (stages.tac.sets_f or not stages.tac.opens_fishery):
            stated = " and ".join(sorted(keys.model_fields_set))
            raise InputError(f"this procedure sets no TAC to divide. Remove {stated}.")
        if keys.catch_split == "state-rule" and not any(isinstance(one, Adfg) for one in rules):
            raise InputError('catch_split = "state-rule" needs tac = "adfg".')
        size = preferred_size(stock) if keys.catch_split_above is None else keys.catch_split_above
        if size >= stock.sizes[-1]:
            raise InputError(
                f"catch_split_above = {size:g} is not allowed. "
                f"Use less than {stock.sizes[-1]:g} mm."
            )
        fixed = np.array(keys.fixed_shares(of_stock))[:, None]
        return cls(keys.catch_split, of_stock, fixed, Measure(above=size))

    def ask(self, rule: TacRule, situation: Situation) -> Wish:
        if self.kind == "state-rule" and isinstance(rule, Adfg):
            shares = self.of_stock
            ruled = [rule.decision(_like_area(situation, *area)) for area in shares.items()]
            allowed = [share * own.amount for share, own in zip(shares.values(), ruled)]
            codes = np.array([own.limited_by for own in ruled])
            whole = Decision(sum(allowed[1:], allowed[0]), of_the_sum(codes))
            return Wish(whole, self._parts(allowed), codes)
        if self.kind == "fixed":
            return Wish.divided(rule.decision(situation), self.fixed)
        areas = map(situation.observations.in_area, self.of_stock)
        found = [latest(own.survey_in_stock_units(self.large_males)) for own in areas]
        return Wish.divided(rule.decision(situation), self._parts(found))

    def _parts(self, amounts: list[Array]) -> Array:
        whole = sum(amounts[1:], amounts[0])
        return np.where(whole > 0, divide(np.array(amounts), whole), self.fixed)


@dataclass(frozen=True)
class _LikeArea(Observations):
    """A whole stock whose males are everywhere as dense as in one area. A rule's answer for it,
    times the area's share, is its answer for that area's males and cap with the whole stock's
    females. Thresholds in crab or pounds are then met on the scale that they were written for."""

    share: float = 1.0

    def survey(self, measure: Measure) -> Array:
        if measure.sex == "female":
            return super().survey(measure)
        assert self.area
        return self.in_area(self.area).survey(measure) / self.share


def _like_area(situation: Situation, name: str, share: float) -> Situation:
    """The assessment knows only the sum, so its estimate is divided as the surveys were."""
    whole, estimate = situation.observations, situation.estimate
    like = replace(_LikeArea(**vars(whole)), area=name, share=share)
    if not estimate:
        return replace(situation, observations=like)

    def amount(measure: Measure) -> Array:
        estimated = estimate.amount(measure)
        density = _carried_on(divide(like.survey(measure), whole.survey(measure), np.nan))
        return estimated * density[:, : estimated.shape[1]]

    return replace(situation, observations=like, estimate=replace(estimate, amount=amount))


def _carried_on(ratios: Array) -> Array:
    """(replicate, year): a gap takes the last value before it, or else 1."""
    known = np.where(np.isfinite(ratios), np.arange(ratios.shape[1]), 0)
    carried = np.take_along_axis(ratios, np.maximum.accumulate(known, axis=1), axis=1)
    return np.where(np.isfinite(carried), carried, 1.0)
