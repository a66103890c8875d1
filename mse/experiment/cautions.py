"""What the reader of a run must know about how the experiment meets its stock."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, Literal

import numpy as np

from mse.experiment.pairing import shared_amounts
from mse.experiment.plan import Plan
from operating_models.common.arrays import Integers
from operating_models.data.observations import Observations, Record
from operating_models.data.schedule import is_survey
from operating_models.equilibrium.reference_points import caution_about, proxies
from operating_models.gmacs.ofl import departures_from_published
from operating_models.population.dynamics import compile_year
from operating_models.population.past_events import die_offs
from operating_models.population.past_fishing import smallest_mature_size
from operating_models.population.productivity import FAILED_RECRUITMENT
from operating_models.population.size_limit import handling_mortality, size_limits
from operating_models.simulation.mortality import past_multipliers
from operating_models.simulation.operating_model import OperatingModel
from operating_models.simulation.user_functions import PROCESSES
from operating_models.species import SNOW_CRAB_CURRENCIES
from operating_models.stock import MALE
from procedures.bycatch_limits import NO_ZONES
from procedures.contract import Review
from procedures.estimators.from_truth import Screening
from procedures.presets import KINDS_BY_ROLE, describe_chain

_MOST_NAMES, _MOST_LIMITS = 3, 6
STOPS_IN_A_CLOSURE = (
    "The main index is the fishery's catch rate, which stops in a closure. A rule that reads it "
    "alone then never reopens, unless the model has survey.test_fishery = true."
)


def cautions_on(plan: Plan) -> list[str]:
    reasons = (why for job in plan.jobs.values() for why in job.procedure.chain.stand_in_reasons)
    return [
        *departures_from_published(plan.stock, plan.history),
        *about_stages(plan, ("tac", "until_rebuilt")),
        *plan.truths.cautions,
        *_about_users_own(plan),
        *_about_seeing_a_refit(plan),
        *dict.fromkeys(reasons),
        *_about_the_proxy(plan),
        *about_stages(plan, ("limit", "buffer", "estimator")),
        *_about_currencies(plan),
        *_about_size_limits(plan),
        *_about_bycatch(plan),
        *_about_closures(plan),
        *_about_the_last_residual(plan),
        *_about_late_changes(plan),
        *_about_resampled_m(plan),
        *_about_die_offs_twice(plan),
        *about_effects(plan, "cautions"),
    ]


def about_a_pair(plan: Plan) -> Iterator[str]:
    if len({own.stock.identity for own in plan.areas.values()}) < len(plan.areas):
        yield "Two areas have the very same stock, which the sums then count twice."
    if amounts := shared_amounts(plan.experiment):
        yield (
            f"{_listed(amounts)}: each area has this amount, and not the whole stock. "
            "areas.NAME in that table gives an area its own."
        )
    apart, unalike = [], []
    for name, model in plan.models.items():
        areas, keys = [own.models[name] for own in plan.areas.values()], model.between_areas
        recruits = [one.settings.recruitment for one in areas]
        if (
            keys.recruitment_correlation
            and any(one.kind == "resample" or one.recent_share for one in recruits)
        ) or (
            keys.mortality_correlation
            and any(one.settings.natural_mortality.years for one in areas)
        ):
            apart.append(name)
        if len(set(map(_resampled_years, areas))) > 1:
            unalike.append(name)
    if apart:
        yield (
            "Resampled years cannot be given a correlation. The areas take the same past year in "
            f"the stated share of draws, and otherwise their own. This concerns {_listed(apart)}."
        )
    if unalike:
        yield (
            "The areas do not resample the same past years, so their futures lack the correlation "
            f"of the past. This concerns {_listed(unalike)}."
        )


def _resampled_years(model: OperatingModel) -> tuple[tuple[int, ...], ...]:
    """Of recruits, and of M."""
    stock, recruitment = model.stock, model.settings.recruitment
    years = np.arange(stock.first_year, stock.last_year + 1)
    of_recruits = years[recruitment.past_years(stock)] if recruitment.kind == "resample" else ()
    return tuple(of_recruits), tuple(years[_years_of_m(model)])


def about_a_split(plan: Plan) -> list[str]:
    """Notes on what it assumes."""
    if not (shares := plan.experiment.shares):
        return []
    listed = ", ".join(f"{100 * share:.4g}% in {name}" for name, share in shares.items())
    return [
        f"The stock is split, with {listed}. Every class of crab starts with those shares, and "
        "past surveys and MMB are divided by them. The yearly variation in the shares of recruits, "
        "the survey's error by area and any movement are assumptions (between_areas), which no "
        "data inform. F is the mean over the crab that can be caught."
    ]


def about_stages(plan: Plan, roles: tuple[str, ...] = ("limit",)) -> list[str]:
    """What the stages in these roles say of themselves, each caution once."""
    concerned: dict[str, list[str]] = {}
    for name, review in _reviews(plan):
        for stage in filter(None, (getattr(review.stages, role) for role in roles)):
            for caution in stage.cautions(review):
                names = concerned.setdefault(caution, [])
                if stage.cautions_name_procedures:
                    names.append(name)
    return [
        f"{caution} This concerns {_listed(names)}." if names else caution
        for caution, names in concerned.items()
    ]


def first_limits(plan: Plan) -> list[str]:
    """Status and the OFL of the first year, from the first few limits that can give intervals."""
    alike: dict[str, tuple[Review, list[str]]] = {}
    for name, review in _reviews(plan):
        stages = review.stages
        case = repr(
            (stages.estimator, stages.limit, stages.constraints.refit, review.observations.lag)
        )
        alike.setdefault(case, (review, []))[1].append(name)
    said = (
        review.stages.limit.first_limit(review, _listed(names))
        for review, names in alike.values()
        if review.stages.limit
    )
    return list(islice(filter(None, said), _MOST_LIMITS))


def _reviews(plan: Plan) -> Iterator[tuple[str, Review]]:
    """By procedure, under the first model."""
    first, year = next(iter(plan.models)), plan.stock.last_year + 1
    by_proxy = any(one.settings.reference_points != "msy" for one in plan.models.values())
    estimated = frozenset(said.partition(" = ")[0] for said in plan.experiment.from_history)
    for name in plan.experiment.procedures:
        job = plan.jobs[first, name]
        procedure, record = job.procedure, Record(job.model.observed, np.zeros(1, int))
        observations = Observations(record, year, lag=procedure.chain.constraints.data_lag)
        yield name, Review(procedure.chain, procedure.prepared, observations, by_proxy, estimated)


def _listed(names: list[str]) -> str:
    listed, more = ", ".join(f'"{name}"' for name in names[:_MOST_NAMES]), len(names) - _MOST_NAMES
    return f"{listed} and {more} more" if more > 0 else listed


def _about_seeing_a_refit(plan: Plan) -> list[str]:
    procedures = plan.experiment.procedures
    screened = [
        name
        for name, chain in procedures.items()
        if isinstance(chain.estimator, Screening) and not chain.estimator.learn_from
    ]
    if screened and any(plan.truths.stock_of(one.settings).refit for one in plan.models.values()):
        return [
            "The screening estimator starts from the truth, so it knows what a refitted truth "
            "changes. For an assessment that goes on assuming the run, use "
            f'estimator = "own-assessment". This concerns {_listed(screened)}.'
        ]
    return []


def _about_the_proxy(plan: Plan) -> list[str]:
    stock = plan.stock
    if stock.management.tier != 3:
        return []
    year = compile_year(stock, stock.reference_rates)
    f_msy, _ = proxies(stock, plan.history, year, np.ones((1, *stock.shape[:2])))
    return caution_about(f_msy[0], stock.management.target_ratio)


def _about_currencies(plan: Plan) -> list[str]:
    stock, limits = plan.stock, (chain.limit for chain in plan.experiment.procedures.values())
    sizes = sorted({size for limit in limits if (size := getattr(limit, "males_above", None))})
    if not sizes:
        return []
    smallest, cautions = smallest_mature_size(stock), []
    advice = 'males_above = "history" gives sizes that suit this stock.'
    borrowed = set(SNOW_CRAB_CURRENCIES) - set(stock.species.currencies)
    if snow := [size for size in sizes if size in borrowed]:
        listed = ", ".join(f"{size:g}" for size in snow)
        cautions.append(f"males_above = {listed} was proposed for snow crab, not this. {advice}")
    if sizes[0] < smallest:
        cautions.append(
            f"males_above = {sizes[0]:g} is below this stock's smallest mature male, of "
            f"{smallest:g} mm, so it does not pick out large males. {advice}"
        )
    return cautions


def _about_bycatch(plan: Plan) -> Iterator[str]:
    chains = plan.experiment.procedures.values()
    if any(limit.preset for chain in chains for limit in chain.constraints.bycatch_limits):
        yield NO_ZONES
    if any(any(one.settings.fishery.unobserved_mortality.values()) for one in plan.models.values()):
        yield (
            "Unobserved deaths count in the total catch, and so towards overfishing. No procedure "
            "sees them, and neither the true OFL nor the one that is set allows for them."
        )


def _about_size_limits(plan: Plan) -> list[str]:
    own = [chain.constraints for chain in plan.experiment.procedures.values()]
    if not (limited := [one for one in own if one.size_limit is not None]):
        return []
    stock = plan.stock
    now = " and ".join(dict.fromkeys(f"{size:.0f}" for size in size_limits(stock).values()))
    said = []
    if now:
        said.append(
            f"Today's fleet keeps half of its males at {now} mm, which may be above the legal "
            "size. size_limit moves that point, and not what the pots catch."
        )
    dying = handling_mortality(stock)[stock.directed]
    if any(one.release_mortality is None for one in limited) and not 0 < dying.mean() < 0.999:
        said.append(
            f"This stock's handling mortality is {dying.mean():.0f}, and so is that of the males "
            "that a higher size_limit releases. Give release_mortality."
        )
    return said


def reads_index_alone(described: Mapping[str, Any]) -> bool:
    """Of a procedure as a store describes it. An assessment goes on without an index, and a user's
    own stage may read anything."""
    kinds = {role: described[role]["kind"] for role in KINDS_BY_ROLE if role in described}
    return (
        kinds.get("estimator") in ("smoother", "survey")
        or any(described[role].get("source") == "survey" for role in kinds)
        or any(kind not in KINDS_BY_ROLE[role] for role, kind in kinds.items())
    )


def _about_closures(plan: Plan) -> list[str]:
    chains = (
        chain.with_stock_defaults(plan.stock) for chain in plan.experiment.procedures.values()
    )
    for model in plan.models.values():
        index = model.observed.main[MALE]
        if index and not is_survey(plan.stock, index) and not model.settings.survey.test_fishery:
            is_read = any(reads_index_alone(describe_chain(chain)) for chain in chains)
            return [STOPS_IN_A_CLOSURE] if is_read else []
    return []


def _about_late_changes(plan: Plan) -> list[str]:
    years = plan.experiment.file.years
    late = [
        name
        for name, settings in plan.experiment.models.items()
        if any(getattr(part, "step_after", 0) >= years for _, part in settings)
        or any(
            event.years and min(event.years) > plan.stock.last_year + years
            for event in settings.natural_mortality.events
        )
    ]
    if late:
        return [f"A step or die-off falls after the last projected year in: {', '.join(late)}."]
    return []


def about_effects(plan: Plan, kind: Literal["notes", "cautions"]) -> list[str]:
    """What the fits of effects on M say of themselves, each thing once."""
    concerned: dict[str, list[str]] = {}
    for name, model in plan.models.items():
        for effects in model.environment.values():
            for said in getattr(effects, kind):
                concerned.setdefault(said, []).append(name)
    return [f"{said} This concerns {_listed(names)}." for said, names in concerned.items()]


def _years_of_m(model: OperatingModel) -> Integers:
    """The past years, counted from 0, whose M it resamples."""
    own, places = model.settings.natural_mortality, np.arange(len(model.stock.past))
    if not own.resamples:
        return places[:0]
    return places[(own if own.years else model.settings.recruitment).past_years(model.stock)]


def _about_die_offs_twice(plan: Plan) -> list[str]:
    twice = [
        name
        for name, model in plan.models.items()
        if any(event.probability for event in model.settings.natural_mortality.events)
        and len(resampled := _years_of_m(model) + model.stock.first_year)
        and any(np.isin(years, resampled).any() for years, _ in die_offs(model.stock))
    ]
    if twice:
        return [
            f"Die-offs are counted twice in {_listed(twice)}: the years whose M is resampled hold "
            "one, and natural_mortality.events adds more. Unless you mean that, remove the events "
            "or resample other years."
        ]
    return []


def _about_resampled_m(plan: Plan) -> list[str]:
    """Not a mistake: such a period is the usual baseline in a grid of periods."""
    steady = [
        name
        for name, model in plan.models.items()
        if len(years := _years_of_m(model)) and np.allclose(past_multipliers(model.stock)[years], 1)
    ]
    if steady:
        return [f"Every year that is resampled has the usual M in: {_listed(steady)}."]
    return []


def _about_the_last_residual(plan: Plan) -> list[str]:
    recruits = plan.stock.of_males(plan.stock.recruits)
    if recruits[-1] < FAILED_RECRUITMENT * recruits.mean() and any(
        model.settings.recruitment.start == "last-residual" for model in plan.models.values()
    ):
        return [
            f"The recruits of {plan.stock.last_year} are near zero, so the last residual takes "
            f"them as {FAILED_RECRUITMENT:.0%} of the mean. The first projected years depend "
            "heavily on that choice."
        ]
    return []


def _about_users_own(plan: Plan) -> list[str]:
    """Their functions, and their edits of a stock."""
    said = []
    for model in plan.models.values():
        said += [
            f"Where {name.replace('_', ' ')} comes from {code.label}, the true B_MSY and F_MSY are "
            "those that the model would have without that function."
            for name in PROCESSES
            if (code := getattr(model.settings, name).function)
        ]
        if model.starts and model.stock.edits:
            said.append(
                f"Drawn starts come from a fit to the data of {model.stock.name}, whose estimates "
                'replace any edit of the same quantity. start = "estimates" keeps every edit.'
            )
    return list(dict.fromkeys(said))
