"""The replicates that had both the real assessment and its stand-in."""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mse.results.refitted import IS_REFITTED
from operating_models.common.arrays import Flags, Integers
from operating_models.common.errors import InputError


class Pairs(NamedTuple):
    real: xr.Dataset
    """With the usual results wherever a procedure was not refitted beside a stand-in."""
    stand_in: xr.Dataset
    places: Integers
    """Of these replicates, among all."""
    refitted: dict[int, Flags]
    """By the place of each procedure with a stand-in: which of these replicates count for it."""


def refits_to_correct_by(results: xr.Dataset, experiment: dict[str, Any]) -> Integers:
    """By procedure, and 0 where the values are no stand-in's."""
    names = results["procedure"].values.tolist()
    if "refits" in results.coords and IS_REFITTED not in results.attrs:
        return results.variables["refits"].values.astype(int)
    lessons = json.loads(results.attrs.get("stand_ins", "{}")).values()
    for name in {name for own in lessons for name in own} & {*names}:
        asked = experiment.get("procedures", {}).get(name, {}).get("refits")
        if asked and asked < experiment["replicates"] and IS_REFITTED not in results.attrs:
            raise InputError(
                f'the values of "{name}" are a stand-in\'s, and cannot be corrected without the '
                "coordinate `refits`. Keep the coordinates that the results were opened with."
            )
    return np.zeros(len(names), int)


def pairs_of(results: xr.Dataset, refits: Integers, found: xr.Dataset | None) -> Pairs:
    """`found` has the real assessment's results."""
    labels = results["replicate"].values
    places = np.flatnonzero(labels < refits.max())
    refitted = {int(at): labels[places] < refits[at] for at in np.flatnonzero(refits)}
    if found is None or not all(own.any() for own in refitted.values()):
        raise InputError(
            "these results hold a stand-in, and none of the refitted replicates that correct it. "
            "Open the run's folder with mse.open_results, and keep its first replicates."
        )
    stand_in = results.isel(replicate=places).compute()
    stand_in = stand_in.assign_coords(refits=("procedure", np.zeros_like(refits)))
    real = stand_in.copy(deep=True)
    for at, own in refitted.items():
        name = results["procedure"].values[at]
        part = found.sel(procedure=name, replicate=labels[places][own])
        for variable in real.data_vars.keys() & part.data_vars.keys():
            if {"procedure", "replicate"} <= {*real.variables[variable].dims}:
                where = {"procedure": at, "replicate": np.flatnonzero(own)}
                real.variables[variable][where] = part.variables[variable].compute()
    return Pairs(real, stand_in, places, refitted)
