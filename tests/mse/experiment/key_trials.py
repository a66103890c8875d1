"""For each key of an experiment, a value that should change its results.

A new key needs one line: in `of_models`, `OF_OUTPUTS`, `OF_PROCEDURES`, or `OF_STAGES` under its
stage's role or kind. Use `With` if it needs other keys beside it.
"""

from typing import Any, NamedTuple

import numpy as np

from operating_models.simulation.links import Link
from procedures.data import block


class With(NamedTuple):
    """A value, and the keys that it needs beside it."""

    value: Any
    beside: dict[str, Any]


ELSEWHERE = object()
"""For a key that acts outside the loop, or needs more than a made-up stock. It has its own test."""


@block
def reads_everything(data):
    """A TAC that any change in any of the data will move."""
    values = (data.series(series.name)[1] for series in data.stock.series)
    groups = data.survey(above=90, old_shell=0.5)[..., -1]
    return 20 + np.sin(
        np.nan_to_num(groups)
        + sum(np.nansum(np.sqrt(one).reshape(len(one), -1), axis=1) for one in values)
    )


def scaled(state, factor=1.5):
    return factor * state.usual


def _function(prefix):
    function = f"{prefix}.function"
    return {function: scaled, f"{prefix}.arguments": With({"factor": 0.5}, {function: scaled})}


def _table(prefix, beside, **values):
    beside = {f"{prefix}.{key}": value for key, value in beside.items()}
    return {f"{prefix}.{key}": With(value, beside) for key, value in values.items()}


def _change(prefix, step, sigma):
    return (
        _table(prefix, {}, drift=0.1, step=step, sigma=sigma)
        | _table(prefix, {"step": step}, step_after=2)
        | _table(prefix, {"sigma": sigma}, autocorrelation=0.8)
    )


def _distribution(prefix):
    beta = {"kind": "beta", "low": 0.5, "high": 0.9, "mean": 0.7, "sd": 0.05}
    return (
        _table(prefix, beta, low=0.6, high=0.8, mean=0.65, sd=0.08)
        | _table(prefix, {"cv": 0.1}, cv=0.3, median=1.3)
        | {f"{prefix}.kind": ELSEWHERE}  # Each kind takes other keys, which are tried.
    )


def _environment(prefix, folder):
    own = {"table": str(folder / "first.csv"), "effect": 0.1}
    second = str(folder / "second.csv")
    trials = _table(prefix, own, table=second, column="other", effect=0.2, lag=1, baseline=3.0)
    return trials | _table(prefix, own, effect_sd=0.1) | {f"{prefix}.sheet": ELSEWHERE}


def _on_mortality(folder):
    index, density = "natural_mortality.environment", "natural_mortality.density"
    own = {"table": str(folder / "first.csv"), "effect": 0.1}
    by_scenario = {
        f"{index}.{key}": value for key, value in (own | {"column": "{scenario}"}).items()
    }
    return (
        _environment(index, folder)
        | _table(index, own, immature_effect="fitted")
        | _table(
            density, {"effect": 0.5}, effect=1.0, immature_effect=0.0, effect_sd=0.2, of="males"
        )
        | {"scenario": With("other", by_scenario | {"scenario": "index"})}
    )


_REFIT = {
    **_table("refit", {}, catchability=0.5, natural_mortality=1.2),
    **_table("refit", {}, parameters={"natural_mortality.male": 0.4}, weights={"survey*": 0.2}),
}


