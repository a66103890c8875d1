"""From a file, a built-in name or a dictionary to a checked experiment."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mse.experiment.area_tables import (
    Areas,
    Keyed,
    chain_for,
    idle_between_areas,
    in_each_area,
    is_pair,
    merged,
    shares_of,
    stated_areas,
    without_own_areas,
)
from mse.experiment.built_in import built_in_experiments
from mse.experiment.from_history.filling import Filler
from mse.experiment.grids import Variant, expand
from mse.experiment.idle_model_keys import idle_model_keys
from mse.experiment.letter_case import in_lower_case
from mse.experiment.model_functions import spelt_out, with_code
from mse.experiment.schema import (
    EXPERIMENT_FORMAT,
    MAX_MODELS,
    MAX_PROCEDURES,
    MAX_REPLICATE_YEARS,
    OTHER_LISTS,
    STUDY_KINDS,
    ExperimentFile,
)
from mse.experiment.variables import unusable_group_names
from mse.stocks import StockSource, load_stock
from operating_models.catalog import locate_stock, with_units
from operating_models.common.errors import InputError, choices
from operating_models.common.settings import check, refuse
from operating_models.files.text import read_toml
from operating_models.simulation.operating_model import ModelSettings
from operating_models.stock import Stock
from operating_models.stock_folders.stock_schema import UnitSettings
from operating_models.units import Units
from operating_models.user_code.user_code import UserCode
from procedures.chain import Chain
from procedures.presets import is_users_code

Source = str | os.PathLike[str] | Mapping[str, Any]

REFERENCE_SET = "reference set"
_OF_PROCEDURES = ("procedures", "study", "report", "metrics")


@dataclass(frozen=True)
class Experiment:
    name: str
    where: str
    """How messages name it."""
    text: str
    folder: Path
    """What its paths are relative to."""
    file: ExperimentFile
    stock: Path | Stock
    stock_replaced: bool
    """Whether that is another stock than the one that the file was written for."""
    models: dict[str, ModelSettings]
    procedures: dict[str, Chain]
    grids: dict[str, dict[str, dict[str, Any]]]
    """By "model" or "procedure", then by name: the grid values."""
    metrics: dict[str, UserCode]
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)
    """As `grids`: each one's own table, with its grid values filled in."""
    from_history: tuple[str, ...] = ()
    """Each value that was estimated from the stock, with its source."""
    procedure_tables: tuple[dict[str, Chain], ...] = ()
    """The procedures that each table makes. A key of the table must act in one of them."""
    areas: dict[str, "Experiment"] = field(default_factory=dict)
    """Of a pair, what each area would run alone. The stock, models and procedures here are then the
    first area's, and `tables` are as they were written."""
    filler: Filler | None = field(default=None, compare=False)
    """Of one area of a pair, for a procedure that is changed later."""

    @property
    def shares(self) -> dict[str, float]:
        """By area, if the stock is split."""
        return shares_of(self.file.areas)

    def changed(self, change: Callable[["Experiment"], "Experiment"]) -> "Experiment":
        """In each area too."""
        return replace(change(self), areas={name: change(own) for name, own in self.areas.items()})

    def with_only(self, procedure: str, table: Any) -> "Experiment":
        """With this table, which is no grid, in the place of all its procedures."""
        key, mistakes = f"procedures.{procedure}", list[str]()
        by_area = {"": [(key, Variant(procedure, table, {}))]}
        if fillers := {name: own.filler for name, own in self.areas.items() if own.filler}:
            by_area = in_each_area(by_area[""], fillers, mistakes)
        if any(len(own) > 1 for own in by_area.values()):
            mistakes.append(f'{key}: "history" makes it a grid. Give that key one value.')
        refuse(mistakes, self.where)
        chains = {
            area: chain
            for area, ((_, variant),) in by_area.items()
            if (chain := chain_for(variant.table, key, self.folder, self.file.areas, mistakes))
        }
        refuse(mistakes, self.where)
        areas = {
            name: replace(own, procedures={procedure: chains[name]})
            for name, own in self.areas.items()
        }
        return replace(self, procedures={procedure: next(iter(chains.values()))}, areas=areas)

    @property
    def labels(self) -> dict[str, dict[str, str]]:
        """As `grids`, of those that have one."""
        return _labels(self.models, self.procedures)


