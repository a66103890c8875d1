"""From a table in an experiment file to a chain of stages.

A `kind` is a preset chain. Any stage can be swapped, and a stage's keys may be written in its own
table or in the procedure's.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from operating_models.common.errors import InputError, choices
from operating_models.common.settings import check, shown
from operating_models.user_code.r.code import RCode
from operating_models.user_code.user_code import UserCode, is_in_r
from operating_models.user_code.user_code import is_users_code as is_users_code
from procedures.buffers import FixedBuffer, PStar
from procedures.chain import PLAN_KEYS, ROLES, UNTIL_REBUILT, Chain, Constraints
from procedures.contract import OverfishingLimit, Stage
from procedures.estimators.assessment import Assessment
from procedures.estimators.from_survey import Smoother, Survey
from procedures.estimators.from_truth import Perfect, Screening
from procedures.estimators.gmacs import Gmacs, OwnAssessment
from procedures.limits.own_tier import OwnTier
from procedures.limits.tier1_and_2 import Tier1, Tier2
from procedures.limits.tier3 import Tier3
from procedures.limits.tier4 import Tier4
from procedures.limits.tier5 import Tier5
from procedures.tac_rules.adfg import Adfg
from procedures.tac_rules.empirical import IndexSlope, IndexTarget
from procedures.tac_rules.simple import (
    BycatchOnly,
    ConstantCatch,
    ConstantF,
    NoFishing,
    ShareOfFOfl,
    TakeAbc,
)
from procedures.user_rules.user_stages import (
    UserBuffer,
    UserEstimator,
    UserLimit,
    UserTacRule,
)
from procedures.user_rules.user_stages import option_names as option_names


def _by_kind(*stages: type[Stage]) -> dict[str, type[Stage]]:
    return {stage.model_fields["kind"].default: stage for stage in stages}


STAGES = {
    "estimator": _by_kind(Assessment, Gmacs, OwnAssessment, Smoother, Survey, Perfect, Screening),
    "limit": _by_kind(Tier1, Tier2, Tier3, Tier4, Tier5, OwnTier),
    "buffer": _by_kind(FixedBuffer, PStar),
    "tac": _by_kind(
        TakeAbc,
        Adfg,
        ShareOfFOfl,
        IndexTarget,
        IndexSlope,
        ConstantCatch,
        ConstantF,
        BycatchOnly,
        NoFishing,
    ),
}
KINDS_BY_ROLE = STAGES | {UNTIL_REBUILT: STAGES["tac"]}
_USER_STAGES = {
    "estimator": UserEstimator,
    "limit": UserLimit,
    "buffer": UserBuffer,
    "tac": UserTacRule,
    UNTIL_REBUILT: UserTacRule,
}

_LATER_CONSTRAINTS = (
    "tac_share",
    "tac_share_cv",
    "size_limit",
    "release_mortality",
    "refit",
    "refits",
    "label",
    "skipped_assessment_years",
    "series_lag",
    "survey",
    "catches",
    "gear_change",
    "bycatch_limits",
    "allocation",
    "stays_open",
    UNTIL_REBUILT,
    *PLAN_KEYS,
)
"""A user's rule may have had an argument of such a name first, and goes on getting it."""

PRESETS: dict[str, dict[str, str]] = {
    "tier1": {"estimator": "assessment", "limit": "tier1", "tac": "abc"},
    "tier2": {"estimator": "assessment", "limit": "tier2", "tac": "abc"},
    "tier3": {"estimator": "assessment", "limit": "tier3", "tac": "abc"},
    "tier4": {"estimator": "smoother", "limit": "tier4", "tac": "abc"},
    "tier5": {"limit": "tier5", "tac": "abc"},
    "adfg": {"tac": "adfg"},
    "status-quo": {"estimator": "assessment", "limit": "tier3", "tac": "adfg"},
    "perfect-information": {"estimator": "perfect", "limit": "own-tier", "tac": "abc"},
    "screening": {"estimator": "screening", "limit": "own-tier", "tac": "abc"},
    "index-target": {"tac": "index-target"},
    "index-slope": {"tac": "index-slope"},
    "constant-f": {"tac": "constant-f"},
    "constant-catch": {"tac": "constant-catch"},
    "bycatch-only": {"tac": "bycatch-only"},
    "no-fishing": {"tac": "no-fishing"},
}


