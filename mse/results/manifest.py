"""What a store records of the run that made it, and whether another run may add to it."""

import platform
from importlib.metadata import version
from typing import Any

import numpy as np

from mse.running.cautions import cautions_on
from mse.running.plan import Plan
from mse.running.tier4_notes import tier4_intervals
from mse.version import __version__
from operating_models.per_recruit import generation_time
from operating_models.simulation.model import OperatingModel
from procedures.presets import describe_chain

Manifest = dict[str, Any]

_PACKAGES = ("numpy", "scipy", "numba", "ray", "xarray", "zarr")


def manifest_of(plan: Plan) -> Manifest:
    experiment, stock, file = plan.experiment, plan.stock, plan.experiment.file
    return {
        "experiment_file": experiment.text,
        "experiment": file.model_dump(exclude={"models", "procedures", "metrics"})
        | {
            "title": file.title or experiment.name,
            "stock": stock.name,
            "models": {name: settings.model_dump() for name, settings in experiment.models.items()},
            "procedures": {
                name: describe_chain(chain) for name, chain in experiment.procedures.items()
            },
            "grids": experiment.grids,
        },
        "stock": {
            "name": stock.name,
            "units": vars(stock.units),
            "files": stock.sources,
            "notes": [*stock.notes, *tier4_intervals(plan)],
            "cautions": cautions_on(plan),
            "first_year": stock.first_year,
            "last_year": stock.last_year,
            "mmb": plan.history.outcome.mmb.tolist(),
            "retained": plan.history.outcome.retained.tolist(),
            "generation_time": {
                name: _generation_time(model) for name, model in plan.models.items()
            },
        },
        "versions": {"crab-mse": __version__, "python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
    }


def _generation_time(model: OperatingModel) -> float:
    lag = model.settings.recruitment.lag or model.stock.productivity.lag
    return generation_time(model.year, model.mean_m_multiplier(np.ones(1)), lag)


def differences(stored: Manifest, wanted: Manifest) -> list[str]:
    """What keeps `wanted` from extending `stored`. It may add replicates, models and procedures,
    and change whatever bears only on the report."""
    old, new = stored["experiment"], wanted["experiment"]
    found = _changes(
        {key: old[key] for key in ("years", "seed")},
        {key: new[key] for key in ("years", "seed")},
        "",
    )
    if new["replicates"] < old["replicates"]:
        found.append(
            f"replicates: the store has {old['replicates']}, more than the {new['replicates']} "
            "asked for"
        )
    for kind in ("models", "procedures"):
        for name, settings in old[kind].items():
            if name not in new[kind]:
                found.append(f"{kind}.{name}: in the store, but no longer in the experiment")
            else:
                ignored = {"weight": None, "role": None} if kind == "models" else {}
                found += _changes(settings | ignored, new[kind][name] | ignored, f"{kind}.{name}.")
    files, new_files = stored["stock"]["files"], wanted["stock"]["files"]
    if changed := sorted(
        name for name in files.keys() | new_files.keys() if files.get(name) != new_files.get(name)
    ):
        found.append(f"stock: these files are not the ones that were read: {', '.join(changed)}")
    found += _changes(stored["stock"]["units"], wanted["stock"]["units"], "units.")
    before, now = ({"crab-mse": m["versions"]["crab-mse"]} for m in (stored, wanted))
    return found + _changes(before, now, "the version of ")


def _changes(old: dict[str, Any], new: dict[str, Any], prefix: str) -> list[str]:
    found = []
    for key in dict.fromkeys([*old, *new]):
        before, after = old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(after, dict):
            found += _changes(before, after, f"{prefix}{key}.")
        elif before != after and key == "code_sha256":
            found.append(f"{prefix[:-1]}: the code of {new.get('kind')} has changed")
        elif before != after:
            was, now = (
                "the default" if value is None else repr(value) for value in (before, after)
            )
            found.append(f"{prefix}{key}: was {was}, now {now}")
    return found


def in_stored_order(stored: Manifest, wanted: Manifest) -> Manifest:
    """`wanted`, with the models and procedures that are already stored first, in their places."""
    old, new = stored["experiment"], wanted["experiment"]
    ordered = {kind: dict.fromkeys(old[kind]) | new[kind] for kind in ("models", "procedures")}
    return wanted | {"experiment": new | ordered}
