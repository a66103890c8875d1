"""An experiment's `areas`, and the keys of models and procedures that bear on them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mse.experiment.from_history.filling import Filler
from mse.experiment.grids import Variant, expand
from mse.experiment.letter_case import holds_users_code
from mse.experiment.model_functions import spelt_out
from mse.experiment.schema import MAX_AREAS, MAX_PROCEDURES, AreaSettings, ExperimentFile
from operating_models.common.errors import InputError, choices
from operating_models.common.settings import check
from operating_models.simulation.between_areas import OF_A_PAIR, OF_A_SPLIT
from operating_models.simulation.operating_model import ModelSettings
from procedures.allocation import CatchSplit
from procedures.chain import PLAN_KEYS, ROLES, Chain
from procedures.presets import build_chain

Areas = dict[str, AreaSettings]
Keyed = list[tuple[str, Variant]]
"""Variants, each with the key of the table that it came from."""

_ROUNDING = 1e-6
_OF_THE_WHOLE = {
    "models": ("label", "weight", "role", "optional", "start", "reference_points", "between_areas"),
    "procedures": ("label", "assessment_interval", "skipped_assessment_years", *PLAN_KEYS),
}
_NEEDS_A_PAIR = "areas that each have a `stock`"
_NEEDS_A_SPLIT = "areas that each have a `share`"


def is_pair(areas: Areas) -> bool:
    return any(area.stock is not None for area in areas.values())


def shares_of(areas: Areas) -> dict[str, float]:
    """Empty unless the stock is split."""
    stated = {name: area.share for name, area in areas.items() if area.share}
    return {name: share / sum(stated.values()) for name, share in stated.items()}


def stated_areas(values: Mapping[str, Any], other_stock: bool, mistakes: list[str]) -> Areas:
    file = check(ExperimentFile, {"areas": values.get("areas", {})}, "", mistakes)
    if not (file and file.areas):
        return {}
    areas, lowered = file.areas, [name.lower() for name in file.areas]
    if not 2 <= len(areas) <= MAX_AREAS:
        mistakes.append(f"areas: give from 2 to {MAX_AREAS} areas, not {len(areas)}.")
    for at, name in enumerate(areas):
        if not re.fullmatch(r"\w([\w -]{0,38}\w)?", name):
            mistakes.append(
                f"areas: {name!r} cannot be a name. Use up to 40 letters, digits, spaces or dashes."
            )
        elif name.lower() in lowered[:at]:
            mistakes.append(f'areas: the name "{name}" comes twice. Give each area its own.')
    with_share = [name for name, area in areas.items() if area.share]
    if with_share and is_pair(areas):
        with_stock = ", ".join(name for name in areas if name not in with_share)
        mistakes.append(
            f"areas: some have a stock ({with_stock}) and some a share ({', '.join(with_share)}). "
            "Give every area its own stock, or every area a share of one."
        )
    elif with_share:
        if abs((whole := sum(area.share or 0.0 for area in areas.values())) - 1) > _ROUNDING:
            mistakes.append(f"areas: the shares sum to {whole:.7g}, and must sum to 1.")
    elif other_stock:
        mistakes.append(
            "`stock` cannot replace the stocks of paired areas. Change them in the experiment."
        )
    elif "stock" in values:
        mistakes.append("stock: each of the areas names its own stock. Remove this key.")
    return areas


def merged(shared: Any, own: Any) -> Any:
    """Nested tables, in which `own` wins."""
    if not (isinstance(shared, Mapping) and isinstance(own, Mapping)):
        return own
    if own.get("kind") in ("uniform", "beta") and own["kind"] != shared.get("kind"):
        return own  # A distribution of another kind would refuse the shared one's keys.
    return {**shared, **{key: merged(shared.get(key), value) for key, value in own.items()}}


def in_each_area(
    variants: Keyed, fillers: Mapping[str, Filler], mistakes: list[str]
) -> dict[str, Keyed]:
    """Of a pair: each area's tables, with its own keys and its own history."""
    found: dict[str, Keyed] = {area: [] for area in fillers}
    for key, variant in variants:
        kind, _, name = key.partition(".")
        try:
            tables = _tables_by_area(kind, variant.table, list(fillers))
            filled = {area: fillers[area].table(kind, own) for area, own in tables.items()}
            if all(adds_nothing for _, adds_nothing in filled.values()):
                for filler in fillers.values():
                    filler.leave_out(variant.name)
                continue
            # History may give a list, and so a further grid.
            further = {
                area: expand(name, table, MAX_PROCEDURES, variant.coordinates)
                for area, (table, _) in filled.items()
            }
            if len({tuple(one.name for one in own) for own in further.values()}) > 1:
                raise InputError('"history" gives the areas different lists. State the values.')
        except InputError as error:
            mistakes.append(f"{key}: {error}")
            continue
        for area, own in further.items():
            found[area] += [(key, one) for one in own]
    return found


