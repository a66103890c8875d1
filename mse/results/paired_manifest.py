"""The manifest of paired stocks, from those that each area would have alone."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mse.experiment.cautions import STOPS_IN_A_CLOSURE, about_a_pair
from mse.experiment.drawn_past import DRAWS, QUANTILES, fitted_f
from mse.experiment.pairing import in_units_of
from mse.experiment.plan import Plan
from mse.experiment.refitted_truths import figures_of
from operating_models.common.arrays import Array, divide
from operating_models.common.settings import with_defaults
from operating_models.simulation.areas import total, weighted_mean
from operating_models.simulation.coupling import past_mortality, past_recruitment
from operating_models.simulation.operating_model import ModelSettings

Described = dict[str, Any]

_BIOMASS = ("mmb", "retained", "landed", "survey_mmb")
_OF_THE_WHOLE = ("weight", "role", "optional")


def paired_members(by_area: Mapping[str, Described]) -> Described:
    """From each area's `experiment`. A member holds each area's settings under "areas", and beside
    them what reports go by: any key that some area sets, and the procedure that needs most."""
    first, usual = next(iter(by_area.values())), with_defaults({}, ModelSettings)
    found: Described = {"models": {}, "procedures": {}}
    for name, model in first["models"].items():
        own = {area: one["models"][name] for area, one in by_area.items()}
        shown = {
            key: next((one[key] for one in own.values() if one[key] != usual[key]), value)
            for key, value in model.items()
            if key in usual
        }
        found["models"][name] = shown | {
            "areas": {
                area: {key: value for key, value in one.items() if key not in _OF_THE_WHOLE}
                for area, one in own.items()
            }
        }
    for name in first["procedures"]:
        own = {area: one["procedures"][name] for area, one in by_area.items()}
        found["procedures"][name] = max(own.values(), key=_needs) | {"areas": own}
    return found


def _needs(chain: Described) -> tuple[bool, bool]:
    estimator, rule = chain.get("estimator", {}).get("kind"), chain["tac"]["kind"]
    sees_truth = estimator in ("perfect", "screening") or rule == "constant-f"
    return sees_truth, rule not in ("bycatch-only", "no-fishing")


def paired_stock(plan: Plan, by_area: Mapping[str, Described]) -> Described:
    """From each area's `stock`. The past is that of the years which all have."""
    stocks = {name: own.stock for name, own in plan.areas.items()}
    described, past = list(by_area.values()), _Past(plan, by_area)
    identities = " ".join(f"{name}:{stock.identity}" for name, stock in stocks.items())
    correlations = [past_recruitment(stocks).said, past_mortality(stocks).said]

    def said(key: str) -> list[str]:
        return _said_of_areas({name: own[key] for name, own in by_area.items()})

    def by_model(key: str) -> dict[str, float]:
        return {
            name: float(np.average([own[key][name] for own in described], weights=past.sizes))
            for name in plan.models
            if all(name in own[key] for own in described)
        }

    periods = dict.fromkeys(own["total_mature_years"] for own in described)
    fleets = [own["bycatch_fleets"] for own in described]
    return described[0] | {
        "name": plan.stock_name,
        "files": {f"{a}/{f}": sha for a, own in by_area.items() for f, sha in own["files"].items()},
        "identity": hashlib.sha256(identities.encode()).hexdigest(),
        "edits": [f"{name}.{edit}" for name, own in by_area.items() for edit in own["edits"]],
        "warnings": said("warnings"),
        "hindcast": None,
        "notes": [_about_the_sums(plan), *correlations, *said("notes")],
        "cautions": [*about_a_pair(plan), *said("cautions")],
        "from_history": said("from_history"),
        "first_year": plan.stock.last_year + 1 - past.years,
        **{key: _listed(total(past.of(key))) for key in (*_BIOMASS, "recruits")},
        "f": _listed(past.whole_f(past.of("f"))),
        "drawn_past": {
            model.settings.start: past.drawn(name)
            for name, model in plan.models.items()
            if _has_drawn_starts(plan, name)
        },
        "refitted_truths": {
            name: _refitted(plan, name, by_area, past)
            for name in plan.models
            if any(name in own["refitted_truths"] for own in described)
        },
        "bycatch_fleets": None if fleets[0] is None else dict(p for f in fleets for p in f.items()),
        "total_mature_years": " and ".join(filter(None, periods)) or None,
        **{key: by_model(key) for key in ("fitted_r0", "generation_time")},
        "fleet_limit": {
            name: max(own["fleet_limit"][name] for own in described) for name in plan.models
        },
        "catch_rate": any(own["catch_rate"] for own in described),
        "first_survey_is_real": all(own["first_survey_is_real"] for own in described),
        "areas": {
            name: {"name": own["name"], "identity": own["identity"], "units": own["units"]}
            | {key: _listed(past.of(key)[at]) for key in (*_BIOMASS, "recruits", "f")}
            for at, (name, own) in enumerate(by_area.items())
        },
    }