def of_models(folder):
    events, by_chance = "natural_mortality.events.0", {"probability": 0.3, "multiplier": 2.0}
    groups = dict.fromkeys(
        ("immature_males", "mature_males", "immature_females", "mature_females"), 4.0
    )
    return {
        **dict.fromkeys(("label", "weight", "role", "optional", "stock"), ELSEWHERE),
        **_REFIT,
        **{f"links.0.{key}": ELSEWHERE for key in Link.model_fields},
        "b_msy_years": "2002-2005",
        "reference_points": "msy",
        "start_status": 0.3,
        "sampling_error": False,
        **_table("recruitment", {}, kind="ricker", spawners="large-males", males_above=90),
        **_table("recruitment", {}, steepness=0.9, cv=0.1, autocorrelation=0.9, lag=1),
        **_table("recruitment", {}, years="2002-2005", unfished_recruits=90.0),
        "recruitment.start": "last-residual",
        **_table("recruitment", {}, drawn_parameters=True, recent_share=0.9),
        **_table("recruitment", {"recent_share": 0.9}, recent_for=1),
        **_table("recruitment", {"spawners": "effective-spawning-biomass"}, mates=[0.01, 5.0]),
        **_table("recruitment", {"kind": "resample"}, block=3),
        **_table("recruitment.regimes", {"low": 0.5}, low=0.2, high=2.0, start="low"),
        **_table("recruitment.regimes", {"low": 0.5}, to_low=0.9, to_high=0.9),
        **_environment("recruitment.environment", folder),
        **_function("recruitment"),
        **_function("natural_mortality"),
        **_change("natural_mortality", 1.5, 0.3),
        **_table("natural_mortality", {"sigma": 0.5}, centre="biomass"),
        **_table("natural_mortality", {}, mean=0.5, female_mean=0.6),
        "natural_mortality.years": "last 2",
        **_table("natural_mortality", {"years": "last 2"}, block=2),
        "natural_mortality.with_recruits": With(
            True, {"recruitment.kind": "resample", "recruitment.years": "last 2"}
        ),
        **_table(events, by_chance, years=[2015], probability=0.9, abundance_effect=5, duration=3),
        **_table(events, by_chance, multiplier=3.0, **groups),
        "natural_mortality.events_in_reference_points": With(
            True, {f"{events}.{key}": value for key, value in by_chance.items()}
        ),
        **_on_mortality(folder),
        **_environment("growth.environment.0", folder),
        **_environment("maturity.environment", folder),
        **_table("fishery", {}, implementation_cv=0.2, max_f=0.001, min_catch_rate=1.0),
        "fishery.bycatch_multiplier": 2.0,
        "fishery.unobserved_mortality": {"trawl": 2.0},
        **_table("survey", {}, cv=0.5, sample_size=20, catchability_multiplier=2.0, every=2),
        **_table("survey", {}, missing_years=[2016], autocorrelation=0.8),
        **_table("survey", {"autocorrelation": 0.8}, start="last-residual"),
        "survey.discrepancy": 0.3,
        **_table("survey", {}, effort=0.25, catch_rate_power=0.5),
        "survey.revive": ELSEWHERE,  # No series has ended here.
        "catchability.fleet": With("main", {"catchability.step": 1.5}),
        "survey_selectivity.fleet": ELSEWHERE,  # There is only one survey.
        **_table("survey.group_errors", {}, large_males=0.3, old_shell=0.3),
        **_table("survey.group_errors", {"large_males": 0.3}, males_above=70),
        "survey.group_errors.females": ELSEWHERE,  # They have an index of their own here.
        "survey.test_fishery": ELSEWHERE,
        **_table("catches", {}, cv=0.5, sample_size=20),
        **_distribution("uncertainty.abundance"),
        **_distribution("uncertainty.natural_mortality"),
        **_distribution("uncertainty.steepness"),
        **dict.fromkeys(("uncertainty.steepness.cv", "uncertainty.steepness.median"), ELSEWHERE),
        **_change("catchability", 1.5, 0.3),
        **_change("maturity", 10.0, 5.0),
        **_change("survey_selectivity", 10.0, 5.0),
        **_change("fishery_selectivity", 10.0, 5.0),
    }


