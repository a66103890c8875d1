"""What the reader of a run must know about how the experiment meets its stock."""

import numpy as np

from mse.experiment.plan import Plan
from mse.experiment.rule_notes import about_a_guessed_rule, about_the_area, about_tier5
from mse.experiment.tier4_notes import tier4_cautions
from operating_models.data.schedule import is_survey
from operating_models.equilibrium.reference_points import caution_about, proxies
from operating_models.gmacs.ofl import departures_from_published
from operating_models.population.dynamics import compile_year
from operating_models.population.past_fishing import smallest_mature_size
from operating_models.population.productivity import FAILED_RECRUITMENT
from operating_models.population.size_limit import handling_mortality, size_limits
from operating_models.stock import MALE
from procedures.assessment.options import caution_about_sexes
from procedures.estimators.assessment import Assessment
from procedures.estimators.gmacs import OwnAssessment
from procedures.limits.tier3 import Tier3


def cautions_on(plan: Plan) -> list[str]:
    return [
        *about_the_area(plan),
        *_about_the_run(plan),
        *about_a_guessed_rule(plan),
        *plan.truths.cautions,
        *_about_own_assessments(plan),
        *_about_the_tier(plan),
        *tier4_cautions(plan),
        *about_tier5(plan),
        *_about_currencies(plan),
        *_about_size_limits(plan),
        *_about_sexes(plan),
        *_about_closures(plan),
        *_about_catch_rate_priors(plan),
        *_about_the_last_residual(plan),
        *_about_late_changes(plan),
    ]


def _about_the_run(plan: Plan) -> list[str]:
    return departures_from_published(plan.stock, plan.history)


def _about_own_assessments(plan: Plan) -> list[str]:
    for chain in plan.experiment.procedures.values():
        if isinstance(estimator := chain.with_state_source(plan.stock).estimator, OwnAssessment):
            return estimator.for_stock(plan.stock)[1]
    return []


def _about_the_tier(plan: Plan) -> list[str]:
    stock = plan.stock
    if stock.management.tier == 3:
        year = compile_year(stock, stock.reference_rates)
        f_msy, _ = proxies(stock, plan.history, year, np.ones((1, *stock.shape[:2])))
        return caution_about(f_msy[0], stock.management.target_ratio)
    by_proxy = any(model.settings.reference_points == "proxy" for model in plan.models.values())
    if by_proxy and any(isinstance(job.procedure.chain.limit, Tier3) for job in plan.jobs.values()):
        return [
            "This is a Tier 4 stock, so overfishing is judged against gamma times M and mean MMB. "
            "A Tier 3 procedure aims at F35% and B35%, and can overfish by that measure with no "
            'error of its own. limit = "own-tier" follows the stock.'
        ]
    return []


def _about_currencies(plan: Plan) -> list[str]:
    stock, limits = plan.stock, (chain.limit for chain in plan.experiment.procedures.values())
    sizes = sorted({size for limit in limits if (size := getattr(limit, "males_above", None))})
    if not sizes:
        return []
    from mse.experiment.from_history.estimates import SNOW_CRAB_CURRENCIES

    smallest, cautions = smallest_mature_size(stock), []
    advice = 'males_above = "history" gives sizes that suit this stock.'
    if (snow := [size for size in sizes if size in SNOW_CRAB_CURRENCIES]) and (
        stock.management.state_rule != "snow"
    ):
        listed = ", ".join(f"{size:g}" for size in snow)
        cautions.append(f"males_above = {listed} was proposed for snow crab, not this. {advice}")
    if sizes[0] < smallest:
        cautions.append(
            f"males_above = {sizes[0]:g} is below this stock's smallest mature male, of "
            f"{smallest:g} mm, so it does not pick out large males. {advice}"
        )
    return cautions


def _about_size_limits(plan: Plan) -> list[str]:
    own = [chain.constraints for chain in plan.experiment.procedures.values()]
    if not (limited := [one for one in own if one.size_limit is not None]):
        return []
    stock = plan.stock
    now = " and ".join(dict.fromkeys(f"{size:.0f}" for size in size_limits(stock).values()))
    said = [
        f"Today's fleet keeps half of its males at {now} mm, which may be above the legal size. "
        "size_limit moves that point, and not what the pots catch."
    ] * bool(now)
    dying = handling_mortality(stock)[stock.directed]
    if any(one.release_mortality is None for one in limited) and not 0 < dying.mean() < 0.999:
        said.append(
            f"This stock's handling mortality is {dying.mean():.0f}, and so is that of the males "
            "that a higher size_limit releases. Give release_mortality."
        )
    return said


def _about_sexes(plan: Plan) -> list[str]:
    said = (
        caution
        for job in plan.jobs.values()
        if isinstance(estimator := job.procedure.chain.estimator, Assessment)
        for caution in caution_about_sexes(estimator, plan.stock)
    )
    return list(dict.fromkeys(said))


def _about_closures(plan: Plan) -> list[str]:
    for model in plan.models.values():
        index = model.observed.main[MALE]
        if index and not is_survey(plan.stock, index) and not model.settings.survey.test_fishery:
            return [
                "The main index is the fishery's catch rate, which stops in a closure. A rule that "
                "reads it alone then never reopens, unless the model has survey.test_fishery = "
                "true."
            ]
    return []


def _about_catch_rate_priors(plan: Plan) -> list[str]:
    monitoring = next(iter(plan.models.values())).observed
    if not monitoring.area_swept and any(
        isinstance(estimator := chain.estimator, Assessment)
        and estimator.catchability_sd
        and estimator.whole_catchability_error(monitoring) != 1
        for chain in plan.experiment.procedures.values()
    ):
        return [
            "The assessment estimates the catchability of a catch rate almost freely, so an "
            "assumed value hardly matters. catchability_sd = 0 holds it."
        ]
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


def _about_the_last_residual(plan: Plan) -> list[str]:
    recruits = plan.stock.recruits[:, MALE]
    if recruits[-1] < FAILED_RECRUITMENT * recruits.mean() and any(
        model.settings.recruitment.start == "last-residual" for model in plan.models.values()
    ):
        return [
            f"The recruits of {plan.stock.last_year} are near zero, so the last residual takes "
            f"them as {FAILED_RECRUITMENT:.0%} of the mean. The first projected years depend "
            "heavily on that choice."
        ]
    return []
