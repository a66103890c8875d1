"""The finished part of a store: models and procedures that all have the same replicates done."""

from typing import Any

import numpy as np

from mse.results.record import KINDS, StoreRecord
from operating_models.common.arrays import Flags

Part = dict[str, Any]
"""The names of its "models" and "procedures", and its number of "replicates"."""


def whole_of(experiment: dict[str, Any]) -> Part:
    return {kind: list(experiment[kind]) for kind in KINDS} | {
        "replicates": experiment["replicates"]
    }


def finished_part(record: StoreRecord, done: Flags) -> Part | None:
    """It holds all that was finished before the last run began, and whatever has joined that."""
    everything, before = whole_of(record.manifest["experiment"]), record.bookkeeping["finished"]
    leading = np.where(done.all(axis=2), done.shape[2], done.argmin(axis=2))
    counts = [everything["replicates"]]
    if before:
        counts.append(before["replicates"])
    elif record.version == 1 and leading.any():  # It does not say what was finished before.
        counts.append(int(leading[leading > 0].min()))

    def grown(models: Flags, count: int) -> Part:
        procedures = (leading[models] >= count).all(axis=0)
        chosen = ((leading[:, procedures] >= count).all(axis=1), procedures)
        return {
            kind: [name for name, taken in zip(everything[kind], flags) if taken]
            for kind, flags in zip(KINDS, chosen)
        } | {"replicates": count}

    for count in counts if before else ():
        part = grown(np.isin(everything["models"], before["models"]), count)
        if {*before["procedures"]} <= {*part["procedures"]}:
            return part
    for count in counts:
        whole = leading >= count
        parts = [grown(models, count) for models in whole.T if models.any()]
        if parts:
            return max(parts, key=lambda part: len(part["models"]) * len(part["procedures"]))
    return None


def caution_about(part: Part, experiment: dict[str, Any]) -> str:
    left_out = [
        f"the {kind if len(names) > 1 else kind[:-1]} {', '.join(names[:8])}"
        + (f" and {len(names) - 8} more" if len(names) > 8 else "")
        for kind in KINDS
        if (names := [name for name in experiment[kind] if name not in part[kind]])
    ]
    if part["replicates"] < experiment["replicates"]:
        left_out.append(f"replicates after the first {part['replicates']:,}")
    return (
        "The last run is unfinished, and these results are its finished part. "
        f"Left out: {'; '.join(left_out)}."
    )
