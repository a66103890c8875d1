"""Natural mortality, recruits and the numbers that the model starts with."""

from typing import NamedTuple

import numpy as np

from operating_models.gmacs.input_files.build_table import change_of
from operating_models.gmacs.input_files.codes import InitialState
from procedures.assessment.engine.formulas import Formula, exp, gamma_share, log, logistic
from procedures.assessment.engine.likelihoods import normal
from procedures.assessment.gmacs.changes import Context


def describe_mortality(context: Context) -> tuple[Formula, Formula]:
    """(year, sex, maturity, size) with immature crab first, and the base of mature males."""
    model, layout = context.model, context.layout
    bases: list[Formula] = []
    yearly: list[Formula] = []
    for group in context.control.mortality:
        if group.base is None:
            if (
                group.mirrors > 1
                and layout.shells == 2
                and context.conventions.mirror_counts_shells
            ):
                context.refuse_control(
                    group.at,
                    "mirroring M of a later group than the first, with two shell conditions, is "
                    f"faulty in GMACS before {change_of('mirror_counts_shells').since}, so it is "
                    "not fitted",
                )
            bases.append(bases[group.mirrors - 1])
            yearly.append(yearly[group.mirrors - 1])
            continue
        base = context.value(group.base).broadcast_to(layout.sizes)
        if group.relative_to:
            base = bases[group.relative_to - 1] * exp(base)
        for first, row in group.breaks:
            above = base * exp(context.value(row)) if group.relative_to else context.value(row)
            base = model.where(np.arange(layout.sizes) >= first, above, base)
        rates = base.broadcast_to(len(context.years), layout.sizes)
        for span, row in group.blocks:
            own = rates * exp(context.value(row)) if group.blocks_multiply else context.value(row)
            rates = model.where(context.during(span)[:, None], own, rates)
        if group.changes:
            rates = context.changed(group.changes, rates)
        if other := group.borrows_from:
            rates = yearly[other - 1] * (base / bases[other - 1])
        bases.append(base)
        yearly.append(rates)
    rates = model.stack(yearly, 1).reshape(-1, layout.sexes, layout.states, layout.sizes)
    return rates[:, :, ::-1], bases[0][0]


class RecruitFormulas(NamedTuple):
    numbers: Formula  # (year, sex)
    male_share: Formula  # (year,)
    sizes: Formula  # (sex, size)
    deviations: Formula  # (year,)
    loss: Formula
    centring: Formula
    """What holds the mean of the sex-ratio logits at zero. It is zero at any optimum."""
    level: Formula
    """(year,): the log of mean recruitment."""


def describe_recruitment(context: Context) -> RecruitFormulas:
    model, control, parameters = context.model, context.control, context.parameters
    years, sexes = context.years[:-1], context.layout.sexes
    place = np.clip(years - parameters.recruit_years.start, 0, len(parameters.recruits) - 1)
    own_years = np.isin(years, parameters.recruit_years)
    logits = context.values[parameters.logits]
    loss = centring = model.constant(0.0)
    if model.is_estimated(logits):
        mean = logits.sum() / len(logits)
        logits, centring = logits - mean, 1e4 * mean.squared()
        loss = normal(logits, 2.0).sum()
    deviations = model.where(own_years, context.values[parameters.recruits[place]], 0.0)
    logits = model.where(own_years, logits[place], 0.0)
    unfished = control.controls.initial_state == InitialState.UNFISHED
    mean_name = "unfished_recruits" if unfished else "mean_recruits"
    level = context.yearly(control.leading[mean_name])[:-1]
    shares = model.stack(
        [logistic(logits), logistic(-logits)] if sexes == 2 else [np.ones(len(years))], 1
    )
    numbers = (sexes * exp(level + deviations))[:, None] * shares

    log_sd = context.value(control.leading["recruitment_sd"].base)
    carried = context.value(control.leading["autocorrelation"].base)
    departures = deviations + np.log(sexes) if context.conventions.doubled_recruits else deviations
    later = departures[1:] - carried * (departures[:-1] - level.differences())
    # GMACS holds the ramp at its second year's value for all later years.
    ramp = np.array([_ramp(year, *control.controls.ramp) for year in years[:2].tolist()])
    bias = 0.5 * exp(2.0 * log_sd) * ramp[np.minimum(years - years[0], 1)]
    residuals = model.join([departures[:1], later]) + bias
    loss += normal(residuals, exp(log_sd)).sum()
    return RecruitFormulas(
        numbers, shares[:, 0], _recruit_sizes(context), deviations, loss, centring, level
    )


def _ramp(year: int, start: int, full: int, last_full: int, end: int) -> float:
    if year <= start:
        return 0.0
    if year <= full:
        return (year - start) / (full - start)
    if year <= last_full:
        return 1.0
    return (end - year) / (end - last_full) if year <= end else 0.0


def _recruit_sizes(context: Context) -> Formula:
    model, layout, leading = context.model, context.layout, context.control.leading
    second = context.control.controls.second_recruit_form or context.conventions.second_recruit_form
    a, b = (context.value(leading[f"recruit_size.male.{name}"].base) for name in "ab")
    by_sex = []
    for sex, classes in enumerate(context.control.life.last_recruit_class):
        if sex:
            offsets = [context.value(leading[f"recruit_size.female.{name}"].base) for name in "ab"]
            a, b = a * exp(offsets[0]), b * exp(offsets[1])
        if second:
            above = layout.midpoints - layout.size_breaks[0]
            density = exp((a / b.squared() - 1.0) * np.log(above) - above / b)
            shares = model.join([density[: classes - 1], density[classes - 1 :].sum()[None]])
        else:
            shares = gamma_share(a / b, layout.size_breaks[: classes + 1] / b).differences()
        by_sex.append(model.join([shares / shares.sum(), np.zeros(layout.sizes - classes)]))
    return model.stack(by_sex)


class InitialNumbers(NamedTuple):
    numbers: Formula  # (sex, maturity, shell, size), with immature crab first
    roughness: Formula
    shrinkage: Formula
    logs: Formula
    """As `numbers`: the parameters themselves."""


def describe_start(context: Context) -> InitialNumbers:
    model, layout, controls = context.model, context.layout, context.control.controls
    shape = (layout.sexes, layout.states, layout.shells, layout.sizes)
    entered = [context.value(row) for row in context.control.initial]
    shrunk = []
    if controls.initial_state == InitialState.SCALED:
        shrunk = [value for value in entered if model.is_estimated(value)]
        entered.insert(controls.reference_class, model.constant(0.0))
    logs = model.stack(entered).reshape(*shape) if entered else model.constant(np.zeros(shape))
    numbers = exp(logs)
    if controls.initial_state == InitialState.SCALED:
        level = context.value(context.control.leading["initial_recruits"].base)
        numbers *= exp(level - log(numbers.sum()))
    elif controls.initial_state != InitialState.FREE:
        numbers *= float(np.exp(-100)) if controls.initial_state == InitialState.EMPTY else 0.0
    roughness = normal(logs.differences(), 1.0).sum()
    if controls.initial_state == InitialState.AROUND_UNFISHED:
        roughness = model.constant(0.0)
    shrinkage = model.stack(shrunk).squared().sum()
    return InitialNumbers(numbers[:, ::-1], roughness, shrinkage, logs[:, ::-1])
