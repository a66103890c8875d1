"""Results made ready for tables and figures: units, periods, the reference set, and one pass over
the replicates."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from mse.analysis.corrected_moments import Corrections
from mse.analysis.data_keys import tested_keys
from mse.analysis.moments import Moments
from mse.analysis.names import Name, model_names, procedure_names
from mse.analysis.new_surveys import NewSurveys
from mse.analysis.refits import Pairs, pairs_of, refits_to_correct_by
from mse.experiment.metrics import AREA_VARIABLES, LATER, METRICS, NEEDED, WORST_AREA, Metric
from mse.experiment.reading import REFERENCE_SET
from mse.experiment.schema import ReportSettings
from mse.experiment.variables import DIMENSIONS, VARIABLES
from mse.results.cells import NEVER_MISSING
from mse.results.store import require_usable
from operating_models.common.arrays import Array, Flags, Integers
from operating_models.common.errors import InputError, choices
from operating_models.units import KILOGRAMS, UNKNOWN

OwnMetrics = Mapping[str, Callable[[xr.Dataset], Any]]
OfModel = Callable[[dict[str, Array], int, slice], Array | Flags]

SAMPLED_REPLICATES = 2000
"""Figures, medians and correlations use at most this many. Metrics and probabilities use all."""
_TRAJECTORIES_AT_ONCE = 5000


class Summary:
    """Its `models` start with the reference set, where that holds more than one model."""

    def __init__(
        self,
        results: xr.Dataset,
        *,
        units: str | None = None,
        baseline: str | None = None,
        own_metrics: OwnMetrics | None = None,
    ) -> None:
        require_usable(results)
        if (np.diff(results["year"]) != 1).any():
            raise InputError("these results skip some years. Select years that follow each other.")
        if "area" in results.coords and "area" not in results.dims:
            raise InputError('select one area with a list, as in `results.sel(area=["east"])`.')
        self.results, self.own_metrics = results, dict(own_metrics or {})
        self.experiment: dict[str, Any] = json.loads(results.attrs.get("experiment", "{}"))
        self.stock: dict[str, Any] = json.loads(results.attrs.get("stock", "{}"))
        self.settings = ReportSettings(**self.experiment.get("report", {}))
        self.study: dict[str, Any] = self.experiment.get("study") or {}
        self.procedures: list[str] = results["procedure"].values.tolist()
        self.areas: list[str] = results["area"].values.tolist() if "area" in results.dims else []
        self.years, self.replicates = results["year"].values, results.sizes["replicate"]
        self._choose_units(units.lower() if units else self.settings.units)
        usual = (
            self.settings.baseline
            if self.settings.baseline in self.procedures
            else self.procedures[0]
        )
        self.baseline = str(baseline or usual)
        if self.baseline not in self.procedures:
            raise InputError(
                f'baseline "{baseline}" is no procedure. {choices(self.baseline, self.procedures)}'
            )
        self.stored_models: list[str] = results["model"].values.tolist()
        self.tac_kinds = self.coordinate("tac_kind", "procedure", "")
        self.estimator_kinds = self.coordinate("estimator_kind", "procedure", "")
        self.refits = refits_to_correct_by(results, self.experiment)
        """By procedure: how many refitted replicates correct its stand-in, and 0 with none."""
        self.roles = self.coordinate("model_role", "model", "reference")
        weights = np.where(
            self.roles == "reference", self.coordinate("model_weight", "model", 1.0), 0.0
        )
        self.weights = weights / weights.sum() if weights.any() else weights
        self.pooled = bool(np.count_nonzero(self.weights) > 1)
        self.models = ([REFERENCE_SET] if self.pooled else []) + self.stored_models
        self.main_model = (
            REFERENCE_SET if self.pooled else self.stored_models[self.weights.argmax()]
        )
        self._samples: dict[str, Array] = {}
        self.memo: dict[object, Any] = {}
        self.new_surveys: NewSurveys | None = None

    @cached_property
    def _procedure_names(self) -> dict[str, Name]:
        return procedure_names(self.experiment, self.procedures, self.stock_unit)

    @cached_property
    def _model_names(self) -> dict[str, Name]:
        return model_names(self.experiment, self.models)

    def title(self, procedure: str) -> str:
        """What a table or a legend calls it."""
        return self._procedure_names[procedure].title

    def phrase(self, procedure: str) -> str:
        """What a sentence calls it."""
        return self._procedure_names[procedure].phrase

    def model_title(self, model: str) -> str:
        return self._model_names[model].title

    def _choose_units(self, wanted: str | None) -> None:
        own = self.results["mmb"].attrs.get("units", UNKNOWN)
        self.stock_unit: str = own
        self.unit, self.to_unit = wanted or own, 1.0
        if wanted and wanted not in KILOGRAMS:
            raise InputError(f'units "{wanted}" are not known. {choices(wanted, KILOGRAMS)}')
        if wanted and own not in KILOGRAMS:
            raise InputError(
                f"these results cannot be shown in {wanted}, as the stock's own units were not "
                "stated."
            )
        if wanted:
            self.to_unit = KILOGRAMS[own] / KILOGRAMS[wanted]

    @overload
    def coordinate(self, name: str, dimension: str, default: str) -> NDArray[np.str_]: ...
    @overload
    def coordinate(self, name: str, dimension: str, default: float) -> Array: ...
    def coordinate(self, name: str, dimension: str, default: object) -> NDArray[np.generic]:
        for key in (f"{dimension}_{name}", name):
            # Bare variables, since xarray would copy every coordinate to make an array.
            if key in self.results.coords and self.results.variables[key].dims == (dimension,):
                return self.results.variables[key].values
        return np.full(self.results.sizes[dimension], default)

    @property
    def needs_truth(self) -> Flags:
        """By procedure: whether it is a reference, which no manager could follow."""
        return np.isin(self.estimator_kinds, "perfect") | np.isin(self.tac_kinds, "constant-f")

    @property
    def screened(self) -> Flags:
        """By procedure: whether its estimator is the screening one."""
        return np.isin(self.estimator_kinds, "screening")

    @cached_property
    def tested_keys(self) -> dict[str, list[str]]:
        """By model, the reference set included: the keys about data that it tests."""
        stored = tested_keys(self.experiment.get("models", {}))
        own = {name: stored.get(name, []) for name in self.stored_models}
        pooled = [key for keys, weight in zip(own.values(), self.weights) if weight for key in keys]
        return own | {REFERENCE_SET: list(dict.fromkeys(pooled))}

    def set_aside(self, model: str) -> Flags:
        """By procedure: whether it is left out of this model's rankings, because the screening
        estimator escapes a test of the data. Where all do, none has the advantage."""
        rivals = ~self.screened & ~self.needs_truth
        return self.screened & bool(self.tested_keys[model] and rivals.any())

    def unranked(self, model: str) -> Flags:
        return self.needs_truth | self.set_aside(model)

    def model_or_main(self, model: str | None) -> str:
        if model is not None and model not in self.models:
            raise InputError(f'"{model}" is no model. {choices(model, self.models)}')
        return model or self.main_model

    @cached_property
    def periods(self) -> dict[str, slice]:
        short, medium, count = self.settings.short_term, self.settings.medium_term, len(self.years)
        spans = {
            "all": (0, count),
            "short": (0, short),
            "medium": (short, medium),
            "long": (medium, count),
        }
        return {
            name: slice(start, min(stop, count))
            for name, (start, stop) in spans.items()
            if start < count and (name == "all" or short < count)
        }

    def _read(self, name: str, replicates: slice, model: int | slice = slice(None)) -> Array:
        if name not in self.results:
            raise InputError(f"these results lack {name}. Select years or names, not variables.")
        variable = self.results.variables[name]
        values = (
            variable.isel(replicate=replicates, model=model)
            .transpose(*DIMENSIONS[:-1], ..., "year", missing_dims="ignore")
            .values
        )
        if name in NEVER_MISSING and np.isnan(values).any():
            raise InputError(
                f"the store is damaged: values of {name} are missing. "
                "Run it again with `overwrite=True`."
            )
        units = VARIABLES[name].units if name in VARIABLES else variable.attrs.get("units")
        in_biomass = units in ("biomass", self.stock_unit) and name != "mean_weight"
        return values * self.to_unit if in_biomass and self.to_unit != 1 else values

    @property
    def corrected(self) -> list[str]:
        """The procedures with a stand-in. Their means are corrected, and their samples are not."""
        return [name for name, count in zip(self.procedures, self.refits) if count]

    @cached_property
    def pairs(self) -> Pairs:
        from mse.results.refitted import refitted_results, require_as_stored

        require_as_stored(self.results, allow_more=not self.own_metrics)
        return pairs_of(self.results, self.refits, refitted_results(self.results))

    @cached_property
    def _paired(self) -> list["Summary"]:
        """Of the real assessment, and of its stand-in in the same replicates."""
        units = None if self.unit == self.stock_unit else self.unit
        return [
            Summary(results, units=units, own_metrics=self.own_metrics)
            for results in (self.pairs.real, self.pairs.stand_in)
        ]

    def _values(self, names: Sequence[str], function: OfModel, piece: slice) -> Array:
        return np.array(
            [
                function({name: self._read(name, piece, m) for name in names}, m, piece)
                for m in range(len(self.stored_models))
            ],
            float,
        )

    def _with_reference_set(self, values: Array) -> Array:
        """Models share their random numbers, so they are averaged within each replicate."""
        if not self.pooled:
            return values
        counted = self.weights > 0
        mean = np.tensordot(self.weights[counted], values[counted], 1)
        return np.concatenate([mean[None], values])

    def _corrections(
        self, names: Sequence[str], function_for: Callable[["Summary"], OfModel]
    ) -> Corrections | None:
        if not self.corrected:
            return None
        real, stand_in = (
            one._values(names, function_for(one), slice(None)) for one in self._paired
        )
        refitted, places = self.pairs.refitted, self.pairs.places
        return Corrections(
            real, stand_in, refitted, places, self.replicates, self._with_reference_set
        )

    def _pieces(
        self, names: Sequence[str], function: OfModel, corrections: Corrections | None
    ) -> Iterator[Array]:
        chunk = int(self.results.attrs.get("replicate_chunk", 1000))
        step = chunk * max(
            _TRAJECTORIES_AT_ONCE // (chunk * len(self.procedures) * len(self.stored_models)), 1
        )
        for start in range(0, self.replicates, step):
            values = self._values(names, function, slice(start, start + step))
            if corrections:
                corrections.apply(values, start)
            yield self._with_reference_set(values)

    def by_replicate(self, names: Sequence[str], function: OfModel) -> Iterator[Array]:
        """For each piece of the replicates, (model, procedure, ..., replicate), the reference set
        included. `function` takes one model's variables (procedure, replicate, year), with the
        model's place and the piece, and gives (procedure, ..., replicate). A stand-in's values
        are corrected, and then only their mean and its error have a meaning."""
        return self._pieces(names, function, self._corrections(names, lambda _: function))

    def moments_of(
        self, names: Sequence[str], function: OfModel, event: ArrayLike = 0.0
    ) -> Moments:
        """Of `by_replicate`. For shares, `event` is what one event adds to a replicate's value."""
        moments, corrections = Moments(), self._corrections(names, lambda _: function)
        for values in self._pieces(names, function, corrections):
            moments.add(values)
        if corrections:
            corrections.finish(moments, event)
        return moments

    def events(self, units: Sequence[str]) -> Array:
        """(period, metric): what one year adds to a share, and 0 for metrics in other units."""
        lengths = [len(self.years[years]) for years in self.periods.values()]
        return np.outer(np.divide(1, lengths), np.equal(units, "share"))

    @cached_property
    def moments(self) -> tuple[Moments, Moments]:
        """Of the metrics, and of their differences from the baseline: (model, procedure, period,
        metric)."""
        levels, differences = Moments(), Moments()
        names = [*NEEDED, *(metric.needs for metric in self.metrics.values() if metric.needs)]
        names = list(dict.fromkeys(names + AREA_VARIABLES if self.areas else names))
        base = self.procedures.index(self.baseline)
        corrections = self._corrections(names, lambda summary: summary._metric_values)
        for values in self._pieces(names, self._metric_values, corrections):
            levels.add(values)
            differences.add(values - values[:, [base]])
        if corrections:
            corrections.finish(levels, self.events([*map(self.unit_of, self.metric_names)]))
            differences.allow_for_corrections(levels, base)
        return levels, differences

    def means_of(
        self,
        key: object,
        names: Sequence[str],
        function: Callable[[dict[str, Array]], Array],
        model: str | None,
    ) -> Array:
        """(procedure, ...), of a function that gives (procedure, ..., replicate). The sample
        serves, unless there is a stand-in to correct. `key` names the function."""
        if not self.corrected:
            sampled: Array = function({n: self.sample(n, model) for n in names}).mean(axis=-1)
            return sampled
        if key not in self.memo:
            self.memo[key] = self.moments_of(names, lambda values, *_: function(values)).mean
        means: Array = self.memo[key][self.models.index(self.model_or_main(model))]
        return means

    def share_by_year(self, name: str, model: str | None = None) -> Array:
        """(procedure, year): the share of replicates in which a flag is set."""
        return self.means_of(("by year", name), [name], lambda v: v[name].swapaxes(1, 2), model)

    @cached_property
    def metrics(self) -> dict[str, Metric]:
        """Those of ours that these results can give, and whose names the user has not taken."""
        return {
            name: metric
            for name, metric in METRICS.items()
            if metric.needs in (None, *self.results.data_vars)
            and not (name in LATER and name in self.own_names)
        }

    @property
    def lacking_metrics(self) -> list[str]:
        """Those that a store of an earlier release cannot give. Revenue is only ever on request."""
        return [
            name
            for name, metric in METRICS.items()
            if metric.needs in VARIABLES
            and metric.needs not in self.results.data_vars
            and name not in self.own_names
        ]

    @property
    def metric_names(self) -> list[str]:
        return [*self.metrics, *self.own_metrics]

    @property
    def own_names(self) -> list[str]:
        """Of the user's metrics, given now or kept in the store."""
        kept = json.loads(self.results.attrs.get("own_metrics", "{}"))
        return list(self.own_metrics) or [name for name in kept if not name.endswith("_se")]

    def unit_of(self, metric: str) -> str:
        """A user's own metric is a plain number."""
        return self.metrics[metric].unit if metric in self.metrics else "ratio"

    def heading(self, metric: str) -> str:
        label = self.metrics[metric].label if metric in self.metrics else metric
        weight = UNKNOWN if self.stock_unit == UNKNOWN else "kg"
        unit = {"biomass": self.unit, "weight": weight}.get(self.unit_of(metric))
        return f"{label} ({unit})" if unit else label

    @property
    def unconverted_metrics(self) -> list[str]:
        """The user's metrics, if others are in another unit."""
        return self.own_names if self.unit != self.stock_unit else []

    def _metric_values(self, variables: dict[str, Array], model: int, piece: slice) -> Array:
        whole = self.results.isel(model=model, replicate=piece).load() if self.own_metrics else None
        values: list[list[Array | list[Array]]] = []
        rate = (self.experiment.get("revenue") or {}).get("discount_rate", 0.0)
        first = self.stock.get("last_year", self.years[0] - 1) + 1
        variables["discount"] = (1.0 + rate) ** (first - self.years)
        for years in self.periods.values():
            own = {name: array[..., years] for name, array in variables.items()}
            values.append([metric.by_replicate(own) for metric in self.metrics.values()])
            if whole is not None:
                parts = [whole.isel(procedure=p, year=years) for p in range(len(self.procedures))]
                values[-1] += [
                    [_own_metric(name, function, part) for part in parts]
                    for name, function in self.own_metrics.items()
                ]
        return np.array(values, float).transpose(2, 0, 1, 3)

    def value(
        self, metric: str, model: str | None = None, period: str = "all"
    ) -> tuple[Array, Array]:
        """The mean and standard error for each procedure."""
        place = self.place_of(metric, model, period)
        return self.moments[0].mean[place], self.moments[0].standard_error[place]

    def place_of(
        self, metric: str, model: str | None = None, period: str = "all"
    ) -> tuple[int, slice, int, int]:
        """In the arrays of `moments`."""
        if metric in METRICS and metric not in self.metric_names:
            raise InputError(why_lacking([metric]))
        return (
            self.models.index(self.model_or_main(model)),
            slice(None),
            list(self.periods).index(period),
            self.metric_names.index(metric),
        )

    @property
    def moving_models(self) -> list[str]:
        """Those whose true reference points move."""
        models = self.experiment.get("models", {})
        kinds = {name: models.get(name, {}).get("reference_points") for name in self.stored_models}
        return [name for name, kind in kinds.items() if kind == "moving"]

    def sample(self, name: str, model: str | None = None) -> Array:
        """(procedure, replicate[, area][, year]) of the first replicates. The reference set takes
        some from each of its models, in proportion to their weights."""
        if name not in self._samples:
            most = max(
                min(
                    SAMPLED_REPLICATES, 100_000 // (len(self.procedures) * len(self.stored_models))
                ),
                100,
            )
            self._samples[name] = self._read(name, slice(0, most))
        values, model = self._samples[name], self.model_or_main(model)
        if model != REFERENCE_SET:
            of_model: Array = values[self.stored_models.index(model)]
            return of_model
        counts = np.round(values.shape[2] * self.weights / self.weights.max()).astype(int)
        return np.concatenate([own[:, :count] for own, count in zip(values, counts)], axis=1)

    def history(self, name: str, model: str | None = None) -> tuple[Integers, Array]:
        """The years and values of past "mmb" or "retained", which this model's futures continue."""
        drawn = self.drawn_past(name, model)
        values = (drawn[0] if len(drawn) else np.array(self.stock.get(name, []))) * self.to_unit
        return self.stock.get("first_year", 0) + np.arange(len(values)), values

    def refitted_past(self, model: str) -> dict[str, Any]:
        """Empty unless the model's truth is a refit."""
        past: dict[str, Any] = self.stock.get("refitted_truths", {}).get(model, {}).get("past", {})
        return past

    def drawn_past(self, name: str, model: str | None = None) -> Array:
        """In the stock's units, by past year: the median of the draws that a model starts from,
        then the ends of any band. Empty unless all of its replicates start from the same fit."""
        model, settings = model or self.main_model, self.experiment.get("models", {})
        pooled = [one for one, weight in zip(self.stored_models, self.weights) if weight]
        members = pooled if model == REFERENCE_SET else [model]
        if refits := [past for one in members if (past := self.refitted_past(one))]:
            is_shared = refits == refits[:1] * len(members)
            return np.array(refits[0].get(name, []) if is_shared else [], float)
        tables = (settings.get(one, {}) for one in members)
        kinds = {None if one.get("stock") else one.get("start") for one in tables}
        past = self.stock.get("drawn_past", {}).get(kinds.pop(), {}) if len(kinds) == 1 else {}
        return np.array(past.get(name, []), float)