def _labels(
    models: dict[str, ModelSettings], procedures: dict[str, Chain]
) -> dict[str, dict[str, str]]:
    constraints = {name: chain.constraints for name, chain in procedures.items()}
    return {
        "model": {name: one.label for name, one in models.items() if one.label},
        "procedure": {name: one.label for name, one in constraints.items() if one.label},
    }


def read_experiment(
    source: Source,
    *,
    stock: StockSource | None = None,
    relative_to: Path | None = None,
    allow_idle_keys: bool = False,
    models_only: bool = False,
    **overrides: Any,
) -> Experiment:
    """`overrides` replace top-level keys, where they are not None. All mistakes are reported at
    once. `allow_idle_keys` is for a part of an experiment, whose keys may act in the rest.
    `models_only` passes over the procedures, and all that reports on them."""
    name, where, text, folder, values = _read(source)
    folder = relative_to or folder
    if models_only:
        values = {key: value for key, value in values.items() if key not in _OF_PROCEDURES}
    if isinstance(version := values.get("format"), int) and version > EXPERIMENT_FORMAT:
        raise InputError(
            f"{where}: format {version} is newer than this crab-mse reads. Upgrade it."
        )
    values = _as_toml_would(
        values | {key: value for key, value in overrides.items() if value is not None}
    )
    values = in_lower_case(_with_shared_keys(values))
    mistakes: list[str] = []
    areas = stated_areas(values, stock is not None, mistakes)
    refuse(mistakes, where)
    own_stock = values.get("stock")
    if isinstance(own_stock, Stock):
        values["stock"] = own_stock.name
    # By area. Unless stocks are paired there is one, with no name.
    if is_pair(areas):
        used = {
            at: _found(own.stock, folder, f"areas.{at}: ", mistakes) for at, own in areas.items()
        }
    elif stock is not None:
        used = {"": _found(stock, None, "", mistakes)}
    else:
        used = {"": _found("snow-crab" if own_stock is None else own_stock, folder, "", mistakes)}
    units = {at: areas[at].units if at and areas[at].units else values.get("units") for at in used}
    fillers = {
        at: Filler(partial(_stock_to_estimate_from, own, units[at], mistakes, where), at)
        for at, own in used.items()
    }
    if not is_pair(areas):
        values = fillers[""].tables(values)
    file = check(ExperimentFile, values, "", mistakes)
    written = [
        _variants("models", values.get("models") or {"base": {}}, MAX_MODELS, mistakes),
        _variants("procedures", values.get("procedures"), MAX_PROCEDURES, mistakes),
    ]
    models, procedures = (
        in_each_area(own, fillers, mistakes) if is_pair(areas) else {"": own} for own in written
    )
    if written[0] and not any(models.values()) and not mistakes:
        mistakes.append("models: all are optional, and left out. Add one that is not.")
    members = {at: _members(models[at], procedures[at], folder, areas) for at in used}
    for own in members.values():
        if file and len(own.models) == len(own.grids["model"]) and not allow_idle_keys:
            own.mistakes.extend(idle_model_keys(own.models, file.every_model))
    for at, own in members.items():
        for said in own.mistakes:
            is_of_all = all(said in other.mistakes for other in members.values())
            mistakes.append(said if is_of_all else f"in the area {at}, {said}")
    if not (values.get("procedures") or models_only):
        mistakes.append(
            "procedures: at least one is required, such as [procedures.federal] with kind = "
            '"tier3".'
        )
    if not allow_idle_keys:
        mistakes += idle_between_areas([own.models for own in members.values()], areas)
    metrics = _metrics(values.get("metrics"), folder, mistakes)
    if file:
        first = next(iter(members.values()))
        mistakes += _mistakes_of_the_whole(file, first.models, first.grids)
    refuse(mistakes, where)
    assert file
    replaced = (
        stock is not None and own_stock is not None and _is_another(used[""], own_stock, folder)
    )
    by_area = {
        at: Experiment(
            name,
            f"{where}, in the area {at}" if at else where,
            text,
            folder,
            file.model_copy(update={"units": areas[at].units or file.units}) if at else file,
            used[at],
            replaced,
            own.models,
            own.procedures,
            own.grids,
            metrics,
            own.tables,
            tuple(fillers[at].sentences),
            () if allow_idle_keys else own.procedure_tables,
            filler=fillers[at] if at else None,
        )
        for at, own in members.items()
    }
    whole = next(iter(by_area.values()))
    if not is_pair(areas):
        return whole
    tables = {
        kind: {variant.name: variant.table for _, variant in own}
        for kind, own in zip(("model", "procedure"), written)
    }
    return replace(whole, where=where, file=file, tables=tables, areas=by_area)


