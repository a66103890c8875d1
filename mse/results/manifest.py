"""What a store records of the run that made it, and whether another run may add to it."""

import json
import math
import platform
import re
from collections.abc import Collection
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from mse.experiment import hindcast_scores
from mse.experiment.cautions import about_a_split, about_effects, cautions_on, first_limits
from mse.experiment.drawn_past import drawn_pasts
from mse.experiment.plan import Plan
from mse.experiment.refitted_truths import refitted_truths
from mse.experiment.self_tests import SelfTest, self_tests
from mse.results.paired_manifest import paired_members, paired_stock
from mse.results.record import KINDS
from mse.version import __version__
from operating_models.common.errors import InputError, as_arguments, choices
from operating_models.common.periods import as_periods
from operating_models.common.settings import with_defaults
from operating_models.equilibrium.per_recruit import generation_time
from operating_models.population.measures import MMB
from operating_models.population.past_fishing import recorded_f
from operating_models.simulation.effects import TREND_REACH
from operating_models.simulation.operating_model import ModelSettings, OperatingModel
from operating_models.simulation.outputs import OutputSettings
from operating_models.stock import SEXES
from procedures.chain import Chain, Constraints
from procedures.limited_by import LIMITED_BY
from procedures.presets import KINDS_BY_ROLE, describe_chain

Manifest = dict[str, Any]

_DROPPED = "in the store, but no longer in the experiment"
_UNKNOWN = "unknown:"
_PACKAGES = ("numpy", "scipy", "numba", "ray", "xarray", "zarr")


def manifest_of(plan: Plan, tests: list[SelfTest] | None = None) -> Manifest:
    """`tests` are the plan's self-tests, if they have been made already."""
    tests = self_tests(plan) if tests is None else tests
    if not plan.areas:
        return _of_one_stock(plan, tests)
    areas = {name: _of_one_stock(own, []) for name, own in plan.areas.items()}
    first, file = next(iter(areas.values())), plan.experiment.file
    experiment = first["experiment"] | file.model_dump(include={"units", "outputs"})
    experiment |= paired_members({name: own["experiment"] for name, own in areas.items()})
    experiment["stock"] = plan.stock_name
    experiment["areas"] = {name: {"stock": own.stock.name} for name, own in plan.areas.items()}
    stock = paired_stock(plan, {name: own["stock"] for name, own in areas.items()})
    stock["warnings"] += [one.sentence for one in tests if not one.passed]
    stock |= {"self_tests": [one.recorded() for one in tests]} | _origin(plan)
    return first | {"experiment": experiment, "stock": stock}