NEED_ANOTHER = {
    "natural_mortality.autocorrelation": 0.5,
    "catchability.step_after": 2,
    "catchability.fleet": "main",
    "maturity.autocorrelation": 0.5,
    **_table(
        "natural_mortality.events.0", {"years": [2015], "multiplier": 2.0}, abundance_effect=2
    ),
    "natural_mortality.events_in_reference_points": True,
    "survey.start": "last-residual",
    "natural_mortality.centre": "biomass",
    "recruitment.recent_for": 2,
    "natural_mortality.block": 2,
    "scenario": "warm",
    "natural_mortality.with_recruits": True,
    "survey.group_errors.males_above": 80,
}

OF_OUTPUTS = {
    **_table("outputs", {}, preferred_size=60, numbers_at_size=True, total_mature_biomass=True),
    **_table("outputs", {"total_mature_biomass": True}, total_mature_years="2002-2005"),
    **_table("outputs.groups.some", {}, sex="female", maturity="mature", shell="old"),
    **_table("outputs.groups.some", {}, above=80, below=80, in_numbers=True),
    "outputs.bycatch": True,
    **_table("revenue.prices.0", {}, above=120, price=2.0),
    "revenue.per": "kg",
    "revenue.discount_rate": ELSEWHERE,
}

PROCEDURES = {
    "tier4": {"kind": "tier4"},
    "tier5": {"kind": "tier5"},
    "own": {"kind": reads_everything},
    "screening": {"kind": "screening"},
    "adfg": {"kind": "adfg"},
    "index-target": {"kind": "index-target"},
    "index-slope": {"kind": "index-slope"},
    "constant-catch": {"kind": "constant-catch", "catch": 20.0},
    "constant-f": {"kind": "constant-f", "f": 0.2},
    "bycatch-only": {"kind": "bycatch-only"},
}
_LIMITED = {"bycatch_limits.0.at_most": 10, "bycatch_limits.0.unit": "crab"}
_STEP = "bycatch_limits.0.steps.0"
_STEPPED = _LIMITED | {"estimator": "survey", f"{_STEP}.mmb": 1, f"{_STEP}.at_most": 20}
_PLAN = {"until_rebuilt": "bycatch-only", "limit": "tier3", "estimator": "perfect"}
OF_PROCEDURES = {
    "label": ELSEWHERE,
    "max_tac_change": With(0.001, {"tac_share": 0.1}),
    "tac_share": 0.5,
    "tac_share_cv": With(0.2, {"tac_share": 0.5}),
    "minimum_tac": 1e9,
    "allocation": {"winter": 0.1, "summer": 0.9},
    "stays_open": {"winter": 3.0},
    "size_limit": 125,
    "release_mortality": With(0.9, {"size_limit": 125}),
    **_REFIT,
    "bycatch_limits.0.at_most": With(5, _LIMITED),
    "bycatch_limits.0.unit": With("biomass", _LIMITED),
    "bycatch_limits.0.of": With("deaths", _LIMITED),
    "bycatch_limits.0.fleet": ELSEWHERE,  # There is only one.
    "bycatch_limits.0.preset": ELSEWHERE,
    f"{_STEP}.mmb": With(1e9, _STEPPED),
    f"{_STEP}.at_most": With(30, _STEPPED),
    "refits": ELSEWHERE,
    "assessment_interval": 2,
    "data_lag": 1,
    "skipped_assessment_years": [2015],
    "series_lag": {"survey*": 1},
    **_table("survey", {}, cv=0.5, effort=0.25, every=2, missing_years=[2015], sample_size=20),
    "survey.revive": ELSEWHERE,
    **_table("catches", {}, cv=0.5, sample_size=20),
    "gear_change.response": With("calibrate", {"gear_change.response": "ignore"}),
    **_table("gear_change", {"response": "calibrate"}, after=1, overlap=1, cv=0.5),
    "fallback": ELSEWHERE,
    # A lower target lifts the status above a half, and then above 1.
    "starts_under_plan": With(False, _PLAN | {"target_ratio": 0.2}),
    "rebuilt_after": With(3, _PLAN | {"target_ratio": 0.1}),
    "plan_returns": ELSEWHERE,
}

