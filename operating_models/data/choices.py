"""What a procedure chooses of its own monitoring, and how that joins what the model states."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Literal, NamedTuple, Self, TypeVar

from pydantic import Field, model_validator

from operating_models.common.errors import InputError
from operating_models.common.name_patterns import matching
from operating_models.common.settings import Settings, Spread
from operating_models.data.monitoring import Monitoring, plan_monitoring
from operating_models.data.schedule import CatchSettings, SurveyPlan, SurveySettings, goes_on

Table = TypeVar("Table", bound=Settings)


class GearChange(Settings):
    """What the procedure does about new gear in the main survey, or in the catch rate that stands
    for it. What the gear really does is the model's `catchability.step` and
    `survey_selectivity.step`."""

    response: Literal["ignore", "new-block", "calibrate"]
    """Go on as before; estimate catchability and selectivity anew; or tow both gears side by side,
    and then convert the new gear's data to the old."""
    after: Annotated[int, Field(ge=0, le=500)] = 0
    """Projected years before the new gear, as the model's `step_after`."""
    overlap: Annotated[int, Field(ge=1, le=50)] = 2
    """Calibration: the years of side-by-side tows. The old gear gives their data."""
    cv: Spread = 0.15
    """Calibration: of one year's estimate of the ratio between the gears."""

    @model_validator(mode="after")
    def _has_effect(self) -> Self:
        idle = {"ignore": ("after", "overlap", "cv"), "new-block": ("overlap", "cv")}
        for key in idle.get(self.response, ()):
            if self.is_changed(key):
                raise ValueError(f'response = "{self.response}" does not use {key}. Remove it.')
        return self


class Choices(NamedTuple):
    survey: SurveyPlan | None
    catches: CatchSettings | None
    series_lag: Mapping[str, int]
    gear_change: GearChange | None

    def applied(
        self, usual: Monitoring, survey: SurveySettings, catches: CatchSettings
    ) -> Monitoring:
        """In place of the `usual` monitoring, which a model planned with these settings. The
        procedure's keys win, but a survey that either of them misses is missed."""
        own = _overridden(survey, self.survey)
        if self.survey:
            missed = sorted({*survey.missing_years, *self.survey.missing_years})
            own = own.model_copy(update={"missing_years": missed})
        stock, change = usual.stock, self.gear_change
        years = len(usual.years) - len(stock.past)
        chosen = plan_monitoring(
            stock, usual.history, years, own, _overridden(catches, self.catches)
        )
        block = None
        if change and change.response == "new-block":
            surveyed_to = max(
                index.years[-1] for index in stock.series if index.fleet in chosen.main_fleets
            )
            block = int(max(stock.last_year + 1 + change.after, surveyed_to + 1))
        return replace(
            chosen, lags=self._lags(chosen), new_block=block, environment=usual.environment
        )

    def _lags(self, monitoring: Monitoring) -> dict[str, int]:
        """The last pattern that matches a series decides."""
        going_on = [one for one in (*monitoring.series, *monitoring.ogives) if goes_on(one)]
        lags: dict[str, int] = {}
        for pattern, lag in self.series_lag.items():
            places = matching(pattern, [one.name for one in going_on], "series_lag")
            late = [going_on[at].name for at in places if going_on[at].kind != "catch"]
            if not late:
                raise InputError(
                    f'series_lag: "{pattern}" names only catches, which cannot be late: an '
                    "assessment takes a missing catch for a closed fishery."
                )
            lags |= dict.fromkeys(late, lag)
        return lags


def _overridden(table: Table, chosen: Settings | None) -> Table:
    return table.model_copy(update=chosen.model_dump(exclude_none=True)) if chosen else table
