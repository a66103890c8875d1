"""The labels of a store's dimensions, and the grid values and roles that go with them."""

from typing import Any

import numpy as np

from mse.results.variables import DIMENSIONS, VARIABLES
from operating_models.arrays import Array


def coordinates(manifest: dict[str, Any]) -> dict[str, tuple[str, Array]]:
    """By name: the dimension, and the values."""
    experiment, stock = manifest["experiment"], manifest["stock"]
    models, procedures = experiment["models"], experiment["procedures"]
    found = {
        "model": ("model", _array(list(models))),
        "procedure": ("procedure", _array(list(procedures))),
        "replicate": ("replicate", np.arange(experiment["replicates"])),
        "year": ("year", stock["last_year"] + 1 + np.arange(experiment["years"])),
        "model_weight": ("model", _array([model["weight"] for model in models.values()])),
        "model_role": ("model", _array([model["role"] for model in models.values()])),
        "generation_time": ("model", _array([stock["generation_time"][name] for name in models])),
    }
    for role in ("estimator", "limit", "tac"):
        found[f"{role}_kind"] = (
            "procedure",
            _array([chain.get(role, {}).get("kind", "none") for chain in procedures.values()]),
        )
    keys = {
        kind: dict.fromkeys(key for own in grid.values() for key in own)
        for kind, grid in experiment["grids"].items()
    }
    taken = {
        *found,
        *VARIABLES,
        *DIMENSIONS,
        "stock",
        *(keys["model"].keys() & keys["procedure"].keys()),
    }
    for kind, names in (("model", models), ("procedure", procedures)):
        for key in keys[kind]:
            label = "".join(c if c.isalnum() else "_" for c in key)
            values = [experiment["grids"][kind][name].get(key) for name in names]
            label = f"{kind}_{label}" if label in taken else label
            found[f"grid_{label}" if label in found else label] = (kind, _array(values))
    return found


def _array(values: list[Any]) -> Array:
    """Numbers with NaN, or text with an empty string, where a value does not apply."""
    if all(isinstance(value, int | float | None) for value in values):
        return np.array(values, float)
    return np.array(["" if value is None else str(value) for value in values])