_BY_SIZE = {"kind": "perfect-information"}
_OPEN = {
    "bristol-bay": {"tac.min_females": 0.0, "tac.esb_threshold": 0.0},
    "norton-sound": {"tac.legal_threshold": 0.0, "tac.legal_middle": 1e6, "tac.legal_high": 1e6},
}
SETTINGS = {
    "estimator": {"tier4": {"kind": "tier4"}},
    "limit": {"by size": _BY_SIZE},
    "buffer": {"tier4": {"kind": "tier4"}},
    "tac": {"alone": {"kind": "bycatch-only"}},
    "tier4": {
        "survey": {"kind": "tier4"},
        "mating": {"kind": "tier4", "limit.method": "mating"},
        "forward": {"kind": "tier4", "limit.method": "forward"},
        "by size": _BY_SIZE,
        "by size, F35%": _BY_SIZE | {"limit.f_msy": "f35"},
        "large males": _BY_SIZE | {"limit.males_above": 80},
    },
    "tier5": {"alone": {"kind": "tier5"}},
    "share-of-f-ofl": {"tier4": {"kind": "tier4"}},
    "constant-f": {
        "f": {"kind": "constant-f", "tac.f": 0.2},
        "relative": {"kind": "constant-f", "tac.f_over_f_msy": 1.0},
    },
    "constant-catch": {"alone": {"kind": "constant-catch", "tac.catch": 20.0}},
    "adfg": {
        rule: {"kind": "adfg", "tac.rule": rule, "tac.legal_size": 60} | _OPEN.get(rule, {})
        for rule in ("snow", "tanner", "st-matthew", "aleutian-golden", *_OPEN)
    },
}
_GROWTH = {"intercept": 10.0, "slope": 1.05}
_CURVE = {"catchability": 0.8, "size_at_half": 50, "scale": 8.0}
_BOTH = {"sexes": "both"}
_BY_INDEX = {"source": "model", "recent_years": 2, "reference_catch": 5.0, "catch_multiple": 0.3}


def _for_each_sex(prefix, beside, **values):
    trials = _table(f"{prefix}.male", beside, **values) | _table(
        f"{prefix}.female", beside, **values
    )
    return {
        key: With(value, beside | (_BOTH if "female" in key else {}))
        for key, (value, beside) in trials.items()
    }


def _deviations(prefix):
    return _table(prefix, {"kind": "ar1"}, kind="random-walk", sigma=0.5, autocorrelation=0.9)


