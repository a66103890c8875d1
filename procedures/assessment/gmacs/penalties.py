"""GMACS's penalties and priors, with the constants that it includes."""

from collections.abc import Callable
from itertools import product

import numpy as np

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
    counts = maximum(dynamics.open.reshape(2, -1, len(context.layout.fleets))[:sexes].sum(1), 1.0)
    on_means, on_squares = context.control.f_weights.T.reshape(2, 2, -1)[:, :sexes]
    squares = ((by_fleet * (on_squares > 0)[:, None]).squared().sum(1) * on_squares).sum(1)
    totals = log(recruitment.numbers.sum(0))
    estimated = model.is_estimated(recruitment.deviations)
    deviations = [
        normal(context.values[list(places.values())], one.deviation_sd).sum()
        for one, places in context.parameters.deviations.items()
    ]
    raw: dict[int, tuple[str, Callable[[], Formula]]] = {
        1: (
            "mean of F deviations",
            lambda: ((by_fleet.sum(1) / counts).squared() * on_means).sum(),
        ),
        2: ("mean F", lambda: _mean_f(dynamics)),
        6: (
            "steps in recruitment",
            lambda: normal(recruitment.deviations.differences(), 1.0).sum() * estimated,
        ),
        7: ("sex ratio", lambda: (totals[-1] - totals[0]).squared()),
        9: ("smooth curves", lambda: dynamics.gear.roughness),
        10: ("smooth initial numbers", lambda: dynamics.start.roughness),
        11: ("F deviations", lambda: squares[0]),
        12: ("female F deviations", lambda: squares[1:].sum()),
        13: ("parameter deviations", lambda: model.stack(deviations).sum()),
    }
    weights = context.control.penalty_weights
    return {name: weights[at - 1] * value() for at, (name, value) in raw.items() if weights[at - 1]}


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
            # GMACS evaluates the prior of an added CV at zero, where a gamma adds nothing.
            if entry.row.prior == 4 and entry.label.startswith("log_add_cv"):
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
        if kind == 0:
            terms.append(context.model.constant(np.log(upper - lower)))
        elif kind == 1:
            terms.append(normal(x - first, second))
        elif kind == 2:
            terms.append(normal(log(x) - np.log(first), second) + log(x))
        elif kind == 3:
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
    if entry.label.startswith("log_add_cv") and entry.row.prior == 0:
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
    if kind not in range(5):
        context.refuse_control(at, f"prior type {kind} ({name}) is not supported")
    added_cv = entry.label.startswith("log_add_cv")
    if (kind == 3 and entry.logged) or (kind > 1 and added_cv):
        context.refuse_control(
            at, f"prior type {kind} on {name} is faulty in GMACS itself, so it is not fitted"
        )
    if kind and (second <= 0 or (kind > 1 and first <= 0)):
        context.refuse_control(at, f"the prior of {name} needs parameters above zero")