def why_lacking(metrics: list[str]) -> str:
    if metrics == ["discounted_revenue"]:
        return "discounted_revenue needs prices. Add revenue.prices to the experiment."
    if all(name in WORST_AREA for name in metrics):
        return f"{', '.join(metrics)} needs an experiment with areas."
    if all(name.endswith("_fixed") for name in metrics):
        return f'{", ".join(metrics)} needs a model with reference_points = "moving".'
    return (
        f"These results cannot give {', '.join(metrics)}: they lack the variables, as a store "
        "begun by an earlier release does. Run the experiment again with `overwrite=True` to get "
        "them."
    )


def _own_metric(name: str, function: Callable[[xr.Dataset], Any], results: xr.Dataset) -> Array:
    try:
        values = np.asarray(function(results.copy(deep=True)), float)
    except Exception as error:
        raise InputError(f'metric "{name}" raised {type(error).__name__}: {error}') from error
    if values.shape != (results.sizes["replicate"],) or np.isinf(values).any():
        raise InputError(
            f'metric "{name}" must give one number for each replicate, finite or NaN, and gave '
            f"shape {values.shape}."
        )
    return values


Results = xr.Dataset | Summary


def summarised(results: Results, **options: Any) -> Summary:
    return results if isinstance(results, Summary) else Summary(results, **options)
