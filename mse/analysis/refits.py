"""The replicates that had both the real assessment and its stand-in."""

from typing import NamedTuple

import numpy as np
import xarray as xr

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
    stand_in = results.isel(replicate=places).drop_vars("refits").compute()
    real = stand_in.copy(deep=True)
    for at, own in refitted.items():
        name = results["procedure"].values[at]
        part = found.sel(procedure=name, replicate=labels[places][own])
        for variable in real.data_vars.keys() & part.data_vars.keys():
            if {"procedure", "replicate"} <= {*real.variables[variable].dims}:
                where = {"procedure": at, "replicate": np.flatnonzero(own)}
                real.variables[variable][where] = part.variables[variable].compute()
    return Pairs(real, stand_in, places, refitted)