def build_chain(table: object, where: str, folder: Path, mistakes: list[str]) -> Chain | None:
    """The chain; or None, with every mistake added to `mistakes`. Files are relative to
    `folder`."""
    before = len(mistakes)
    values = dict(table) if isinstance(table, Mapping) else {"kind": table}
    kind = values.pop("kind", None)
    if not is_users_code(kind) and not (isinstance(kind, str) and kind in PRESETS):
        problem = (
            "kind: this key is required" if kind is None else f"kind = {shown(kind)} is not allowed"
        )
        mistakes.append(
            f'{where}.{problem}. {choices(str(kind), PRESETS)} Or your own: "my_rule.py:my_rule".'
        )
        return None
    tables = _stage_tables({"tac": kind} if is_users_code(kind) else PRESETS[str(kind)], values)
    makers = {role: _Maker(role, own, where, folder, mistakes) for role, own in tables.items()}
    if len(mistakes) > before:
        return None
    theirs = {
        key
        for key in _LATER_CONSTRAINTS
        for maker in makers.values()
        if maker.code and (key in maker.keys or maker.takes_anything)
    }
    if UNTIL_REBUILT in values and UNTIL_REBUILT not in theirs:
        own = _as_table(values.pop(UNTIL_REBUILT))
        if own != {"kind": "none"}:
            makers[UNTIL_REBUILT] = _Maker(UNTIL_REBUILT, own, where, folder, mistakes)
        if len(mistakes) > before:
            return None
    ours = [key for key in Constraints.model_fields if key in values and key not in theirs]
    constraints = {key: values.pop(key) for key in ours}
    known = [
        "kind",
        *ROLES,
        *Constraints.model_fields,
        *(key for maker in makers.values() for key in maker.keys),
    ]
    for key, value in values.items():
        takers = [maker for maker in makers.values() if key in maker.keys]
        takers = takers or [maker for maker in makers.values() if maker.takes_anything]
        if not takers and key == "buffer":
            mistakes.append(
                f"{where}.buffer: this procedure sets its ABC another way. Keep one of the two."
                if "buffer" in makers
                else f"{where}.buffer: this procedure has no OFL to buffer. Remove the key, or add "
                'a limit such as limit = "tier4".'
            )
        elif not takers and (advice := _about_catchability(key, makers)):
            mistakes.append(f"{where}.{key}: {advice}")
        elif not takers:
            mistakes.append(
                f"{where}.{key}: unknown key for this procedure. "
                f"{choices(str(key), dict.fromkeys(known))}"
            )
        elif len(takers) > 1 and key != "natural_mortality":
            first, second = (maker.role for maker in takers[:2])
            mistakes.append(
                f"{where}.{key}: both the {first} and the {second} take it. "
                f"Write {first}.{key} or {second}.{key}."
            )
        for maker in takers:
            maker.give(key, value)
    stages: dict[str, Any] = dict.fromkeys(ROLES) | {
        role: maker.make() for role, maker in makers.items()
    }
    settings = check(Constraints, constraints, where, mistakes)
    if len(mistakes) > before or settings is None:
        return None
    chain = Chain(**stages, constraints=settings)
    mistakes += [f"{where}: {problem}" for problem in dict.fromkeys(chain.problems())]
    return chain if len(mistakes) == before else None


def _about_catchability(key: str, makers: Mapping[str, "_Maker"]) -> str | None:
    """The key to use, in place of one that the procedure's estimator does not take."""
    if key not in ("catchability", "catchability_error"):
        return None
    if not (maker := makers.get("estimator")):
        return (
            "this procedure has no estimator, so it assumes no catchability. Give it one, such as "
            'estimator = "survey"; or change the truth, with refit.catchability in a model.'
        )
    if maker.code:
        return f"{maker.code.label} takes no such argument. Add one, or use refit.catchability."
    if "catchability_error" in maker.keys:
        return "this estimator takes only a multiple of the stock's. Use catchability_error."
    return (
        "this estimator makes no error. For the truth seen with that error alone, use "
        'estimator = "screening" with error_cv = 0 and catchability_error.'
    )


def _as_table(stage: object) -> dict[str, Any]:
    return dict(stage) if isinstance(stage, Mapping) else {"kind": stage}