OF_STAGES = {
    "estimator": {
        "catchability": 0.5,
        "catchability_error": 1.5,
        "process_sd": 0.01,
        "error_cv": 0.5,
        "learn_from": ELSEWHERE,
        "error_autocorrelation": 0.1,
        "bias": 0.3,
        "gmacs_ofl": ELSEWHERE,
    },
    "gmacs": {"catchability_error": ELSEWHERE},
    "assessment": {
        "sexes": "both",
        "natural_mortality": 0.5,
        "natural_mortality_sd": 0.5,
        "catchability_sd": 0.5,
        "recruitment_sd": 0.1,
        "recruitment_autocorrelation": 0.8,
        "selectivity": "fixed",
        "bycatch_f": "estimated",
        "growth_multiplier": 1.2,
        "maturity_shift": 10.0,
        "growth_sd": 0.2,
        "molting_sd": 0.2,
        "maturing_sd": 0.2,
        "event_years": [2005],
        **_deviations("varying_mortality"),
        **_deviations("varying_catchability"),
        "composition_weight": 0.2,
        "weights": {"survey*": 0.2},
        "francis": True,
        "size_likelihood": "robust-normal",
        "robust_cv": With(0.6, {"size_likelihood": "robust-lognormal"}),
        "robust_constant": With(0.1, {"size_likelihood": "robust-lognormal"}),
        **dict.fromkeys((f"parameters.*.{key}" for key in ("fixed", "prior", "sd")), ELSEWHERE),
        "preset": ELSEWHERE,
        "state_space": ELSEWHERE,
        "first_data_year": 2004,
        "size_range.male": [60, 130],
        "size_range.female": With([60, 130], _BOTH),
        **_for_each_sex("growth_line", _GROWTH, intercept=14.0, slope=1.1, scale=2.0),
        "skip_molting": False,
        "maturing_smoothing": 10.0,
        "mortality_by": "sex",
        "recruit_sizes": "lognormal",
        "initial_sizes": "lognormal",
        "removals": "retained",
        "fishing_season": "all-year",
        "survey_stages": ELSEWHERE,
        "survey_periods": ELSEWHERE,
        **_for_each_sex("survey_curve", _CURVE, catchability=0.5, size_at_half=70, scale=15.0),
        "composition_sample_size": 10,
        "rho_peels": 2,
    },
    "limit": {
        "alpha": With(0.6, {"beta": 0.0}),
        "beta": 1.0,
        "reference_years": "2002-2005",
        "target_ratio": 0.6,
        "max_f": 0.01,
        "curve": "beverton-holt",
        "spawning": ELSEWHERE,
        "recruitment_lag": 1,
        "males_above": 100,
        "method": "forward",
        "gamma": 2.0,
        "natural_mortality": 0.6,
        "f_msy": "f35",
        "ofl_formula": "baranov",
        "discard_years": "last 2",
    },
    "buffer": {
        "buffer": 0.5,
        "p_star": 0.2,
        "ofl_sigma": 1.0,
        "extra_sigma": With(0.5, {"ofl_sigma": "assessment"}),
    },
    "tac": {"share": 0.2, "catch": 10.0, "f": 0.1, "f_over_f_msy": 0.5},
    "adfg": {
        "rule": "tanner",
        "source": "model",
        "area": "west",
        "threshold": 0.99,
        "reference_years": "2012-2013",
        "max_rate": 0.01,
        "min_rate": 0.01,
        "middle_rate": 0.01,
        "intercept": 0.2,
        "cap": 0.001,
        "legal_size": 130,
        "old_shell": With(1.0, {"cap": 0.01}),
        "mature_size": 70,
        "female_size": 70,
        "min_females": 1e9,
        "esb_threshold": 1e9,
        "esb_middle": 1.0,
        "esb_high": 1.0,
        "mates": [0.001],
        "legal_threshold": 1e9,
        "legal_middle": 0.0,
        "legal_high": 0.0,
    },
    "index-target": _BY_INDEX
    | {"mean_years": "2002-2005", "index_limit": 0.4, "share_at_limit": 0.2}
    | {"index_target": With(3.0, {"index_limit": 0.1})},
    "index-slope": _BY_INDEX | {"gain": 1.0},
}
ALWAYS_REFUSED = {"tier1": ["target_ratio"], "tier2": ["target_ratio"]}
"""Keys that a stage inherits, and has no use for."""

IN_SETTING = {
    "bristol-bay": {
        "middle_rate": With(0.01, {"esb_middle": 0.0}),
        "max_rate": With(0.01, {"esb_middle": 0.0, "esb_high": 0.0}),
        "esb_middle": 0.0,
        "esb_high": With(0.0, {"esb_middle": 0.0}),
        "female_size": With(140, {"min_females": 1e-6}),
        "mates": With([0.001], {"esb_threshold": 0.01}),
    },
    "norton-sound": {
        "middle_rate": With(0.01, {"legal_middle": 0.0}),
        "max_rate": With(0.01, {"legal_high": 0.0}),
    },
}
"""Trials that take the place of the usual ones in one of `SETTINGS`."""
