"""What a person would call each procedure and model. Stores and CSV files keep the file's names."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from procedures.chain import ROLES, UNTIL_REBUILT
from procedures.presets import PRESETS, STAGES

Described = Mapping[str, Any]

_WORDS = {
    "buffer": "a buffer of {:%}",
    "target_ratio": "a spawning target of {:%}",
    "p_star": "a P* of {}",
    "max_rate": "a top rate of {:%}",
    "tac_share": "{:%} of the TAC",
    "max_tac_change": "TAC changes of at most {:%}",
    "size_limit": "a size limit of {} mm",
    "at_most": "a bycatch limit of {}",
    "assessment_interval": "{}-yearly assessments",
    "data_lag": "a {}-year data lag",
    "every": "{}-yearly surveys",
    "effort": "{:%} of the stations",
    "males_above": "males over {} mm",
    "rebuilt_after": "{} assessments at B_MSY to end the plan",
    "gamma": "gamma {}",
    "alpha": "alpha {}",
    "beta": "beta {}",
}
_SPLITS = {"survey": "split by the survey", "state-rule": "applied to each area"}
_STATE_NUMBERS = ("threshold", "max_rate", "min_rate", "middle_rate", "intercept", "cap")


class Name(NamedTuple):
    title: str
    """For a table or a legend."""
    phrase: str
    """For the middle of a sentence."""

    @classmethod
    def ours(cls, phrase: str) -> "Name":
        return cls(capitalised(re.sub(r"^(the|a) ", "", phrase)), phrase)

    @classmethod
    def theirs(cls, text: str) -> "Name":
        return cls(text, f'"{text}"')

    def then(self, ending: str) -> "Name":
        return Name(self.title + ending, self.phrase + ending)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def procedure_names(experiment: Described, names: Sequence[str], unit: str) -> dict[str, Name]:
    """A label; or else a table's name that is written as words; or else what the procedure is,
    with the settings that tell it from its like."""
    described, grids = experiment.get("procedures", {}), _of(experiment, "grids", "procedure")
    labels, found = _of(experiment, "labels", "procedure"), {}
    for name in dict.fromkeys([*described, *names]):
        chain, grid = described.get(name, {}), grids.get(name, {})
        table, told = _table_name(name, grid), set[str]()
        if name in labels:
            base = Name.theirs(labels[name])
        elif chain.get("tac", {}).get("kind") in STAGES["tac"] and _is_shorthand(table):
            phrase, told = _in_its_areas(chain, table, unit, grid)
            limited = chain.get("bycatch_limits") and "at_most" not in grid
            base = Name.ours(phrase + (" under a bycatch limit" if limited else ""))
        else:
            base = Name.theirs(table)
        found[name] = base.then(_with({k: v for k, v in grid.items() if k not in told}))
    for alike in _alike(found):
        settings = {name: _settings(described.get(name, {})) for name in alike}
        differing = [
            key for key in _WORDS if len({repr(s.get(key)) for s in settings.values()}) > 1
        ]
        for name, own in settings.items():
            if name not in labels and not grids.get(name):
                stated = {key: own[key] for key in differing if own.get(key) is not None}
                found[name] = found[name].then(_with(stated))
    return _told_apart(found, grids)


def title_without(experiment: Described, name: str, key: str) -> str:
    """Of the procedures of one table that differ only in this key."""
    grid = _of(experiment, "grids", "procedure").get(name, {})
    table = _of(experiment, "labels", "procedure").get(name) or _table_name(name, grid)
    return table + _with({other: value for other, value in grid.items() if other != key})


def model_names(experiment: Described, names: Sequence[str]) -> dict[str, Name]:
    grids, labels = _of(experiment, "grids", "model"), _of(experiment, "labels", "model")
    found = {}
    for name in names:
        grid = grids.get(name, {})
        text = labels.get(name) or _table_name(name, grid)
        values = ", ".join(_worded(*pair) for pair in grid.items())
        found[name] = Name.theirs(f"{text} ({values})" if values else text)
    return _told_apart(found, grids)


def _of(experiment: Described, key: str, kind: str) -> Described:
    own: Described = experiment.get(key, {}).get(kind, {})
    return own


def _table_name(name: str, grid: Described) -> str:
    return (name.rpartition(f" ({next(iter(grid))}=")[0] or name) if grid else name


def _is_shorthand(table: str) -> bool:
    return bool(re.fullmatch(r"[a-z][a-z0-9_-]*", table)) or table.split()[0] in PRESETS


def _settings(chain: Described) -> dict[str, Any]:
    own = {key: value for key, value in chain.items() if key not in ROLES}
    return own | {key: value for role in ROLES for key, value in chain.get(role, {}).items()}


def _in_its_areas(chain: Described, table: str, unit: str, grid: Described) -> tuple[str, set[str]]:
    """As `_what_it_is`, with what differs between paired areas, or how a catch is split."""
    phrase, told = _what_it_is(chain, table, unit)
    areas = {name: _what_it_is(own, table, unit)[0] for name, own in chain.get("areas", {}).items()}
    if len(set(areas.values())) > 1:
        phrase = " and ".join(f"{own} in {name}" for name, own in areas.items())
    elif areas and chain["tac"]["kind"] == "constant-catch":
        phrase += " in each area"
    if how := _SPLITS.get(chain.get("catch_split", "")):
        phrase += f" {how}"
    elif (shares := chain.get("catch_shares")) and not any(
        f"{one}_share" in grid for one in shares
    ):
        phrase += " taken " + " and ".join(f"{_percent(own)} in {at}" for at, own in shares.items())
    return phrase, told | ({"catch_split"} if how else set())


def _what_it_is(chain: Described, table: str, unit: str) -> tuple[str, set[str]]:
    """With the keys whose values that phrase gives."""
    tac, limit, share = chain["tac"], chain.get("limit", {}), chain.get("tac_share", 1)
    told = {"catch", "f", "f_over_f_msy", "share", "males_above"}
    match tac["kind"]:
        case "no-fishing" | "bycatch-only":
            return tac["kind"].replace("-", " "), told
        case "constant-catch":
            phrase = f"a fixed catch of {tac['catch']:,g} {unit}"
        case "constant-f" if tac.get("f") is not None:
            phrase = f"a fixed F of {tac['f']:g}"
        case "constant-f":
            phrase = f"fishing at {_percent(tac['f_over_f_msy'])} of F_MSY"
        case "share-of-f-ofl":
            phrase = f"fishing at {_percent(tac['share'])} of F_OFL"
        case "index-target" | "index-slope":
            phrase = f"the {tac['kind']} rule" + (" within the ABC" if limit else "")
        case "adfg" if any(tac.get(key) is not None for key in _STATE_NUMBERS):
            phrase = "a changed state rule" + (" within the ABC" if limit else "")
        case "adfg" if limit and table == "status-quo":
            phrase = "today's practice"
        case "adfg":
            told.add("tac_share")
            whole = "the state's allowance" if limit else "the state's full allowance"
            phrase = whole if share == 1 else f"{_percent(share)} of the state's allowance"
            phrase += " within the ABC" if limit else ""
        case _ if re.fullmatch(r"tier\d", limit.get("kind", "")):
            phrase = f"the federal Tier {limit['kind'][-1]} rule"
        case _:
            phrase = "the federal rule" if limit.get("kind") == "own-tier" else "the full ABC"
    if isinstance(size := limit.get("males_above"), int | float):
        phrase += f" on males over {size:g} mm"
    if chain.get("estimator", {}).get("kind") == "perfect":
        phrase += " given perfect information"
    if rule := chain.get(UNTIL_REBUILT):
        phrase = f"{_under_a_plan(rule, unit)} until rebuilt followed by {phrase}"
    return phrase, told | {UNTIL_REBUILT}


def _under_a_plan(rule: Described, unit: str) -> str:
    if rule["kind"] == "bycatch-only":
        return "a closure"
    if rule["kind"] not in STAGES["tac"]:
        return f'"{rule["kind"]}"'
    return _what_it_is({"tac": rule}, "", unit)[0]


def _percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def _worded(key: str, value: object) -> str:
    if not isinstance(value, int | float):
        return str(value) if key == "kind" else f"{key.replace('_', ' ')}: {value}"
    if key not in _WORDS:
        return f"{key.replace('_', ' ')} {value:.10g}"
    return _WORDS[key].replace("{:%}", _percent(value)).replace("{}", f"{value:.10g}")


def _with(settings: Described) -> str:
    words = [_worded(key, value) for key, value in settings.items()]
    return f" with {' and '.join(words)}" if words else ""


def _alike(found: Mapping[str, Name]) -> list[list[str]]:
    counts = Counter(one.title for one in found.values())
    repeated = [title for title, count in counts.items() if count > 1]
    return [[name for name, one in found.items() if one.title == title] for title in repeated]


def _told_apart(found: dict[str, Name], grids: Described) -> dict[str, Name]:
    """By the table's name; and where even that fails, all go by their stored names."""
    for alike in _alike(found):
        for name in alike:
            found[name] = found[name].then(f" ({_table_name(name, grids.get(name, {}))})")
    return {name: Name.theirs(name) for name in found} if _alike(found) else found
