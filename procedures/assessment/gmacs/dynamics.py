"""The years of a GMACS model: its rates, its fishing, and the seasons that they make."""

from collections import defaultdict

import numpy as np

from operating_models.gmacs.input_files.codes import InitialState, SexCode
from procedures.assessment.engine.description import FleetFishing, Molt, Moment, Recruits
from procedures.assessment.engine.formulas import Formula, exp
from procedures.assessment.engine.layout import NONE
from procedures.assessment.gmacs.changes import Context
from procedures.assessment.gmacs.curves import describe_gear
from procedures.assessment.gmacs.growth import describe_molting
from procedures.assessment.gmacs.life_history import (
    describe_mortality,
    describe_recruitment,
    describe_start,
)


class Dynamics:
    """Axes are in the order year, season, fleet, sex, maturity, size; immature crab come first."""

    def __init__(self, context: Context) -> None:
        self.context, model, layout = context, context.model, context.layout
        self.gear, self.molting = describe_gear(context), describe_molting(context)
        self.mortality, self.base_mortality = describe_mortality(context)
        self.recruitment, self.start = describe_recruitment(context), describe_start(context)
        self.weight = np.moveaxis(context.control.life.weight[:, ::-1, : len(context.years)], 2, 0)
        molts = np.array([True, not context.control.controls.terminal_molt])[: layout.states]
        self.molt = self.molting.probability[:, :, None] * molts[:, None]
        curves = context.control.curves
        self.retains = np.array(
            [
                [curves["retention", sex, fleet].retains for sex in range(layout.sexes)]
                for fleet in range(len(layout.fleets))
            ]
        )
        self._set_fishing()
        kept = self.gear.retention[:-1] * self.retains[:, :, None]
        handling = self.handling_mortality[:, :, None, None]
        fished = self.fished.any(axis=1)[:, :, None, None]
        self._killed = (
            self.gear.capture[:-1] * fished * (kept * ((1 - handling) * fished) + handling)
        )
        if context.control.controls.initial_state == InitialState.UNFISHED:
            self._add_unfished_years()
        self.moments = [self._add_year(year) for year in range(len(layout.years))]
        self.moments.append([model.now])

    def _set_fishing(self) -> None:
        context, layout, parameters = self.context, self.context.layout, self.context.parameters
        shape = (len(layout.years), len(layout.seasons.instantaneous), len(layout.fleets))
        places = np.full((2, *shape), -1)
        for sex, own in enumerate(parameters.f_deviations):
            for (fleet, year, season), place in own.items():
                places[sex, year - layout.first_year, season, fleet] = place
        self.deviation_places, self.fished = places, places[0] >= 0
        opened = context.model.data(np.ones(np.count_nonzero(places >= 0)))
        self.open = context.model.where(
            places >= 0, opened[np.cumsum(places >= 0).reshape(places.shape) - 1], 0.0
        )
        """As `deviation_places`: data: whether a season has a catch row, and a female one."""
        self.deviations = context.model.where(places >= 0, context.values[places], 0.0)
        self.mean_f = context.values[np.array(parameters.mean_f)]
        """(sex, fleet): the log mean for males, and the log offset for females."""
        males, offsets = self.mean_f[:, None, None] * self.fished + self.deviations
        logs = context.model.stack([males, males + offsets][: layout.sexes], -1)
        self.f = exp(logs) * self.open[0, ..., None]
        self.handling_mortality = np.zeros((shape[0], shape[2]))
        """(year, fleet); zero where there is no catch row."""
        seen: set[tuple[int, int, int, bool]] = set()
        for row in (row for own in context.data.catches for row in own if row.year in layout.years):
            if row.handling_mortality > 1:
                context.refuse_data(row.at, "handling mortality is above 1")
            # The first row of each season sets it, and then its first female row.
            keys = {
                (row.year, row.season, row.fleet, female)
                for female in (False, row.sex == SexCode.FEMALE)
            }
            if keys - seen:
                self.handling_mortality[row.year - layout.first_year, row.fleet] = (
                    row.handling_mortality
                )
            seen |= keys

    def _tables(self, year: int, recruits: Formula) -> tuple[int, int, int]:
        model, sexes = self.context.model, range(self.context.layout.sexes)
        growth, _, maturing = self.molting
        return (
            model.table(self.mortality[year, :, :, None].broadcast_to(*model.shape)),
            model.molt(
                [Molt(self.molt[year, s], growth[year, s], maturing[year, s]) for s in sexes]
            ),
            model.recruits([Recruits(recruits[s], self.recruitment.sizes[s]) for s in sexes]),
        )

    def _add_unfished_years(self) -> None:
        """With nothing to tell them apart, seasons are merged up to each molt or recruitment."""
        context, seasons = self.context, self.context.layout.seasons
        share = self.recruitment.male_share[0]
        total = exp(context.value(context.control.leading["unfished_recruits"].base))
        mortality, molt, recruits = self._tables(
            0, total * context.model.stack([share, 1.0 - share])
        )
        ends = sorted({seasons.molt, seasons.recruitment, len(seasons.instantaneous) - 1})
        shares = np.diff(np.cumsum(context.layout.season_share[0])[ends], prepend=0.0).tolist()
        for _ in range(context.control.controls.equilibrium_years - 1):
            for end, own in zip(ends, shares):
                context.model.season(
                    mortality,
                    own,
                    molt=molt if end == seasons.molt else NONE,
                    recruits=recruits if end == seasons.recruitment else NONE,
                )

    def _add_year(self, year: int) -> list[Moment]:
        layout, seasons = self.context.layout, self.context.layout.seasons
        mortality, molt, recruits = self._tables(year, self.recruitment.numbers[year])
        fishing = defaultdict(list)
        for season, fleet in np.argwhere(self.fished[year]).tolist():
            for sex in range(layout.sexes):
                own = (year, fleet, sex)
                f = self.f[year, season, fleet, sex]
                fishing[season].append(
                    FleetFishing(sex, f, self.gear.capture[own], self._killed[own])
                )
        return [
            self.context.model.season(
                mortality,
                float(layout.season_share[year, season]),
                fishing[season],
                instantaneous=instantaneous,
                molt=molt if season == seasons.molt else NONE,
                recruits=recruits if season == seasons.recruitment else NONE,
            )
            for season, instantaneous in enumerate(seasons.instantaneous)
        ]
