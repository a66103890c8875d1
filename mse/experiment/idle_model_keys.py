"""Keys of a model that act only through another key, which the model lacks."""

from collections.abc import Iterator, Mapping

from operating_models.simulation.operating_model import ModelSettings

_CHANGES = (
    "natural_mortality",
    "catchability",
    "maturity",
    "survey_selectivity",
    "fishery_selectivity",
)
_NEEDS = (
    ("survey", "start", "autocorrelation"),
    ("natural_mortality", "events_in_reference_points", "events"),
    ("natural_mortality", "centre", "sigma"),
    *((table, "step_after", "step") for table in _CHANGES),
    *((table, "autocorrelation", "sigma") for table in _CHANGES),
)
"""A table, a key in it, and the key that must stand beside it."""


def idle_model_keys(
    models: Mapping[str, ModelSettings], every_model: Mapping[str, object]
) -> Iterator[str]:
    """A sentence on each. A key of `every_model` need only act in some model."""
    for table, key, needed in _NEEDS:
        has_needed = {
            name: needed in own.model_fields_set
            for name, model in models.items()
            if (own := getattr(model, table)) and own.is_changed(key)
        }
        said = f"{table}.{key} has no effect without {table}.{needed}. Add that, or remove this."
        shared = every_model.get(table)
        if not (isinstance(shared, Mapping) and key in shared):
            yield from (f"models.{name}: {said}" for name, has in has_needed.items() if not has)
        elif has_needed and not any(has_needed.values()):
            yield f"every_model: {said}"
