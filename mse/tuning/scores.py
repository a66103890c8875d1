"""From a rule's results to its goals, by the same metrics as a report, and with no store."""

import json
from collections.abc import Mapping

import numpy as np
import xarray as xr

from mse.analysis.summary import Summary, why_lacking
from mse.experiment.metrics import AREA_VARIABLES, NEEDED
from mse.experiment.plan import Plan
from mse.experiment.variables import variables_of
from mse.loop import Block
from mse.results.coordinates import coordinates
from mse.results.folder import Folder
from mse.results.manifest import manifest_of
from mse.results.store import stored_bytes
from mse.results.zarr_files import blank
from mse.tuning.goals import Estimate, Goal
from operating_models.common.errors import InputError, choices


class Scores:
    """`plan` is that of any one rule."""

    def __init__(self, plan: Plan, goals: list[Goal], period: str) -> None:
        self._goals, self._period, file = goals, period, plan.experiment.file
        self._names = {goal.metric for goal in goals}
        own = plan.experiment.metrics
        self._own = {name: own[name].load() for name in own if name in self._names}
        manifest = json.loads(json.dumps(manifest_of(plan, [])))
        trajectories = len(plan.jobs) * file.replicates
        Folder().require_space(stored_bytes(trajectories, file.years, manifest))
        self.warnings: list[str] = manifest["stock"]["warnings"]
        self._size, self._variables = (file.replicates, file.years), variables_of(manifest)
        self._units = manifest["stock"]["units"]
        self._labels = xr.Dataset(
            coords=coordinates(manifest),
            attrs={key: json.dumps(manifest[key]) for key in ("experiment", "stock")},
        ).drop_vars("refits", errors="ignore")  # No trial is corrected.
        self._models = list(plan.models)
        self.variables: set[str] | None = None
        """Those that the goals read, if not all."""
        empty = Summary(self._dataset({name: {} for name in self._models}), own_metrics=self._own)
        if period not in empty.periods:
            raise InputError(
                f'"{period}" is no period of this run. {choices(period, empty.periods)}'
            )
        if lacking := sorted(self._names - {*empty.metric_names}):
            raise InputError(why_lacking(lacking[:1]))
        self.headings = [empty.heading(goal.metric) for goal in goals]
        if not self._own:
            needs = (empty.metrics[name].needs for name in self._names)
            self.variables = {*NEEDED, *AREA_VARIABLES, *filter(None, needs)}

    def of_blocks(self, by_model: Mapping[str, Block]) -> list[Estimate]:
        summary = Summary(self._dataset(by_model), own_metrics=self._own)
        # The other metrics and periods would cost a tenth as much as the simulation.
        summary.metrics = {k: one for k, one in summary.metrics.items() if k in self._names}
        summary.periods = {self._period: summary.periods[self._period]}
        return [self._estimate(summary, goal) for goal in self._goals]

    def of_results(self, results: xr.Dataset) -> list[Estimate]:
        summary = Summary(results, own_metrics=self._own)
        return [self._estimate(summary, goal) for goal in self._goals]

    def _estimate(self, summary: Summary, goal: Goal) -> Estimate:
        found = []
        for model in self._models if goal.in_worst_model else [None]:
            mean, error = summary.value(goal.metric, model, self._period)
            found.append(Estimate(float(mean[0]), float(error[0])))
        return found[np.argmax([goal.loss(one.mean) for one in found])]  # NaN counts as worst.

    def _dataset(self, by_model: Mapping[str, Block]) -> xr.Dataset:
        arrays = {}
        for name, variable in self._variables.items():
            if name != "done" and (self.variables is None or name in self.variables):
                values = np.stack([blank(variable, *self._size) for _ in self._models])
                for row, model in zip(values, self._models):
                    row[...] = by_model[model].get(name, row)
                units = self._units.get(variable.units, variable.units)
                arrays[name] = xr.Variable(variable.dimensions, values[:, None], {"units": units})
        return xr.Dataset(arrays, self._labels.coords, self._labels.attrs)
