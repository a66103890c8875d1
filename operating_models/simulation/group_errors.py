"""Sampling error of their own for the large males, females and old shells of a future survey."""

import numpy as np

from operating_models.common.arrays import Array, Integers, divide
from operating_models.common.numerics import weighted_sums
from operating_models.data.schedule import GroupErrors
from operating_models.data.survey_groups import GROUPS, members
from operating_models.simulation.draws import Draws
from operating_models.stock import Stock


class GroupSampler:
    def __init__(self, errors: GroupErrors, stock: Stock, draws: Draws) -> None:
        self.draws = draws
        self._by_sex: dict[int, tuple[dict[str, float], Integers]] = {}
        for sex in range(stock.shape[0]):
            inside = {group: members(stock, group, errors.males_above)[sex] for group in GROUPS}
            sds = {g: sd for g in GROUPS if (sd := getattr(errors, g)) and inside[g].any()}
            if sds:
                # A class's place in a table of the factors of every combination of groups.
                place = sum(inside[group].astype(int) << bit for bit, group in enumerate(sds))
                self._by_sex[sex] = (sds, np.asarray(place))

    def disturb(self, seen: dict[int, Array], weights: Array, year: int) -> Array | float:
        """Change the crab that an index has `seen`, by sex (replicate, maturity, shell, size), in
        place. Gives the multiplier that makes them add up to that index again."""
        if not seen.keys() & self._by_sex.keys():
            return 1.0
        before = _total(seen, weights)
        for sex in seen.keys() & self._by_sex.keys():
            sds, place = self._by_sex[sex]
            factors = np.ones((len(before), 1))
            for group, sd in sds.items():
                own = np.exp(sd * self.draws.normal(f"surveyed {group}", year))
                factors = np.hstack([factors, factors * own[:, None]])
            seen[sex] *= factors.take(place, axis=1)
        return divide(before, _total(seen, weights), 1.0)


def _total(seen: dict[int, Array], weights: Array) -> Array:
    return sum((weighted_sums(crab, weights[sex]) for sex, crab in seen.items()), np.zeros(1))