def _stage_tables(
    preset: Mapping[str, object], values: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    """Each stage's own table, with its kind. What is used is taken out of `values`."""
    tables = {role: {"kind": kind} for role, kind in preset.items()}
    for role in STAGES:
        # `buffer = 0.25` is a key of the fixed buffer, and not a stage.
        if role in values and not (role == "buffer" and isinstance(values[role], int | float)):
            tables[role] = tables.get(role, {}) | _as_table(values.pop(role))
    unbuffered = tables.get("buffer", {}).get("kind") == "none"
    tables = {
        role: own for role, own in tables.items() if own.get("kind") != "none" or role == "tac"
    }
    if "limit" in tables and unbuffered:
        tables["buffer"] = {"kind": "fixed", "buffer": 0.0}
    elif "limit" in tables:
        own = tables.setdefault("buffer", {})
        own.setdefault("kind", "p-star" if {"p_star", "ofl_sigma"} & {*own, *values} else "fixed")
    if "estimator" not in preset:
        sources = [values.get("source"), tables["tac"].get("source")]
        tac, limit = (_named_stage(role, tables) for role in ("tac", "limit"))
        if tac and "source" in tac.model_fields:
            sources = [str(source).lower() for source in sources]
        usual = limit.usual_estimator if limit and issubclass(limit, OverfishingLimit) else None
        if usual or "model" in sources:
            tables.setdefault("estimator", {}).setdefault("kind", usual or "assessment")
    return {role: tables[role] for role in ROLES if role in tables}


def _named_stage(role: str, tables: dict[str, dict[str, Any]]) -> type[Stage] | None:
    return STAGES[role].get(str(tables.get(role, {}).get("kind")))


class _Maker:
    """Gathers the keys of one stage."""

    def __init__(
        self, role: str, own: dict[str, Any], where: str, folder: Path, mistakes: list[str]
    ) -> None:
        self.role, self.where, self.mistakes = role, where, mistakes
        kind = own.pop("kind", None)
        self.values, self.nested = own, set(own)
        self.keys: list[str] = []
        self.required: list[str] = []
        self.takes_anything = False
        self.code: UserCode | None = None
        if is_users_code(kind):
            try:
                self.code = (RCode if is_in_r(kind) else UserCode).of(kind, folder)
            except InputError as error:
                mistakes.append(f"{where}: {error}")
                return
            names = self.code.option_names()
            self.keys, self.required = names or ([], [])
            self.takes_anything = names is None
        elif isinstance(kind, str) and kind in KINDS_BY_ROLE[role]:
            self.stage = KINDS_BY_ROLE[role][kind]
            self.keys = [key for key in self.stage.model_fields if key != "kind"]
        else:
            number = (
                "Use a number, with no quotes or % sign, or a kind. " if role == "buffer" else ""
            )
            mistakes.append(
                f"{where}.{role} = {shown(kind)} is not allowed. {number}"
                f"{choices(str(kind), KINDS_BY_ROLE[role])} "
                'Or your own: "my_rule.py:my_rule".'
            )

    def give(self, key: str, value: object) -> None:
        if key in self.nested:
            self.mistakes.append(
                f"{self.where}.{key} is given twice, here and in {self.role}. Keep one."
            )
        self.values[key] = value

    def make(self) -> Stage | None:
        if self.code is None:
            found: list[str] = []
            stage = check(self.stage, self.values, self.where, found)
            for key in self.nested:
                found = [
                    text.replace(f"{self.where}.{key}", f"{self.where}.{self.role}.{key}", 1)
                    for text in found
                ]
            self.mistakes += found
            return stage
        for key in self.values.keys() - {*self.keys} if not self.takes_anything else ():
            self.mistakes.append(
                f"{self.where}.{self.role}.{key}: {self.code.label} takes no such argument. "
                f"{choices(key, self.keys)}"
            )
        for key in {*self.required} - self.values.keys():
            self.mistakes.append(f"{self.where}.{key}: this key is required by {self.code.label}.")
        for key, value in self.values.items():
            if refusal := self.code.refusal(value):
                self.mistakes.append(f"{self.where}.{key}: {refusal}")
        return _USER_STAGES[self.role](code=self.code, options=self.values)


def describe_chain(chain: Chain) -> dict[str, Any]:
    """Every setting that bears on results, as values that JSON can hold."""
    stages = {role: stage.described() for role, stage in chain.stages.items()}
    return chain.constraints.model_dump() | stages
