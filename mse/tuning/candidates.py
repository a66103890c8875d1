"""From the values of some keys to a plan of one procedure. Stocks and models are made once."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from mse.experiment.grids import expand, with_value
from mse.experiment.plan import Plan, make_plan, truths_of
from mse.experiment.reading import REFERENCE_SET, Experiment
from mse.experiment.schema import MAX_PROCEDURES
from mse.experiment.truths import Truths
from mse.tuning.goals import Key, Values
from operating_models.common.errors import InputError, choices
from operating_models.simulation.operating_model import ModelSettings, OperatingModel
from procedures.contract import Estimator


class _KeptTruths(Truths):
    """Builds each model once, however many plans ask for it."""

    def __init__(self, truths: Truths) -> None:
        vars(self).update(vars(truths))
        self._built: list[tuple[ModelSettings, int, OperatingModel]] = []

    def model(self, settings: ModelSettings, years: int) -> OperatingModel:
        for own, own_years, model in self._built:
            if own is settings and own_years == years:
                return model
        self._built.append((settings, years, super().model(settings, years)))
        return self._built[-1][-1]


@cache
def _unprepared(kind: type[Estimator]) -> type[Estimator]:
    return type(kind.__name__, (kind,), {"prepare": lambda *_: None, "__module__": __name__})


class Candidates:
    """The variants of one procedure, in the models that count."""

    def __init__(self, read: Experiment, procedure: str | None, model: str | None) -> None:
        self.procedure = _only_procedure(read, procedure)
        if model is not None and model not in read.models:
            raise InputError(f'"{model}" is no model. {choices(model, read.models)}')
        reference = [
            name for name, one in read.models.items() if one.role == "reference" and one.weight
        ]
        self.models = [model] if model else reference
        self.model = self.models[0] if len(self.models) == 1 else REFERENCE_SET
        grids: dict[str, dict[str, dict[str, object]]] = {
            "model": {name: {} for name in self.models},
            "procedure": {self.procedure: {}},
        }
        self.read = read.changed(
            lambda own: replace(
                own,
                file=own.file.model_copy(update={"study": None}),
                models={name: own.models[name] for name in self.models},
                grids=grids,
            )
        )
        truths = truths_of(read)
        self._truths: Truths | dict[str, Truths] = (
            {area: _KeptTruths(own) for area, own in truths.items()}
            if isinstance(truths, dict)
            else _KeptTruths(truths)
        )

    def table(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The procedure's, with these values in it."""
        written = self.read.file.procedures[self.procedure]
        table = dict(written) if isinstance(written, Mapping) else {"kind": written}
        for key, value in values.items():
            place = tuple(key.split("."))
            if not isinstance(table.get(place[0], {}), Mapping) and len(place) > 1:
                table = {**table, place[0]: {"kind": table[place[0]]}}
            try:
                table = with_value(table, place, value)
            except (TypeError, ValueError):
                raise InputError(f'{key} is no key of procedure "{self.procedure}".') from None
        return table

    def experiment(self, values: Mapping[str, Any], **of_file: int) -> Experiment:
        """`of_file` replaces the seed, or the number of replicates."""
        variants = expand(self.procedure, self.table(values), MAX_PROCEDURES)
        if len(variants) > 1:
            raise InputError(
                f'procedure "{self.procedure}" is a grid over '
                f"{', '.join(variants[0].coordinates)}. Give those one value each."
            )
        return self.read.with_only(self.procedure, variants[0].table).changed(
            lambda own: replace(own, file=own.file.model_copy(update=of_file))
        )

    def plan(self, values: Mapping[str, Any], **of_file: int) -> Plan:
        return make_plan(self.experiment(values, **of_file), truths=self._truths)

    def unfitted_plan(self, values: Values) -> Plan:
        """For a stand-in to take over. It is checked as `plan` is, but spares the assessment its
        fit to the real data, which takes as long as a trial."""
        assert isinstance(self._truths, Truths)
        experiment = self.experiment(values)
        chain = experiment.procedures[self.procedure].suited_to(self._truths.assessed.stock)
        own = chain.estimator
        assert own
        idle = _unprepared(type(own)).model_construct(own.model_fields_set, **dict(own))
        procedures = {self.procedure: replace(chain, estimator=idle)}
        return make_plan(replace(experiment, procedures=procedures), truths=self._truths)

    def checked(self, keys: list[Key]) -> list[Key]:
        """With a step for those that take whole numbers. A range that a key can never take is
        refused; values that are wrong only beside others are left for the search to find."""
        lowest = {key.name: key.low for key in keys}
        found = []
        for key in keys:
            for end in (key.low, key.high):
                if refusal := self._refusal(lowest, key.name, end):
                    raise refusal
            fraction = key.low + min(0.5, (key.high - key.low) / 2)
            is_whole = self._refusal(lowest, key.name, fraction) is not None
            if is_whole and key.step and key.step % 1:
                raise InputError(f"{key.name} takes whole numbers. Give it a whole step, or none.")
            found.append(replace(key, step=key.step or 1.0) if is_whole else key)
        return found

    def _refusal(self, others: Values, key: str, value: float) -> InputError | None:
        try:
            self.experiment(others | {key: value})
        except InputError as error:
            name = re.escape(key.rpartition(".")[2])
            if re.search(rf"\b{name} = \S+ is not allowed\. Use a (whole )?number", str(error)):
                return error
        return None


def _only_procedure(experiment: Experiment, name: str | None) -> str:
    names = list(experiment.file.procedures)
    if name is None and len(names) == 1:
        return names[0]
    if name not in names:
        raise InputError(
            f"name the procedure to tune with `procedure`. {choices(name or '', names)}"
        )
    return str(name)