def _tables_by_area(kind: str, table: Any, names: list[str]) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        return dict.fromkeys(names, table)
    shared = dict(table)
    stated = shared.pop("areas", {})
    if not isinstance(stated, Mapping) or not all(isinstance(v, Mapping) for v in stated.values()):
        raise InputError("areas holds a table of keys for each area, as areas.west.KEY = VALUE.")
    if kind == "models" and "stock" in shared:
        raise InputError("stock would be the truth of every area. Use areas.NAME.stock.")
    for name, own in stated.items():
        if name not in names:
            raise InputError(f'areas: "{name}" is no area. {choices(str(name), names)}')
        for key in (key for key in own if key in (*_OF_THE_WHOLE[kind], "areas")):
            raise InputError(f"areas.{name}.{key}: this key is the same for all areas. Move it up.")
    if kind == "models":
        return {name: merged(shared, spelt_out(stated.get(name, {}))) for name in names}

    def with_stages(own: Mapping[str, Any]) -> Any:
        """A stage that is only named keeps its kind when an area gives it keys."""
        named = {
            role: {"kind": shared[role]}
            for role in ROLES
            if isinstance(own.get(role), Mapping)
            and (isinstance(shared.get(role), str) or callable(shared.get(role)))
        }
        return merged(shared | named, own)

    return {name: with_stages(stated.get(name, {})) for name in names}


def chain_for(
    table: Any, key: str, folder: Path, areas: Areas, mistakes: list[str]
) -> Chain | None:
    """With no areas, a user's rule may have arguments of the same names as our keys."""
    if not isinstance(table, Mapping) or (not areas and holds_users_code(table)):
        return build_chain(table, key, folder, mistakes)
    rest = without_own_areas(table, key, mistakes)
    stated = {name: rest.pop(name) for name in CatchSplit.model_fields if name in rest}
    chain = build_chain(rest, key, folder, mistakes)
    if not shares_of(areas):
        mistakes += [f"{key}.{name} needs {_NEEDS_A_SPLIT}. Remove it." for name in stated]
        return chain
    split = check(CatchSplit, stated, key, mistakes)
    return chain and replace(chain, split=split)


def without_own_areas(table: Any, key: str, mistakes: list[str]) -> Any:
    """A pair's tables have been taken apart by now, so any that is left is a mistake."""
    if not isinstance(table, Mapping):
        return table
    if "areas" in table:
        mistakes.append(f"{key}.areas: keys for one area need {_NEEDS_A_PAIR}. Remove them.")
    return {name: value for name, value in table.items() if name != "areas"}


def idle_between_areas(by_area: list[dict[str, ModelSettings]], areas: Areas) -> Iterator[str]:
    """A sentence on each key that can have no effect. One that several models state need only act
    in one of them."""
    refused = dict.fromkeys(() if is_pair(areas) else OF_A_PAIR, _NEEDS_A_PAIR)
    refused |= dict.fromkeys(() if shares_of(areas) else OF_A_SPLIT, _NEEDS_A_SPLIT)
    stating: dict[str, list[str]] = {key: [] for key in (*OF_A_PAIR, *OF_A_SPLIT)}
    for name, model in by_area[0].items():
        for key in model.between_areas.model_fields_set if model.between_areas else ():
            stating[key].append(name)
    acts_through = {
        "recruitment_correlation": (_recruits_vary, "noise in recruits"),
        "mortality_correlation": (_m_varies, "noise in M, such as natural_mortality.sigma"),
        "survey_error": (lambda model: model.sampling_error, "sampling_error"),
    }
    for key, names in stating.items():
        if names and key in refused:
            yield f"models.{names[0]}: between_areas.{key} needs {refused[key]}. Remove it."
        elif names and key in acts_through:
            acts, needed = acts_through[key]
            if not any(acts(own[name]) for own in by_area for name in names if name in own):
                yield f"models.{names[0]}: between_areas.{key} has no effect without {needed}."


def _recruits_vary(model: ModelSettings) -> bool:
    own = model.recruitment
    others = (own.regimes, own.recent_share, own.function, own.environment)
    return own.cv != 0 or any(others) or bool(model.uncertainty.steepness)


def _m_varies(model: ModelSettings) -> bool:
    own = model.natural_mortality
    by_chance = any(event.probability for event in own.events)
    others = (own.years, own.function, own.environment, own.density)
    return bool(own.sigma or by_chance or any(others) or model.uncertainty.natural_mortality)
