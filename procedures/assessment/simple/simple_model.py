"""The simple model of a stock, as formulas for the engine.

It is built once for all years, past and future. Parameters, fishing, rows and priors are in the
order in which they come into play, so any one year's assessment uses a prefix of each.
"""

from dataclasses import replace

import numpy as np

from operating_models.common.arrays import Array, packed
from operating_models.common.errors import InputError
from operating_models.data.monitoring import Monitoring
from operating_models.data.observations import Observations
from operating_models.stock import SEXES
from procedures.assessment.engine.description import Description, Molt, Moment, Recruits
from procedures.assessment.engine.formulas import Formula, exp
from procedures.assessment.engine.layout import NONE, Reach
from procedures.assessment.options import AssessmentOptions
from procedures.assessment.simple.assessed_data import AssessedData
from procedures.assessment.simple.assumptions import as_assumed
from procedures.assessment.simple.catchability import CatchabilityBuilder
from procedures.assessment.simple.fishing import FishingBuilder, with_mature_f
from procedures.assessment.simple.fitted_series import choose_series
from procedures.assessment.simple.life_history import LifeBuilder
from procedures.assessment.simple.parameters import Parameters
from procedures.assessment.simple.rows import RowBuilder
from procedures.assessment.simple.selectivity import GearBuilder
from procedures.assessment.simple.work import Described, Extent, ReplicateData, Workspace

FEWEST_MODELLED_YEARS = 5


