"""The simple model's fishing: F is estimated where there is a catch to fit it to, and is the
stock's elsewhere. A `step` is one season of one modelled year."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from operating_models.stock import MALE
from procedures.assessment.engine.description import FleetFishing
from procedures.assessment.engine.formulas import Formula
from procedures.assessment.options import AssessmentOptions
from procedures.assessment.simple.fitted_series import FittedSeries
from procedures.assessment.simple.parameters import LogParameter, Prior
from procedures.assessment.simple.selectivity import FittedGear, GearBuilder

_F_SD = 3.0


@dataclass
class Opening:
    """One fleet's fishing in one step."""

    gear: FittedGear
    parameter: int
    """Of log F; 0 if that is not estimated."""
    base_f: float
    """F over that parameter."""
    landings_row: int = -1


class FishingBuilder:
    def __init__(
        self, gears: GearBuilder, fitted: Sequence[FittedSeries], options: AssessmentOptions
    ) -> None:
        self.gears, self._all_year = gears, options.fishing_season == "all-year"
        self.mature_only = options.removals == "retained-mature"
        self._catches = [one.series for one in fitted if one.series.kind == "catch" and one.weight]
        self.seasons = len(gears.stock.seasons.instantaneous)
        self.openings: dict[tuple[int, int], Opening] = {}
        """By step and fleet."""
        self._mean_f = {
            fleet: gears.parameters.add_with_prior(
                f"mean_f.{gears.stock.fleets[fleet].name}",
                np.log(0.3 if gears.stock.directed[fleet] else 0.01),
                _F_SD,
                away=0.0,
                group="mean F",
            )
            for fleet in dict.fromkeys(series.fleet for series in self._catches)
        }

    def add_year(self, year: int) -> None:
        gears, parameters = self.gears, self.gears.parameters
        calendar, f = gears.first_year + year, gears.years[year].f[:, :, : gears.shape[0]]
        for season, fleet in np.argwhere(f[:, :, MALE] > 0).tolist():
            gear = gears.gear(fleet, year, f[season, fleet] / f[season, fleet, MALE])
            opening = Opening(gear, 0, f[season, fleet, MALE])
            if self._is_reported(fleet, calendar, season):
                name, mean = gears.stock.fleets[fleet].name, self._mean_f[fleet]
                when = f"season{season + 1}." if np.count_nonzero(f[:, fleet, MALE]) > 1 else ""
                start = parameters.entries[mean].start
                at = parameters.add(
                    LogParameter(f"f.{name}.{when}{calendar}", start, year + 1, variance=0.002)
                )
                parameters.priors.append(Prior(at, 0.0, _F_SD, f"{name} F", mean))
                opening = Opening(gear, at, 1.0)
            self.openings[year * self.seasons + season, fleet] = opening

    def _is_reported(self, fleet: int, calendar: int, season: int) -> bool:
        return any(
            (series.fleet, series.season) == (fleet, season)
            and series.values[series.years == calendar][:1].any()
            for series in self._catches
        )

    def spread(self, step: int) -> list[tuple[int, float]]:
        """The steps in which the fishing of this one takes place, and their shares of it."""
        if not self._all_year:
            return [(step, 1.0)]
        year, season = divmod(step, self.seasons)
        lengths = self.gears.years[year].season_share
        shares = (lengths / lengths.sum()).tolist()
        return [(step - season + at, share) for at, share in enumerate(shares) if share]

    def by_step(self, f: Formula) -> dict[int, list[FleetFishing]]:
        """From the F of each opening."""
        fishing, instantaneous = defaultdict(list), self.gears.stock.seasons.instantaneous
        for own_f, ((own_step, _), opening) in zip(f, self.openings.items()):
            for step, share in self.spread(own_step):
                for sex in range(self.gears.shape[0]):
                    captured = killed = opening.gear.rate("killed", sex)
                    if instantaneous[step % self.seasons]:
                        captured = opening.gear.rate("captured", sex)
                    fishing[step].append(FleetFishing(sex, own_f * share, captured, killed))
        return fishing


def with_mature_f(mortality: Formula, fishing: list[FleetFishing]) -> Formula:
    """The engine's fleets take every crab of a sex, so F on mature crab alone is added to M
    (sex, maturity, shell, size). That is exact when none are released."""
    for one in fishing:
        taken = np.zeros(mortality.slots.shape)
        taken[one.sex, -1] = 1.0
        mortality += mortality.graph.constant(one.f) * one.killed * taken
    return mortality