def _of_one_stock(plan: Plan, tests: list[SelfTest]) -> Manifest:
    experiment, stock, file = plan.experiment, plan.stock, plan.experiment.file
    outputs = next(iter(plan.jobs.values())).outputs
    shares = {name: {"share": share} for name, share in experiment.shares.items()}
    return {
        "experiment_file": experiment.text,
        "experiment": file.model_dump(
            exclude={"areas", "every_model", "models", "procedures", "metrics"}
        )
        | {
            "title": file.title or experiment.name,
            "stock": stock.name,
            "models": {name: _describe_model(model) for name, model in plan.models.items()},
            "procedures": {
                name: _describe_chain(chain.with_stock_defaults(stock))
                for name, chain in experiment.procedures.items()
            },
            "grids": experiment.grids,
            "labels": experiment.labels,
        }
        | ({"areas": shares} if shares else {}),
        "stock": {
            "name": plan.stock_name if shares else stock.name,
            "units": vars(stock.units),
            "files": stock.sources,
            "identity": stock.identity,
            "edits": list(stock.edits),
            "warnings": [*plan.truths.warnings, *(one.sentence for one in tests if not one.passed)],
            "self_tests": [one.recorded() for one in tests],
            "hindcast": hindcast_scores.recall(stock, experiment.models),
            "notes": [
                *about_a_split(plan),
                *stock.notes,
                *plan.truths.notes,
                *about_effects(plan, "notes"),
                *first_limits(plan),
            ],
            "cautions": [one for one in cautions_on(plan) if one not in stock.warnings],
            "from_history": list(experiment.from_history),
            "first_year": stock.first_year,
            "last_year": stock.last_year,
            "mmb": plan.history.outcome.mmb.tolist(),
            "retained": plan.history.outcome.retained.tolist(),
            "drawn_past": drawn_pasts(plan),
            "refitted_truths": refitted_truths(plan),
            "preferred_size": outputs.preferred_size if outputs else None,
            "bycatch_fleets": outputs.bycatch_fleets if outputs else None,
            "directed_fleets": plan.directed_fleets,
            "limited_by": list(LIMITED_BY),
            "total_mature_years": _total_mature_years(plan),
            "classes": {
                "sex": SEXES[: stock.shape[0]],
                "maturity": ["immature", "mature"] if stock.shape[1] == 2 else ["all"],
                "shell": ["new", "old"],
                "size_class": stock.sizes.tolist(),
            },
            "fleet_limit": {name: model.max_f for name, model in plan.models.items()},
            "fitted_r0": {
                name: _r0_over_mean(model)
                for name, model in plan.models.items()
                if model.settings.recruitment.fits_r0
            },
            "generation_time": {
                name: _generation_time(model) for name, model in plan.models.items()
            },
        }
        | ({"refitted": plan.refits} if plan.refits else {})
        | _real_past(plan)
        | _past_of_a_split(plan)
        | _about_the_index(plan)
        | _origin(plan),
        "versions": {"crab-mse": __version__, "python": platform.python_version()}
        | _installed_versions(),
    }


def _total_mature_years(plan: Plan) -> str | None:
    job = next(iter(plan.jobs.values()))
    if not job.outputs or (chosen := job.outputs.total_mature_years) is None:
        return None
    stock = job.model.stock
    return as_periods(np.arange(stock.first_year, stock.last_year + 1)[chosen])


def _real_past(plan: Plan) -> dict[str, list[float | None]]:
    """By past year, each in the sense of the variable that continues it. None is no survey."""
    stock, observed = plan.stock, next(iter(plan.models.values())).observed
    past = {
        "recruits": stock.of_males(stock.recruits),
        "survey_mmb": observed.in_stock_units(MMB, observed.surveyed(MMB))[: len(stock.past)],
        "landed": observed.past_catches[0],
        "f": recorded_f(stock),
    }
    return {
        name: [float(value) if np.isfinite(value) else None for value in values]
        for name, values in past.items()
    }


def _past_of_a_split(plan: Plan) -> dict[str, Any]:
    """No data say where the past catches were taken, so an area has no past landings or F."""
    past = _real_past(plan) | {"mmb": plan.history.outcome.mmb.tolist()}
    areas = {
        name: {
            key: [value and share * value for value in past[key]]
            for key in ("mmb", "survey_mmb", "recruits")
        }
        | dict.fromkeys(("retained", "landed", "f"), [None] * len(plan.stock.past))
        for name, share in plan.experiment.shares.items()
    }
    return {"areas": areas} if areas else {}


def _describe_chain(chain: Chain) -> dict[str, Any]:
    return describe_chain(chain) | (chain.split.model_dump() if chain.split else {})


def _about_the_index(plan: Plan) -> dict[str, bool]:
    observed = next(iter(plan.models.values())).observed
    return {
        "catch_rate": not observed.area_swept,
        "first_survey_is_real": bool(np.isfinite(observed.surveyed(MMB)[-1])),
    }


def _describe_model(model: OperatingModel) -> dict[str, Any]:
    described = model.settings.model_dump()
    if model.assessed:
        described["stock_files"] = model.stock.sources
        described["stock_identity"] = model.stock.identity
    for link in described["links"]:
        values = model.monitoring.environment[link["variable"] - 1]
        link["values"] = {str(year): value for year, value in values.items()}
    for name, indices in model.settings.indices.items():
        own = described[name]["environment"]
        tables = own if len(indices) > 1 else [own]
        for table, anomalies in zip(tables, model.environment[name].anomalies):
            table |= _values_of_index(model, name, table, anomalies)
    if model.settings.start == "posterior":
        described["posterior_sample"] = getattr(model.starts, "fingerprint", None)
    return described