def _said_of_areas(by_area: Mapping[str, Sequence[str]]) -> list[str]:
    found = []
    for name, sentences in by_area.items():
        for one in sentences:
            place = "each area" if all(one in own for own in by_area.values()) else name
            found.append(one if one == STOPS_IN_A_CLOSURE else f"In {place}: {one}")
    return list(dict.fromkeys(found))


def _about_the_sums(plan: Plan) -> str:
    units = plan.stock.units
    return (
        f"The areas {' and '.join(plan.areas)} each have their own truth, data, assessment and "
        f"TAC. Status, the OFL and the ABC are of their sums, in {units.biomass}. F is the mean "
        "over the crab that can be caught."
    )


def _listed(values: Array) -> list[float | None]:
    return [float(value) if np.isfinite(value) else None for value in values]


class _Past:
    """Lists are by area, in the whole's units, and over the years that all areas have."""

    def __init__(self, plan: Plan, by_area: Mapping[str, Described]) -> None:
        self._plan, self._described = plan, list(by_area.values())
        self.years = min(len(own.stock.past) for own in plan.areas.values())
        factors = [in_units_of(plan.stock, own.stock) for own in plan.areas.values()]
        self.biomass, self._numbers = zip(*factors)
        self.sizes = [float(mmb.mean()) for mmb in self.of("mmb")]

    def _shared(self, values: Array) -> Array:
        """A model's own true stock may have a shorter past."""
        unknown = np.full((*values.shape[:-1], self.years), np.nan)
        return np.concatenate([unknown, values], axis=-1)[..., -self.years :]

    def of(self, key: str) -> list[Array]:
        scales = {"recruits": self._numbers, "f": [1.0] * len(self.biomass)}.get(key, self.biomass)
        return [
            scale * self._shared(np.array(own[key], float))
            for own, scale in zip(self._described, scales)
        ]

    def whole_f(self, by_area: list[Array]) -> Array:
        """A closed area's crab that could be caught are its usual share of its MMB."""
        fishable = []
        for f, retained, mmb in zip(self.of("f"), self.of("retained"), self.of("mmb")):
            found, fished = divide(retained, f), (f > 0) & (mmb > 0)
            usual = np.median(found[fished] / mmb[fished]) if fished.any() else 1.0
            fishable.append(np.where(fished, found, usual * mmb))
        return weighted_mean([self._shared(f) for f in by_area], fishable)

    def drawn(self, model: str) -> dict[str, list[list[float | None]]]:
        """As `past_of` has it, for the sum of the areas' starts."""
        jobs = self._plan.jobs[model, next(iter(self._plan.experiment.procedures))].by_stock
        mmb, recruits = [], []
        for job, biomass, numbers in zip(jobs, self.biomass, self._numbers):
            start = job.model.draw_start(job.draws(np.arange(DRAWS)), all_years=False)
            mmb.append(biomass * self._shared(start.mmb))
            recruits.append(numbers * self._shared(job.model.stock.of_males(start.recruits)))
        found = {
            "mmb": np.quantile(total(mmb), QUANTILES, axis=0),
            "recruits": np.quantile(total(recruits), QUANTILES, axis=0),
            "f": self.whole_f([fitted_f(job.model) for job in jobs])[None],
        }
        return {name: [_listed(row) for row in rows] for name, rows in found.items()}


def _has_drawn_starts(plan: Plan, model: str) -> bool:
    """Around the experiment's own stocks."""
    areas = [(own.truths, own.models[model]) for own in plan.areas.values()]
    is_own = all(truths.stock_of(one.settings) is truths.assessed for truths, one in areas)
    return is_own and any(one.starts for _, one in areas)


def _refitted(plan: Plan, model: str, by_area: Mapping[str, Described], past: _Past) -> Described:
    records = {}
    for name, own in plan.areas.items():
        if not (record := by_area[name]["refitted_truths"].get(model)):
            figures = figures_of(own.models[model].stock)
            record = {"figures": figures, "original": figures, "misfit": {}, "held": {}}
        records[name] = record

    def summed(which: str) -> dict[str, float]:
        areas = [own[which] for own in records.values()]
        sums = {
            key: [scale * own[key] for own, scale in zip(areas, past.biomass)]
            for key in ("mmb", "b_msy", "ofl")
        }
        return {key: sum(values) for key, values in sums.items()} | {
            key: float(np.average([own[key] for own in areas], weights=sums[weight]))
            for key, weight in (("survey_share", "mmb"), ("f_msy", "b_msy"))
        }

    misfits = [own["misfit"] for own in records.values()]
    found = {
        "figures": summed("figures"),
        "original": summed("original"),
        "misfit": {
            key: sum(own.get(key, 0.0) for own in misfits) for one in misfits for key in one
        },
        "held": {f"{a}: {k}": v for a, own in records.items() for k, v in own["held"].items()},
    }
    is_changed = any("past" in own for own in records.values())
    return found | ({"past": past.drawn(model)} if is_changed else {})
