"""The keys of a model that act only on its data, and the procedures that cannot feel them."""

from collections.abc import Iterator, Mapping
from typing import Any

from operating_models.common.settings import with_defaults
from operating_models.simulation.operating_model import ModelSettings

_DATA_TABLES = ("survey", "catches", "catchability", "survey_selectivity", "sampling_error")
_BACKGROUND = (
    "survey.autocorrelation",
    "survey.start",
    "survey.test_fishery",
    "survey.discrepancy",
    "survey.group_errors",
)
"""These describe the survey as it has been. They test nothing unless models differ in them."""
_READ_NOTHING = {
    "estimator": ("perfect", "screening"),
    "limit": ("tier1", "tier2", "tier3"),
    "buffer": ("fixed", "p-star"),
    "tac": ("abc", "share-of-f-ofl", "constant-catch", "constant-f", "bycatch-only", "no-fishing"),
}

Described = Mapping[str, Any]


def _settings(model: Described) -> dict[str, Any]:
    whole = with_defaults(dict(model), ModelSettings)
    flat: dict[str, Any] = {}
    for name in _DATA_TABLES:
        if name in ("survey", "catches"):
            flat |= {f"{name}.{key}": value for key, value in whole[name].items()}
        else:
            flat[name] = whole[name]
    return flat


def data_keys(model: Described) -> list[str]:
    """Those that the model sets."""
    usual = _settings({})
    return [key for key, value in _settings(model).items() if value != usual.get(key)]


def tested_keys(models: Mapping[str, Described]) -> dict[str, list[str]]:
    """By model: the keys that put procedures to a test of other data."""
    settings = [_settings(model) for model in models.values()]
    shared = [key for key in _BACKGROUND if len({repr(own[key]) for own in settings}) == 1]
    return {
        name: [key for key in data_keys(model) if key not in shared]
        for name, model in models.items()
    }


def can_touch(key: str, procedure: Described) -> bool:
    """A user's own stage may read anything."""
    read = set(_data_read(procedure))
    if key == "sampling_error" or "everything" in read:
        return bool(read)
    return ("catches" if key.startswith("catches.") else "survey") in read


def _data_read(procedure: Described) -> Iterator[str]:
    for own in procedure.get("areas", {}).values():
        yield from _data_read(own)
    if procedure.get("catch_split", "fixed") != "fixed":
        yield "survey"
    for role, blind in _READ_NOTHING.items():
        stage = procedure.get(role)
        if not stage or stage["kind"] in blind:
            continue
        if stage["kind"] in ("adfg", "index-target", "index-slope"):
            yield from ["survey"] if stage.get("source") == "survey" else []
        elif stage["kind"] in ("tier4", "own-tier"):
            # By size it reads only its estimator. Its other methods read discards and bycatch.
            by_size = stage.get("method") in (None, "model") and stage.get("males_above") is None
            yield from [] if by_size else ["catches"]
        else:
            yield "catches" if stage["kind"] == "tier5" else "everything"