def _values_of_index(
    model: OperatingModel, process: str, index: dict[str, Any], anomalies: dict[int, float]
) -> dict[str, dict[str, float]]:
    """All that the results depend on. One stated effect keeps the form that it has always had."""
    stock, last = model.stock, int(model.monitoring.years[-1])
    reach = TREND_REACH if model.settings.reference_points == "moving" else 0
    effect, fits = (
        index["effect"],
        process == "natural_mortality" and model.environment[process].notes,
    )
    first = min(stock.first_year if fits else stock.last_year, stock.last_year + 1 - reach)
    values = {year: value for year, value in anomalies.items() if first <= year <= last + reach}
    key, is_plain = "anomalies", index.get("immature_effect") is None and not index["effect_sd"]
    if is_plain and process != "maturity" and not (fits or reach):
        key, values = "multipliers", {y: np.exp(effect * value) for y, value in values.items()}
    return {key: {str(year): float(f"{value:.12g}") for year, value in values.items()}}


def _origin(plan: Plan) -> dict[str, Any]:
    """What `replay` needs to run a replicate again. No other store holds a path."""
    experiment = plan.experiment
    refitting = {
        name
        for (_, name), job in plan.jobs.items()
        if any(own.procedure.chain.writes_gmacs_files for own in job.by_stock)
    }
    tables = experiment.tables
    origin = {
        "stock": plan.stock.folder,
        "folder": str(experiment.folder.resolve()),
        "stated_units": vars(plan.stock.units) == dict(experiment.file.units or {}),
        "models": {name: _plain(table) for name, table in tables["model"].items()},
        "procedures": {name: _plain(tables["procedure"].get(name)) for name in sorted(refitting)},
    }
    if plan.areas:
        origin["areas"] = {
            name: {"stock": own.stock.folder}
            | own.experiment.file.model_dump(include={"units"}, exclude_none=True)
            for name, own in plan.areas.items()
        }
    return {"origin": origin} if refitting else {}


def _plain(table: object) -> object:
    """None if it holds a function or a stock."""
    try:
        return json.loads(json.dumps(table))
    except TypeError:
        return None


def _installed_versions() -> dict[str, str]:
    """Ray is missing where it has no wheel."""
    versions = {}
    for name in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


def _r0_over_mean(model: OperatingModel) -> float:
    """At the stock's estimates."""
    recruitment, usual = model.settings.recruitment, np.ones(1)
    curve = model.usual_curve(usual)
    assert curve
    each = recruitment.unfished_per_recruit(model.stock, model.year, model.mean_m_multiplier(usual))
    mean = model.stock.of_males(recruitment.past_recruits(model.stock)).mean()
    return float(curve.equilibrium_recruits(each)[0] / mean)


def _generation_time(model: OperatingModel) -> float:
    lag = model.settings.recruitment.lag or model.stock.productivity.lag
    return generation_time(model.year, model.mean_m_multiplier(np.ones(1)), lag)


def differences(stored: Manifest, wanted: Manifest, *, complete: bool = True) -> list[str]:
    """What keeps `wanted` from using any of the results of `stored`. It may ask for fewer
    replicates than a run that was not `complete`."""
    old, new = stored["experiment"], wanted["experiment"]
    found = _changes(
        {key: old[key] for key in ("years", "seed")},
        {key: new[key] for key in ("years", "seed")},
        "",
    )
    if complete and new["replicates"] < old["replicates"]:
        found.append(
            f"replicates: the store has {old['replicates']}, more than the {new['replicates']} "
            "asked for"
        )
    found += _other_areas(old, new) or _another_stock(stored["stock"], wanted["stock"])
    for name, area in stored["stock"].get("areas", {}).items():
        if now := wanted["stock"].get("areas", {}).get(name):
            found += _changes(area.get("units", {}), now.get("units", {}), f"areas.{name}.units.")
    found += _changes(_recorded(old), _recorded(new), "")
    return found + _changes(stored["stock"]["units"], wanted["stock"]["units"], "units.")


