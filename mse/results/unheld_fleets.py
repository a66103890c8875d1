"""Stores from before the fleet was held by default, which a run must not add to unawares."""

import numpy as np

from mse.results.cells import Cell, Cells, Owner
from mse.results.record import StoreRecord
from mse.results.zarr_files import Manifest


def unheld_models(
    cells: Cells, stored: StoreRecord, sound: dict[Owner, Cell], wanted: Manifest
) -> dict[tuple[str, str], list[str]]:
    """Those in which some fleet fished harder for a TAC than it now could."""
    if "fleet_limit" in stored.manifest["stock"]:
        return {}
    tokens, found = stored.bookkeeping["tokens"], {}
    pursuing = {
        tokens["procedures"][name]
        for name, chain in stored.manifest["experiment"]["procedures"].items()
        if chain["tac"]["kind"] != "constant-f"
    }
    for name, limit in wanted["stock"]["fleet_limit"].items():
        token = tokens["models"].get(name)
        own = [cell for at, cell in sound.items() if at.model == token and at.procedure in pursuing]
        read = [f for cell in own if (f := cells.read(cell, "f")) is not None]
        highest = max((float(np.nanmax(f, initial=0.0)) for f in read), default=0.0)
        if highest > limit * (1 + 1e-6):
            found["models", name] = [
                f"models.{name}: its stored fleet fished up to F = {highest:.3g}, and is now held "
                f"at {limit:.3g}"
            ]
    return found