class Model:
    """Modelled years count from `first_year`, the first with data."""

    def __init__(
        self, monitoring: Monitoring, options: AssessmentOptions, *, track_shell: bool = False
    ) -> None:
        self.monitoring, self.options = monitoring, options
        self.stock = stock = as_assumed(monitoring.stock, options)
        sexes = stock.shape[0] if options.sexes == "both" else stock.areas
        if (options.first_data_year or 0) > stock.last_year - FEWEST_MODELLED_YEARS + 1:
            raise InputError(
                f"first_data_year = {options.first_data_year} would leave too few years. "
                f"Use up to {stock.last_year - FEWEST_MODELLED_YEARS + 1}."
            )
        self.source = AssessedData(monitoring, options, sexes)
        self.fitted = choose_series(self.source, options, sexes)
        compositions = [
            one.series for one in self.fitted if one.series.kind == "composition" and one.weight
        ]
        if not any(series.years[0] <= stock.last_year for series in compositions):
            raise InputError(
                f"the assessment needs size compositions, and {stock.name} has none that it can "
                "fit."
            )
        by_shell = {one.series.sex for one in self.fitted if one.series.shell != "all"}
        aged = [bool(by_shell & {sex, "both"}) for sex in SEXES]
        shells = 2 if track_shell or by_shell else 1
        self.shape = (sexes, stock.shape[1], shells, stock.shape[3])
        earliest = int(min(one.series.years[0] for one in self.fitted))
        self.first_year = max(earliest, options.first_data_year or earliest)
        self.years = [
            stock.biology(year)
            for year in range(self.first_year, max(monitoring.years[-1], stock.last_year + 1) + 1)
        ]
        self.spawning = np.array(
            [(year.weight * year.mature)[stock.males, :, None] for year in self.years]
        )
        description = Description(self.shape)
        self.parameters = Parameters(graph=description)
        self.life = LifeBuilder(
            stock, self.years, self.first_year, self.shape, options, self.parameters, aged
        )
        roles = {
            "estimated": ("directed", "bycatch", "survey"),
            "fishery": ("directed", "bycatch"),
            "fixed": (),
        }[options.selectivity]
        estimated = [series for series in compositions if stock.fleets[series.fleet].role in roles]
        self.gears = GearBuilder(
            stock,
            self.years,
            self.first_year,
            self.shape,
            estimated,
            self.parameters,
            monitoring.history,
            {
                fleet: monitoring.new_block
                for fleet in monitoring.main_fleets
                if monitoring.new_block and stock.fleets[fleet].role == "survey"
            },
        )
        owners = [self.source.catchability_owner(one.index or one.series) for one in self.fitted]
        indices = [series for series in owners if series.kind == "index"]
        catchability = CatchabilityBuilder(monitoring, indices, options, self.parameters)
        self.catchability = catchability.places
        self.fishing = FishingBuilder(self.gears, self.fitted, options)
        rows = RowBuilder(description, self.source, self.fishing, catchability)
        self._extents = self._add_years(rows)
        self.priors = self.parameters.compiled()
        openings = self.fishing.openings.values()
        self.f_parameters = np.array([one.parameter for one in openings], np.int64)
        self.landings_rows = np.array([one.landings_row for one in openings], np.int64)
        self._base_f = np.array([one.base_f for one in openings])
        self.described = self._describe(description, rows)

    def _add_years(self, rows: RowBuilder) -> list[Extent]:
        """Stage `t` brings what is new to an assessment that has `t` completed years."""
        self.fitted = [replace(one, rows=np.full(len(one.series.years), -1)) for one in self.fitted]
        entries, counts = self.parameters.entries, []
        for stage in range(len(self.years)):
            if stage:
                self.life.add_year(stage - 1)
                self.fishing.add_year(stage - 1)
                rows.add_year(self.fitted, stage - 1, opening=False)
            rows.catchability.add_year(self.first_year + stage, stage)
            rows.add_year(self.fitted, stage, opening=True)
            counts.append((stage, len(entries), len(self.fishing.openings), len(rows.rows)))
        self.parameters.control(self.options.parameters)
        stages = [entries[prior.parameter].stage for prior in self.parameters.priors]
        return [Extent(*one, int(np.searchsorted(stages, one[0], side="right"))) for one in counts]

    def _describe(self, description: Description, rows: RowBuilder) -> Described:
        base_f = description.data(self._base_f)
        f = base_f * exp(self.parameters[self.f_parameters])
        moments, reaches = self._add_seasons(description, f)
        data, priors = rows.formulas(moments), self.parameters.formulas()
        roughness = self.life.roughness()
        total = data.loss.sum() + priors.loss.sum() + roughness
        program = description.finish(self.life.initial_numbers(), total)
        starts = np.reshape([moment.numbers for moment in moments], (len(self.years), -1))
        return Described(
            program, reaches, starts, data, priors, base_f, f, self.gears.curves, roughness
        )

    def _add_seasons(self, model: Description, f: Formula) -> tuple[list[Moment], list[Reach]]:
        """The moment of each step, and the reach at the start of each year."""
        life, seasons = self.life, self.stock.seasons
        mortality, numbers = life.natural_mortality(), exp(self.parameters[life.recruits])
        by_step = self.fishing.by_step(f)
        moments, reaches = list[Moment](), []
        for year, biology in enumerate(self.years):
            reaches.append(model.reach)
            molts = zip(life.molt[year], life.growth[year], life.maturing[year])
            molt = model.molt([Molt(*one, self.stock.matures_by_size_before) for one in molts])
            recruits = model.recruits(
                [Recruits(*one) for one in zip(numbers[year], life.recruit_share)]
            )
            for season, share in enumerate(biology.season_share.tolist()):
                rates, fishing = mortality[year], by_step[len(moments)]
                if fishing and self.fishing.mature_only:
                    rates, share, fishing = with_mature_f(rates * share, fishing), 1.0, []
                moments.append(
                    model.season(
                        model.table(rates),
                        share,
                        fishing,
                        instantaneous=bool(seasons.instantaneous[season]),
                        molt=molt if season == seasons.molt else NONE,
                        recruits=recruits if season == seasons.recruitment else NONE,
                    )
                )
        return moments, reaches

    def extent(self, year: int) -> Extent:
        """For the assessment made at the start of this calendar year."""
        return self._extents[year - self.first_year]

    @property
    def start(self) -> Array:
        return np.array([entry.start for entry in self.parameters.entries])

    def data(self, observations: Observations) -> list[ReplicateData]:
        """One for each replicate."""
        count, rows = len(observations.replicates), self._extents[-1].rows
        values, weight = np.zeros((count, rows, self.shape[3])), np.zeros((count, rows))
        emphasis = np.zeros(rows)
        for one in self.fitted:
            own_values, own_weight = one.data(self.source, observations, self.options.robust_cv)
            used = one.rows >= 0
            values[:, one.rows[used], : own_values.shape[2]] = own_values[:, used]
            weight[:, one.rows[used]] = own_weight[:, used]
            emphasis[one.rows[used]] = one.weight
        # A fleet that reported no catch did not fish.
        closed = (self.f_parameters > 0) & (weight[:, self.landings_rows] == 0)
        f = packed(np.where(closed, 0.0, self._base_f))
        return [ReplicateData(values[r], weight[r], emphasis, f[r]) for r in range(count)]

    def gear_year(self, completed: int) -> int:
        """The modelled year whose curves set the limits. A fit that stops short of the stock's
        last year has not seen the gear of the future, so it goes on with its own last."""
        return completed - 1 if self.first_year + completed <= self.stock.last_year else -1

    def directed_f(self, f: Array, extent: Extent) -> Array:
        """(year,): the sum over directed fleets of `Workspace.f`."""
        yearly = np.zeros(extent.years)
        for (step, fleet), own in zip(self.fishing.openings, f[: extent.fishing]):
            if self.stock.directed[fleet]:
                yearly[step // self.fishing.seasons] += own
        return yearly

    def new_work(self) -> Workspace:
        return Workspace(self.described)