def _other_areas(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """Their order counts, as it is that of the store's dimension."""

    def listed(experiment: dict[str, Any]) -> str:
        return ", ".join(
            f"{name} (share {own['share']:.12g})" if "share" in own else f"{name} (its own stock)"
            for name, own in experiment.get("areas", {}).items()
        )

    was, now = listed(old) or "none", listed(new) or "none"
    return [] if was == now else [f"areas: were {was}; now {now}"]


def _another_stock(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """An earlier release's store has no identity. It has checksums, which leave out start files,
    and the history that they gave."""
    if old.get("identity") and old["identity"] == new["identity"]:
        return []
    if edits := dict.fromkeys([*old.get("edits", ()), *new["edits"]]):
        return [f"stock: it is not the same, as one was edited in Python ({', '.join(edits)})"]
    files, new_files = old["files"], new["files"]
    if "gmacsall.out" in files.keys() - new_files.keys():
        return ["stock: it was read from Gmacsall.out, and is now our fit of the run's inputs"]
    if changed := sorted(
        name for name in files.keys() | new_files.keys() if files.get(name) != new_files.get(name)
    ):
        return [f"stock: these files are not the ones that were read: {', '.join(changed)}"]
    mmb = old.get("mmb", new["mmb"])
    is_same = len(mmb) == len(new["mmb"]) and np.allclose(mmb, new["mmb"], 1e-3, 1e-6 * max(mmb))
    if is_same and not old.get("identity"):
        return []
    return [
        "stock: its files now give another fit, as when a start file (gmacs.par or gmacs.pin) is "
        f"added, changed or removed. Its last MMB was {mmb[-1]:.6g}, and is {new['mmb'][-1]:.6g}"
    ]


def _recorded(experiment: dict[str, Any]) -> dict[str, Any]:
    """The settings that decide what is stored. An earlier release's store had the defaults."""
    revenue = experiment.get("revenue")
    return {
        "outputs": with_defaults(experiment.get("outputs", {}), OutputSettings),
        "revenue": revenue and revenue | {"discount_rate": None},
    }


def changed_members(stored: Manifest, wanted: Manifest) -> dict[tuple[str, str], list[str]]:
    """By kind and name, the stored models and procedures that are dropped or changed, and how."""
    old, new, found = stored["experiment"], wanted["experiment"], {}
    for kind in KINDS:
        ignored = dict.fromkeys(("weight", "role", "optional")) if kind == "models" else {}
        for name, settings in old[kind].items():
            if name not in new[kind]:
                found[kind, name] = [f"{kind}.{name}: {_DROPPED}"]
                continue
            pairs = {f"{kind}.{name}.": (settings, new[kind][name])}
            if list(areas := settings.get("areas", {})) == list(new[kind][name].get("areas", {})):
                pairs = {
                    f"{kind}.{name}.areas.{area}.": (own, new[kind][name]["areas"][area])
                    for area, own in areas.items()
                } or pairs
            for prefix, pair in pairs.items():
                # An earlier release knew a model's stock by its checksums alone.
                unused = {"stock_files" if "stock_identity" in pair[0] else "stock_identity": None}
                before, now = (_with_later_keys(kind, own) | ignored | unused for own in pair)
                if (now.get("refits") or 0) > (before.get("refits") or math.inf):
                    before["refits"] = now["refits"]  # More refits add to those that are stored.
                if how := _changes(before, now, prefix):
                    found[kind, name] = found.get((kind, name), []) + how
    return found


def _with_later_keys(kind: str, stored: dict[str, Any]) -> dict[str, Any]:
    """A key that was added after the store was written had its default there."""
    if kind == "models":
        return with_defaults(stored, ModelSettings)
    stages = {
        role: with_defaults(stored[role], stage)
        for role, kinds in KINDS_BY_ROLE.items()
        if (stage := kinds.get(stored.get(role, {}).get("kind")))
    }
    return with_defaults(stored, Constraints) | stages


def named(
    names: Collection[str], manifests: list[Manifest], *, or_gone: bool = False
) -> dict[str, set[str]]:
    """The models and procedures that a user means. A table's name stands for its whole grid, and
    "models." or "procedures." before a name tells two of one name apart."""
    found: dict[str, set[str]] = {kind: set() for kind in KINDS}
    known = [(kind, own) for one in manifests for kind in KINDS for own in one["experiment"][kind]]
    grids = {
        (kind, own)
        for one in manifests
        for kind in KINDS
        for own, values in one["experiment"]["grids"][kind[:-1]].items()
        if values
    }
    for name in names:
        meant = [
            (kind, own)
            for kind, own in known
            for full in (own, f"{kind}.{own}")
            if full == name or ((kind, own) in grids and full.startswith(f"{name} ("))
        ]
        if not meant and not or_gone:
            options = choices(name, list(dict.fromkeys(own for _, own in known)))
            raise InputError(f'"{name}" is no model or procedure, here or in the store. {options}')
        if len({kind for kind, _ in meant}) > 1:
            raise InputError(
                f'"{name}" is a model and a procedure. Use "models.{name}" or "procedures.{name}".'
            )
        for kind, own in meant:
            found[kind].add(own)
    return found


def refusal(
    folder: str,
    general: list[str],
    members: dict[str, list[str]],
    origin: str = "a different experiment",
) -> str:
    found = [*(line for lines in members.values() for line in lines), *general]
    if len(found) > 20:
        found[20:] = [f"and {len(found) - 20} more"]
    listed = "\n  ".join(found)
    advice = "Choose another `out`, or replace them with `overwrite=True`."
    if not general:
        named: dict[str, list[str]] = {}
        for name, lines in members.items():
            named.setdefault("drop" if lines[0].endswith(_DROPPED) else "redo", []).append(name)
        advice = (
            f"To discard those results alone and keep the rest, add {as_arguments(named)}. "
            "Or choose another `out`, or replace all with `overwrite=True`."
        )
    return f"{folder} holds the results of {origin}:\n  {listed}\n{advice}"


def _changes(old: dict[str, Any], new: dict[str, Any], prefix: str) -> list[str]:
    found = []
    for key in dict.fromkeys([*old, *new]):
        before, after = old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(after, dict):
            found += _changes(before, after, f"{prefix}{key}.")
        elif key == "environment" and _are_lists_of_one_length(before, after):
            for place, pair in enumerate(zip(old[key], new[key]), 1):
                found += _changes(pair[0], pair[1], f"{prefix}{key}[{place}].")
        elif key == "code_sha256" and (
            unknown := [one for one in (after, before) if str(one).startswith(_UNKNOWN)]
        ):
            reason = re.sub(rf"^{_UNKNOWN}\s*|\s*\[\w+\]$", "", str(unknown[0]))
            found.append(
                f"{prefix[:-1]}: there is no telling whether {new.get('kind')} is the same rule as "
                f"before ({reason})"
            )
        elif before != after and key == "code_sha256":
            found.append(f"{prefix[:-1]}: the code of {new.get('kind')} has changed")
        elif before != after:
            was, now = (
                "the default" if value is None else repr(value) for value in (before, after)
            )
            found.append(f"{prefix}{key}: was {was}, now {now}")
    return found


def _are_lists_of_one_length(first: object, second: object) -> bool:
    return isinstance(first, list) and isinstance(second, list) and len(first) == len(second)


def in_stored_order(stored: Manifest, wanted: Manifest) -> Manifest:
    """`wanted`, with the models and procedures that are already stored first, in their places."""
    old, new = stored["experiment"], wanted["experiment"]
    ordered = {
        kind: {name: None for name in old[kind] if name in new[kind]} | new[kind] for kind in KINDS
    }
    return wanted | {"experiment": new | ordered}