def _found(source: object, folder: Path | None, key: str, mistakes: list[str]) -> Path | Stock:
    """A source of the wrong type is left for its key to refuse."""
    try:
        if isinstance(source, Stock):
            return load_stock(source)
        if isinstance(source, str | os.PathLike) or folder is None:
            return locate_stock(source, folder)  # type: ignore[arg-type]
    except InputError as error:
        mistakes.append(f"{key}{error}")
    return Path()


class _Members(NamedTuple):
    """Of one stock, as `Experiment` has them."""

    models: dict[str, ModelSettings]
    procedures: dict[str, Chain]
    grids: dict[str, dict[str, dict[str, Any]]]
    tables: dict[str, dict[str, Any]]
    procedure_tables: tuple[dict[str, Chain], ...]
    mistakes: list[str]


def _members(of_models: Keyed, of_procedures: Keyed, folder: Path, areas: Areas) -> _Members:
    mistakes: list[str] = []
    models, procedures = {}, {}
    by_table: dict[str, dict[str, Chain]] = {}
    for key, variant in of_models:
        table = with_code(without_own_areas(variant.table, key, mistakes), key, folder, mistakes)
        if model := check(ModelSettings, table, key, mistakes):
            models[variant.name] = model
    for key, variant in of_procedures:
        if chain := chain_for(variant.table, key, folder, areas, mistakes):
            procedures[variant.name] = by_table.setdefault(key, {})[variant.name] = chain
    kinds, labels = {"model": of_models, "procedure": of_procedures}, _labels(models, procedures)
    mistakes += [
        f"{key}.label: give one text. The report adds a grid's values to it."
        for kind, variants in kinds.items()
        for key, variant in variants
        if variant.name in labels[kind] and "label" in variant.coordinates
    ]
    grids = {kind: {one.name: one.coordinates for _, one in own} for kind, own in kinds.items()}
    tables = {kind: {one.name: one.table for _, one in own} for kind, own in kinds.items()}
    return _Members(models, procedures, grids, tables, tuple(by_table.values()), mistakes)


def _with_shared_keys(values: dict[str, Any]) -> dict[str, Any]:
    shared, models = spelt_out(values.get("every_model")), values.get("models") or {"base": {}}
    if not isinstance(models, Mapping):
        return values
    models = {name: merged(shared, spelt_out(own)) for name, own in models.items()}
    return values | {"models": models}


def _stock_to_estimate_from(
    source: Path | Stock, stated_units: object, mistakes: list[str], where: str
) -> Stock:
    refuse(mistakes, where)
    stock = load_stock(source)
    units = check(UnitSettings, stated_units, "", [])
    # Units that the stock cannot take are refused when the run is planned.
    with suppress(InputError):
        if units and not stock.units.known:
            return with_units(stock, Units(units.biomass, units.numbers))
    return stock


def _is_another(used: Path | Stock, named: str | Stock, folder: Path) -> bool:
    here = Path(used.folder) if isinstance(used, Stock) else used
    try:
        there = Path(named.folder) if isinstance(named, Stock) else locate_stock(named, folder)
        return not there.samefile(here)
    except (InputError, OSError):  # It has moved, so `used` may well be the same stock.
        return False


def _read(source: Source) -> tuple[str, str, str, Path, dict[str, Any]]:
    if isinstance(source, Stock):
        raise InputError("a stock is no experiment. Name an experiment first, and give `stock`.")
    if isinstance(source, Mapping):
        return "experiment", "experiment", "", Path(), dict(source)
    built_in = built_in_experiments()
    path = built_in.get(source, Path(source)) if isinstance(source, str) else Path(source)
    if isinstance(source, str) and not os.path.isfile(path):  # noqa: PTH113 (it never raises)
        path = built_in.get(source.lower(), path)
    if not os.path.exists(path) and path.suffix.lower() != ".toml":  # noqa: PTH110 (it never raises)
        raise InputError(
            f'"{source}" is neither a file nor a built-in experiment. '
            f"{choices(str(source), built_in)}"
        )
    values, text = read_toml(path)
    return path.stem, os.fspath(source), text, path.parent, values


