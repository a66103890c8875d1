"""The true bycatch fleets one by one: what each takes, what it kills unseen, and how far a limit
holds it back. Kernels know only their sum."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, divide, packed, row_sums
from operating_models.common.errors import located
from operating_models.data.series import available
from operating_models.population.bycatch import Allowance, bycatch_fleet, bycatch_fleets
from operating_models.population.dynamics import CAPTURED, KILLED, Outcome, Year, fishing_rates
from operating_models.population.start import Start
from operating_models.stock import THROUGHOUT, Stock

_TOLERANCE = 1e-6
"""A limit that binds is approached from below, to within this share."""
_STEPS, _HALVINGS = 200, 1100


class Taken(NamedTuple):
    """By one fleet in a year, by replicate. None of it is the unobserved."""

    catch: Array
    deaths: Array
    catch_numbers: Array
    deaths_numbers: Array
    effort: Array
    """Its F, as a share of what it would be with no limit."""

    def against(self, allowance: Allowance) -> Array:
        if allowance.of_deaths:
            return self.deaths_numbers if allowance.in_numbers else self.deaths
        return self.catch_numbers if allowance.in_numbers else self.catch


class Bycatch(NamedTuple):
    """Of a year."""

    by_fleet: dict[str, Taken]
    unobserved: Array
    """Deaths, as biomass."""
    unobserved_mature_males: Array

    def as_observed(self, outcome: Outcome) -> Outcome:
        """What catch reports are drawn from."""
        mature = outcome.mature_male_discard_mortality - self.unobserved_mature_males
        return outcome._replace(
            bycatch=np.maximum(outcome.bycatch - self.unobserved, 0),
            mature_male_discard_mortality=np.maximum(mature, 0),
        )


def unobserved_multiples(stock: Stock, stated: Mapping[str, float]) -> dict[str, float]:
    """By fleet. "*" stands for those that are not named."""
    with located("fishery.unobserved_mortality"):
        named = {bycatch_fleet(stock, name): stated[name] for name in stated if name != "*"}
        if "*" in stated and not bycatch_fleets(stock):
            bycatch_fleet(stock, None)
    return dict.fromkeys(bycatch_fleets(stock), stated.get("*", 0.0)) | named


def _exposed(outcome: Outcome, season: int) -> Array:
    """(replicate, sex, maturity, size): the catch for each unit of F."""
    numbers = outcome.season_numbers[:, season].sum(axis=3, keepdims=True)
    return available(numbers, outcome.season_rates[:, season], THROUGHOUT)[:, :, :, 0]


class BycatchFleets:
    """`efforts` are (fleet, replicate): each one's F, as a share of its usual."""

    def __init__(
        self, stock: Stock, start: Start, multiplier: float, unobserved: Mapping[str, float]
    ) -> None:
        self.stock, self.start, places = stock, start, bycatch_fleets(stock)
        self.names, self._multiples = list(places), unobserved_multiples(stock, unobserved)
        capture, retention = np.broadcast_arrays(start.capture, start.retention)
        gear = replace(stock.future, f=start.f, capture=capture, retention=retention)
        every = np.arange(len(stock.fleets))
        self._observed = [multiplier * fishing_rates(gear, every == at) for at in places.values()]
        self._unobserved = [np.zeros(own.shape) for own in self._observed]
        for name, seen, unseen in zip(self.names, self._observed, self._unobserved):
            # None is released alive, which matters in an instantaneous season.
            unseen[:, :, :, [CAPTURED, KILLED]] = self._multiples[name] * seen[:, :, :, [KILLED]]

    def rates(self, usual: Year, efforts: Array) -> Year:
        """`usual` has them all at full effort, with no unobserved deaths. A replicate that
        neither touches keeps its very bits."""
        changed = np.asarray((efforts < 1).any(axis=0) | any(self._multiples.values()))
        if not changed.any():
            return usual
        total = sum(
            effort[:, None, None, None, None] * (seen + unseen)
            for effort, seen, unseen in zip(efforts, self._observed, self._unobserved)
        )
        own = np.where(changed[:, None, None, None, None], total, usual.bycatch)
        return usual._replace(bycatch=packed(own))

    def tally(self, rates: Year, efforts: Array, *outcomes: Outcome) -> Bycatch:
        """From the outcome of each area, with its seasons."""
        count, males = efforts.shape[1], self.stock.males
        amounts, mature = np.zeros((len(self.names), 4, count)), np.zeros(efforts.shape)
        for season in np.flatnonzero(self.stock.future.f[:, ~self.stock.directed].any(axis=(1, 2))):
            first, *others = (_exposed(outcome, int(season)) for outcome in outcomes)
            exposed = sum(others, first)
            crab, biomass = exposed.sum(axis=2), (exposed * rates.weight).sum(axis=2)
            spawning = (exposed[:, males] * rates.spawning).sum(axis=2)
            for at, own in enumerate(self._observed):
                caught, killed = own[:, season, :, CAPTURED], own[:, season, :, KILLED]
                parts = (biomass * caught, biomass * killed, crab * caught, crab * killed)
                amounts[at] += [row_sums(part) for part in parts]
                mature[at] += row_sums(spawning * killed[:, males])
        by_fleet, unobserved, of_mature = {}, np.zeros(count), np.zeros(count)
        for at, (name, effort) in enumerate(zip(self.names, efforts)):
            by_fleet[name] = Taken._make([*(effort * amounts[at]), effort])
            unobserved += self._multiples[name] * by_fleet[name].deaths
            of_mature += self._multiples[name] * effort * mature[at]
        return Bycatch(by_fleet, unobserved, of_mature)

    def efforts_within(
        self,
        allowances: Sequence[Allowance],
        usual: Year,
        count: int,
        trial: Callable[[Year], Sequence[Outcome]],
    ) -> Array:
        """`trial` runs the year in each area, with the directed F that those rates call for. Each
        replicate stops as soon as it is settled, so that it does not depend on the others."""
        efforts = np.ones((len(self.names), count))
        if not allowances:
            return efforts
        with located("bycatch_limits"):
            places = [self.names.index(bycatch_fleet(self.stock, one.fleet)) for one in allowances]
        for at, allowance in zip(places, allowances):
            efforts[at, allowance.amount == 0] = 0.0
        for step in range(_STEPS + _HALVINGS):
            rates = self.rates(usual, efforts)
            taken = list(self.tally(rates, efforts, *trial(rates)).by_fleet.values())
            used = np.zeros(efforts.shape)
            for at, allowance in zip(places, allowances):
                own = divide(taken[at].against(allowance), allowance.amount)
                used[at] = np.maximum(used[at], own)
            if step < _STEPS:
                # Catch is nearly in proportion to effort, so a few steps are the rule.
                could_rise = (efforts < 1) & (used > 0) & (used < 1 - _TOLERANCE)
                unsettled = ((used > 1) | could_rise).any(axis=0)
                better = np.minimum(efforts * divide(1 - _TOLERANCE / 2, used, 1.0), 1.0)
            else:
                unsettled, better = (used > 1).any(axis=0), np.where(used > 1, efforts / 2, efforts)
            if not unsettled.any():
                break
            efforts = np.where(unsettled, better, efforts)
        return efforts
