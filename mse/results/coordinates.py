"""The labels of a store's dimensions, and the grid values and roles that go with them."""

import re
import unicodedata
from collections.abc import Container, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.experiment.variables import AREA, BY_SIZE, variables_of

_OTHER_NAMES = ("stock", "biomass_units", "numbers_units")


def coordinates(manifest: dict[str, Any]) -> dict[str, tuple[str, NDArray[np.generic]]]:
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
    if "numbers_at_size" in (variables := variables_of(manifest)):
        found |= {name: (name, _array(stock["classes"][name])) for name in BY_SIZE}
    if areas := experiment.get("areas"):
        found[AREA] = (AREA, _array(list(areas)))
    for role in ("estimator", "limit", "tac"):
        found[f"{role}_kind"] = (
            "procedure",
            _array([chain.get(role, {}).get("kind", "none") for chain in procedures.values()]),
        )
    if counts := stock.get("refitted"):
        # What screening learns from corrects nothing.
        refits = [
            counts.get(name, 0) if own.get("refits") else 0 for name, own in procedures.items()
        ]
        found["refits"] = ("procedure", np.array(refits, np.int64))
    grids = {"model": models, "procedure": procedures}
    keys = {
        kind: dict.fromkeys(key for name in names for key in experiment["grids"][kind][name])
        for kind, names in grids.items()
    }
    # A reader looks for `procedure_tac_kind` before `tac_kind`, so no grid may have that name.
    reserved = {f"{kind}_{name}" for name, (kind, _) in found.items()}
    taken = {
        *found,
        "refits",
        *variables,
        *_OTHER_NAMES,
        *(keys["model"].keys() & keys["procedure"].keys()),
    }
    for kind, names in grids.items():
        for key in keys[kind]:
            label = _plain(key)
            if label in taken:
                label = f"grid_{label}" if f"{kind}_{label}" in reserved else f"{kind}_{label}"
            while label in found or label in reserved:
                label = f"grid_{label}"
            values = [experiment["grids"][kind][name].get(key) for name in names]
            found[label] = (kind, _array(values))
    return found


def _plain(key: str) -> str:
    return "".join(c if c.isalnum() else "_" for c in key) or "_"


def possible_labels(manifest: dict[str, Any]) -> set[str]:
    """The names that a store's grids may have had, as it grew."""
    return {
        prefix + _plain(key)
        for kind, grid in manifest["experiment"]["grids"].items()
        for own in grid.values()
        for key in own
        for prefix in ("", f"{kind}_", "grid_", f"grid_{kind}_")
    }


def names_on_disk(
    labels: dict[str, tuple[str, NDArray[np.generic]]], variables: Iterable[str]
) -> dict[str, str]:
    """Each label is a folder, whose name must be one that Windows and macOS can tell apart."""
    used, names = {*variables, *_OTHER_NAMES, "checks"}, {}
    for label, (dimension, _) in labels.items():
        name = label
        while _is_unusable(name, used) or (name != label and name in labels):
            name = f"{dimension}_{name}"
        used.add(_folded(name))
        names[label] = name
    return names


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).upper().casefold()


def _is_unusable(name: str, used: Container[str]) -> bool:
    devices = r"con|prn|aux|nul|(com|lpt)\d"
    return _folded(name) in used or bool(re.fullmatch(devices, _folded(name)))


def _array(values: list[Any]) -> NDArray[np.generic]:
    """Numbers with NaN, or text with an empty string, where a value does not apply."""
    if all(isinstance(value, int | float | None) for value in values):
        return np.array(values, float)
    return np.array(["" if value is None else str(value) for value in values])