def _as_toml_would(value: Any) -> Any:
    """Python callers may pass NumPy values, tuples, paths and stocks."""
    if isinstance(value, Stock):
        return load_stock(value)
    if isinstance(value, Mapping):
        return {key: _as_toml_would(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_toml_would(inner) for inner in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _variants(
    kind: str, tables: object, limit: int, mistakes: list[str]
) -> list[tuple[str, Variant]]:
    """Each variant, with the key of the table that it came from."""
    found: list[tuple[str, Variant]] = []
    for name, table in tables.items() if isinstance(tables, Mapping) else ():
        key = f"{kind}.{name}"
        if (
            not isinstance(name, str)
            or not name.strip()
            or len(name) > 200
            or any(ord(c) < 32 or ord(c) == 127 for c in name)
            or name == REFERENCE_SET
        ):
            mistakes.append(
                f"{kind}: {name!r} cannot be a name. "
                f'Use 1 to 200 characters on one line, other than "{REFERENCE_SET}".'
            )
            continue
        try:
            found += [(key, variant) for variant in expand(name, table, limit)]
        except InputError as error:
            mistakes.append(f"{key}: {error}")
        if len(found) > limit:
            mistakes.append(
                f"{kind}: there are more than the limit of {limit}. Split the experiment."
            )
            return []
    names = [variant.name for _, variant in found]
    mistakes += [
        f'{key}: "{variant.name}" comes twice. Remove the repeated value.'
        for key, variant in found
        if names.count(variant.name) > 1
    ]
    return found


def _metrics(tables: object, folder: Path, mistakes: list[str]) -> dict[str, UserCode]:
    from mse.experiment.metrics import RESERVED_NAMES

    metrics = {}
    for name, reference in tables.items() if isinstance(tables, Mapping) else ():
        try:
            if name in RESERVED_NAMES or str(name).endswith("_se"):
                raise InputError("this name is taken. Use another.")
            if not is_users_code(reference):
                raise InputError('use "file.py:function".')
            metrics[name] = UserCode.of(reference, folder)
        except InputError as error:
            mistakes.append(f"metrics.{name}: {error}")
    return metrics


def _mistakes_of_the_whole(
    file: ExperimentFile,
    models: dict[str, ModelSettings],
    grids: dict[str, dict[str, dict[str, Any]]],
) -> list[str]:
    mistakes = list(unusable_group_names(file.outputs.groups, with_areas=bool(file.areas)))
    size = len(grids["model"]) * len(grids["procedure"]) * file.replicates * file.years
    if size > MAX_REPLICATE_YEARS:
        mistakes.append(
            f"this is {size:,} replicate-years, and the limit is {MAX_REPLICATE_YEARS:,}. "
            "Use fewer replicates."
        )
    if (baseline := file.report.baseline) and baseline not in grids["procedure"]:
        mistakes.append(
            f'report.baseline = "{baseline}" is no procedure. '
            f"{choices(baseline, grids['procedure'])}"
        )
    if (
        models
        and len(models) == len(grids["model"])
        and not any(m.weight for m in models.values() if m.role == "reference")
    ):
        mistakes.append('models: at least one needs role = "reference" and a weight above 0.')
    if file.study and file.study.measure != "mmb" and not file.outputs.total_mature_biomass:
        mistakes.append(
            f'study.measure = "{file.study.measure}" needs outputs.total_mature_biomass = true.'
        )
    if (
        file.study
        and (needed := STUDY_KINDS[file.study.kind])
        and not any({*needed} <= own.keys() for own in grids["procedure"].values())
        and not any(OTHER_LISTS.get(file.study.kind) in own for own in grids["procedure"].values())
    ):
        other = OTHER_LISTS.get(file.study.kind)
        mistakes.append(
            f'study.kind = "{file.study.kind}" needs a procedure with lists for '
            f"{' and '.join(needed)}." + (f" A list for {other} will also do." if other else "")
        )
    return mistakes
