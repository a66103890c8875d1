"""GMACS's penalties and priors, with the constants that it includes."""

from collections.abc import Callable
from itertools import product

import numpy as np

from operating_models.gmacs.input_files.codes import InitialState, Penalty, PriorKind
from procedures.assessment.engine import likelihoods
from procedures.assessment.engine.formulas import Formula, exp, log, maximum
from procedures.assessment.engine.likelihoods import normal
from procedures.assessment.gmacs.changes import Context
from procedures.assessment.gmacs.dynamics import Dynamics
from procedures.assessment.gmacs.parameter_list import Parameter


def penalties(dynamics: Dynamics) -> dict[str, Formula]:
    """Each with its weight; those of weight zero are left out."""
    context, model = dynamics.context, dynamics.context.model
    sexes, recruitment = context.layout.sexes, dynamics.recruitment
    by_fleet = dynamics.deviations.reshape(2, -1, len(context.layout.fleets))[:sexes]
    deviating = dynamics.open * (dynamics.deviation_places >= 0)
    counts = maximum(deviating.reshape(2, -1, len(context.layout.fleets))[:sexes].sum(1), 1.0)
    on_means, on_squares = context.control.f_weights.T.reshape(2, 2, -1)[:, :sexes]
    squares = ((by_fleet * (on_squares > 0)[:, None]).squared().sum(1) * on_squares).sum(1)
    totals = log(recruitment.numbers.sum(0))
    deviations = [
        normal(context.values[list(places.values())], one.deviation_sd).sum()
        for one, places in context.parameters.deviations.items()
    ]

    def steps() -> Formula:
        if not model.is_estimated(recruitment.deviations):
            return model.constant(0.0)
        return normal(recruitment.deviations.differences(), 1.0).sum()

    def initial_deviations() -> Formula:
        if context.control.controls.initial_state != InitialState.AROUND_UNFISHED:
            return model.constant(0.0)
        sd = exp(context.value(context.control.leading["recruitment_sd"].base))
        return normal(dynamics.start.logs + 0.5 * sd.squared(), sd).sum()

    raw: dict[Penalty, Callable[[], Formula]] = {
        Penalty.MEAN_OF_F_DEVIATIONS: lambda: (
            (by_fleet.sum(1) / counts).squared() * on_means
        ).sum(),
        Penalty.MEAN_F: lambda: _mean_f(dynamics),
        Penalty.INITIAL_DEVIATIONS: initial_deviations,
        Penalty.STEPS_IN_RECRUITMENT: steps,
        Penalty.SEX_RATIO: lambda: (totals[-1] - totals[0]).squared(),
        Penalty.SMOOTH_CURVES: lambda: dynamics.gear.roughness,
        Penalty.SMOOTH_INITIAL_NUMBERS: lambda: dynamics.start.roughness,
        Penalty.F_DEVIATIONS: lambda: squares[0],
        Penalty.FEMALE_F_DEVIATIONS: lambda: squares[1:].sum(),
        Penalty.PARAMETER_DEVIATIONS: lambda: model.stack(deviations).sum(),
    }
    weights = dict(enumerate(context.control.penalty_weights, 1))
    return {kind.label: weights[kind] * value() for kind, value in raw.items() if weights[kind]}


def _mean_f(dynamics: Dynamics) -> Formula:
    context, terms = dynamics.context, []
    means = dynamics.f.sum(0) / len(dynamics.f)
    for (season, fleet), sex in product(
        np.argwhere(dynamics.fished.any(axis=0)).tolist(), range(context.layout.sexes)
    ):
        own = context.control.fleets[fleet]
        # Females are compared with the start of their ratio to males.
        if start := own.female_start + 1e-14 if sex else own.start:
            if not own.sd > 0:
                context.refuse_control(own.at, "the sd of the penalty on mean F must be above zero")
            terms.append(normal(log(means[season, fleet, sex]) - np.log(start), own.sd))
    return context.model.stack(terms).sum()


def priors(context: Context) -> Formula:
    """Of the estimated parameters that have a row of their own."""
    entries, groups = context.parameters.entries, dict[tuple[int, bool], list[int]]()
    for at, entry in enumerate(entries):
        if entry.row and context.model.is_estimated(context.values[at]):
            if entry.row.prior == PriorKind.NONE:
                if not context.conventions.female_growth_control:
                    problem = "is not supported in this layout. It came with GMACS 2.20.36"
                    context.refuse_control(entry.row.at, f"prior type -1 ({entry.name}) {problem}")
                continue
            # GMACS evaluates the prior of an added CV at zero, where a gamma adds nothing.
            if entry.row.prior == PriorKind.GAMMA and entry.label.startswith("log_add_cv"):
                continue
            _check(context, entry)
            on_entered_scale = entry.logged and entry.label.startswith("S_pars")
            groups.setdefault((entry.row.prior, on_entered_scale), []).append(at)
    terms = []
    for (kind, entered_scale), places in groups.items():
        first, second, lower, upper = np.array(
            [_prior_terms(context, entries[at]) for at in places]
        ).T
        added_cv = np.array([entries[at].label.startswith("log_add_cv") for at in places])
        x = context.model.where(added_cv, 0.0, context.values[places])
        x = exp(x) if entered_scale else x
        if kind == PriorKind.UNIFORM:
            terms.append(context.model.constant(np.log(upper - lower)))
        elif kind == PriorKind.NORMAL:
            terms.append(normal(x - first, second))
        elif kind == PriorKind.LOGNORMAL:
            terms.append(normal(log(x) - np.log(first), second) + log(x))
        elif kind == PriorKind.BETA:
            terms.append(likelihoods.beta((x - lower) / (upper - lower), first, second))
        else:
            terms.append(likelihoods.gamma(x, first, second))
    return context.model.join([np.zeros(1), *terms]).sum()


def _prior_terms(context: Context, entry: Parameter) -> tuple[float, ...]:
    """The prior's two parameters and the two bounds, on the scale that it acts on."""
    assert entry.row
    terms = (entry.row.first, entry.row.second, entry.row.lower, entry.row.upper)
    if entry.logged and entry.label.startswith(("log_vn", "T_pars")):
        return tuple(np.log(np.maximum(terms, 1e-300)).tolist())
    if entry.label.startswith("log_add_cv") and entry.row.prior == PriorKind.UNIFORM:
        # GMACS puts the bounds in place of a flat prior's own two values only in as many rows
        # as there are series, and blocks add more.
        series = len({index.added_cv for index in context.control.indices})
        if int(entry.label.partition("[")[2][:-1]) > series and terms[0] < terms[1]:
            return terms[:2] * 2
    return terms


def _check(context: Context, entry: Parameter) -> None:
    assert entry.row
    kind, at, name = entry.row.prior, entry.row.at, entry.name
    first, second, _, _ = _prior_terms(context, entry)
    if kind not in list(PriorKind):
        context.refuse_control(at, f"prior type {kind} ({name}) is not supported")
    added_cv = entry.label.startswith("log_add_cv")
    positive = kind in (PriorKind.LOGNORMAL, PriorKind.BETA, PriorKind.GAMMA)
    if (kind == PriorKind.BETA and entry.logged) or (positive and added_cv):
        context.refuse_control(
            at, f"prior type {kind} on {name} is faulty in GMACS itself, so it is not fitted"
        )
    if kind != PriorKind.UNIFORM and (second <= 0 or (positive and first <= 0)):
        context.refuse_control(at, f"the prior of {name} needs parameters above zero")
