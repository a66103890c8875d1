"""The years of a GMACS model: its rates, its fishing, and the seasons that they make."""

from collections import defaultdict

import numpy as np

from operating_models.gmacs.input_files.codes import InitialState, SexCode, TerminalMolt
from operating_models.gmacs.input_files.data_file import Catch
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

_LOG_EXCESS = 30.0
"""More than any initial deviation."""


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
        terminal = context.control.controls.terminal_molt
        self.matures_by_size_before = terminal == TerminalMolt.BY_SIZE_BEFORE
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
            self._add_unfished_years("unfished_recruits")
        elif context.control.controls.initial_state == InitialState.AROUND_UNFISHED:
            # A season's survival multiplies each class by e^x. Since no rate may be negative, the
            # equilibrium is built too large, and that season takes the excess off as well.
            self._add_unfished_years("initial_recruits", _LOG_EXCESS)
            model.season(model.table(_LOG_EXCESS - self.start.logs), 1.0)
        self.moments = [self._add_year(year) for year in range(len(layout.years))]
        self.moments.append([model.now])

    def _set_fishing(self) -> None:
        context, layout, parameters = self.context, self.context.layout, self.context.parameters
        shape = (len(layout.years), len(layout.seasons.instantaneous), len(layout.fleets))
        places = np.full((2, *shape), -1)
        for sex, own in enumerate(parameters.f_deviations):
            for (fleet, year, season), place in own.items():
                places[sex, year - layout.first_year, season, fleet] = place
        with_rows = np.zeros(places.shape, bool)
        for sex, times in enumerate(parameters.fished_times.with_rows):
            for fleet, year, season in times:
                with_rows[sex, year - layout.first_year, season, fleet] = True
        self.deviation_places, self.fished = places, with_rows[0]
        opened = context.model.data(np.ones(np.count_nonzero(with_rows)))
        self.open = context.model.where(
            with_rows, opened[np.cumsum(with_rows).reshape(places.shape) - 1], 0.0
        )
        """As `deviation_places`: data: whether a season has a catch row, and a female one."""
        self.deviations = context.model.where(places >= 0, context.values[places], 0.0)
        self.mean_f = context.values[np.array(parameters.mean_f)]
        """(sex, fleet): the log mean for males, and the log offset for females."""
        males, offsets = self.mean_f[:, None, None] * self.fished + self.deviations
        logs = context.model.stack([males, males + offsets][: layout.sexes], -1)
        self.f_before_effort = exp(logs) * self.open[0, ..., None]
        """What GMACS's reference points average."""
        self.f = self._with_effort(self.f_before_effort)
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

    def _with_effort(self, f: Formula) -> Formula:
        """Under effort method 1, a row with effort and no catch takes its series' F per effort."""
        context, layout = self.context, self.context.layout
        filled, per_effort = f.rearranged(np.copy), dict[int, Formula]()
        for (fleet, year, season), row in context.parameters.fished_times.by_effort.items():
            if row.series not in per_effort:
                rows = context.data.catches[row.series]
                per_effort[row.series] = context.model.stack(
                    [self._f_per_effort(f, rows, sex) for sex in range(layout.sexes)]
                )
            filled[year - layout.first_year, season, fleet] = per_effort[row.series] * row.effort
        return filled

    def _f_per_effort(self, f: Formula, series: list[Catch], sex: int) -> Formula:
        layout, model = self.context.layout, self.context.model
        rows = [
            row
            for row in series
            if row.in_mean_effort
            and row.year in layout.years
            and row.sex in (SexCode.BOTH, sex + 1)
        ]
        effort = sum(row.effort for row in rows)
        if rows and not effort > 0:
            self.context.refuse_data(rows[0].at, "the rows marked in eff_avg have no effort")
        own = [f[row.year - layout.first_year, row.season, row.fleet, sex] for row in rows]
        return model.stack(own).sum() / effort if rows else model.constant(0.0)

    def _tables(self, year: int, recruits: Formula) -> tuple[int, int, int]:
        model, sexes = self.context.model, range(self.context.layout.sexes)
        growth, _, maturing = self.molting
        before = self.matures_by_size_before
        return (
            model.table(self.mortality[year, :, :, None].broadcast_to(*model.shape)),
            model.molt(
                [
                    Molt(self.molt[year, s], growth[year, s], maturing[year, s], before)
                    for s in sexes
                ]
            ),
            model.recruits([Recruits(recruits[s], self.recruitment.sizes[s]) for s in sexes]),
        )

    def _add_unfished_years(self, recruitment: str, log_excess: float = 0.0) -> None:
        """With nothing to tell them apart, seasons are merged up to each molt or recruitment."""
        context, seasons = self.context, self.context.layout.seasons
        share = self.recruitment.male_share[0]
        total = exp(context.value(context.control.leading[recruitment].base) + log_excess)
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
