"""Growth, molting and maturing, and the likelihoods of tags and increments."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.gmacs.input_files.codes import GrowthData, GrowthKind, IncrementKind, SexCode
from operating_models.gmacs.input_files.control_life import LifeProcess
from operating_models.gmacs.input_files.data_file import Tag
from procedures.assessment.engine.formulas import (
    Formula,
    by_period,
    exp,
    gamma_share,
    log,
    logistic,
    normal_share,
)
from procedures.assessment.engine.likelihoods import gamma, normal
from procedures.assessment.gmacs.changes import Context


def _through_two_points(z: Array, p: Formula) -> tuple[Formula, Formula]:
    small, small_after, large, large_after = (log(p[:, at, None]) for at in range(4))
    power = (large_after - small_after) / (large - small)
    return exp(small_after + power * (np.log(z) - small)) - z, p[:, 4:]


INCREMENTS: dict[int, Callable[[Array, Formula], tuple[Formula, Formula]]] = {
    IncrementKind.LINEAR: lambda z, p: (p[:, :1] - p[:, 1:2] * z, p[:, 2:]),
    IncrementKind.BY_CLASS: lambda z, p: (p[:, :-1], p[:, -1:]),
    IncrementKind.ALSO_BY_CLASS: lambda z, p: (p[:, :-1], p[:, -1:]),
    IncrementKind.POWER: lambda z, p: (exp(p[:, :1] + p[:, 1:2] * np.log(z)) - z, exp(p[:, 2:])),
    IncrementKind.THROUGH_TWO_POINTS: _through_two_points,
}
"""By type: the mean (period, size) and the scale (period, 1), from (period, parameter)."""

_MOST_CLASSES_GROWN = 10
_WITHOUT_LIMIT: dict[int, int] = {
    GrowthKind.CUT_GAMMA_INCREMENT: GrowthKind.GAMMA_INCREMENT,
    GrowthKind.CAPPED_GAMMA_INCREMENT: GrowthKind.GAMMA_INCREMENT,
    GrowthKind.CUT_GAMMA_SIZE: GrowthKind.GAMMA_SIZE,
    GrowthKind.CAPPED_GAMMA_SIZE: GrowthKind.GAMMA_SIZE,
}
_LIMITED = set(_WITHOUT_LIMIT) - {GrowthKind.CAPPED_GAMMA_SIZE}
"""GMACS never applies the limit of that type."""


class Molting(NamedTuple):
    """Each has the axes year and sex, and then those of size."""

    growth: Formula
    probability: Formula
    maturing: Formula


def _processes(context: Context, sex: int) -> tuple[LifeProcess, LifeProcess]:
    """Of growth and of molting."""
    life, own = context.control.life, 0 if context.control.controls.females_grow_as_males else sex
    return life.growth[own], life.molting[own]


def _parameters(context: Context, process: LifeProcess) -> Formula:
    return context.model.stack([context.yearly(one) for one in process.parameters], 1)


def _first_years(context: Context, growth: LifeProcess) -> Integers:
    """Where each of its periods first stands among the years."""
    if growth.periods:
        return np.unique(growth.periods, return_index=True)[1]
    return context.first_years(growth.parameters)


def _check_copied_growth(context: Context) -> None:
    """GMACS copies the males' matrices by the number of the period, whatever its years."""
    growth = context.control.life.growth
    males, females = growth[0], growth[-1]
    if not np.array_equal(_first_years(context, males), _first_years(context, females)):
        context.refuse_control(
            females.parameters[0].base.at if females.parameters else females.at,
            "females that grow as males are not supported unless their growth changes in the same "
            "years, since GMACS would give them the males' matrices of other years",
        )


def describe_molting(context: Context) -> Molting:
    model, layout, years = context.model, context.layout, len(context.years)
    if context.control.controls.females_grow_as_males:
        _check_copied_growth(context)
    matrices, probabilities, maturing = [], [], []
    for sex, classes in enumerate(layout.largest_class.tolist()):
        growth, molting = _processes(context, sex)
        if growth.tables is not None:
            matrices.append(model.constant(growth.tables[:years]))
        else:
            matrix = partial(_matrix, context, growth, classes)
            matrices.append(by_period(matrix, _parameters(context, growth)))
        _check_old_shells(context, molting, classes)
        if molting.parameters:
            yearly = _parameters(context, molting)
            half, cv = yearly[:, :1], yearly[:, 1:]
            probabilities.append(logistic((half - layout.midpoints) / (half * cv)))
        else:
            always = np.ones((years, layout.sizes))
            probabilities.append(
                model.constant(always if molting.tables is None else molting.tables[:years])
            )
        tables = context.control.life.maturing[sex].tables if layout.states == 2 else None
        maturing.append(np.zeros((years, layout.sizes)) if tables is None else tables[:years])
    return Molting(*(model.stack(parts, 1) for parts in (matrices, probabilities, maturing)))


def _check_old_shells(context: Context, molting: LifeProcess, classes: int) -> None:
    layout, tables = context.layout, molting.tables
    skips = molting.parameters or (tables is not None and (tables[:, :classes] < 1).any())
    if skips and layout.states == layout.shells == 2 and context.conventions.old_immature_all_molt:
        context.refuse_control(
            molting.parameters[0].base.at if molting.parameters else molting.at,
            "a probability of molting below 1 is not supported with two shell conditions and two "
            "maturity states, since from 2.20.35 GMACS does not apply it to old-shell crab",
        )


def _matrix(context: Context, growth: LifeProcess, classes: int, parameters: Formula) -> Formula:
    """(period, size before, size after)."""
    kind = _WITHOUT_LIMIT.get(growth.kind, growth.kind)
    below = _shares_below(context, growth, kind, classes, parameters)
    row, column = np.indices((context.layout.sizes, context.layout.sizes + 1))
    is_normal = kind == GrowthKind.NORMAL_SIZE
    last = np.full(row.shape, context.layout.sizes if is_normal else classes)
    grows = (row < (classes - 1 if is_normal else classes)) | (row == last - 1)
    if growth.kind in _LIMITED:
        limit = np.minimum(last, row + _MOST_CLASSES_GROWN + 1)
        takes_tail = limit if growth.kind == GrowthKind.CAPPED_GAMMA_INCREMENT else last
        below, last = context.model.where(column >= takes_tail, 1.0, below), limit
    matrix = context.model.where(
        (grows & (column >= row) & (column < last))[:, :-1], below.differences(), 0.0
    )
    if kind == GrowthKind.GAMMA_SIZE or growth.kind == GrowthKind.CUT_GAMMA_INCREMENT:
        return matrix / matrix.sum(2)[:, :, None]
    return matrix


def _shares_below(
    context: Context, growth: LifeProcess, kind: int, classes: int, parameters: Formula
) -> Formula:
    """(period, size before, size break): the share of molters that stay below each break."""
    model, sizes, breaks = context.model, context.layout.midpoints, context.layout.size_breaks
    increment, scale = INCREMENTS[growth.increment](sizes, parameters)
    row, column = np.indices((len(sizes), len(breaks)))
    last = len(sizes) if kind == GrowthKind.NORMAL_SIZE else classes
    if kind == GrowthKind.GAMMA_SIZE:
        worked, beyond = (column >= row) & (column <= last) & (row < classes), column > last
    else:
        worked, beyond = (column > row) & (column < last) & (row < classes - 1), column >= last
    if growth.kind in _LIMITED:
        worked &= column <= row + _MOST_CLASSES_GROWN + 1
    before, upper = sizes[row[worked]], breaks[column[worked]]
    increment = increment[:, row[worked]]
    if kind == GrowthKind.GAMMA_INCREMENT:
        shares = gamma_share(increment / scale, (upper - before) / scale)
    elif kind == GrowthKind.GAMMA_SIZE:
        shares = gamma_share((increment + before) / scale, upper / scale)
    else:
        shares = normal_share((upper - before - increment) / scale)
    places = np.maximum(worked.cumsum().reshape(worked.shape) - 1, 0)
    return model.where(worked, shares[:, places], beyond)


def tag_loss(context: Context, molting: Molting, capture: Formula) -> Formula:
    model, layout, losses = context.model, context.layout, []
    groups: dict[tuple[int, int], list[Tag]] = {}
    for tag in context.data.tags:
        if tag.sex == SexCode.BOTH or (
            tag.year not in context.data.layout.years and tag.year != context.years[-1]
        ):
            context.refuse_data(
                tag.at, "a tag needs a sex, and a year of recapture within the model's"
            )
        groups.setdefault((tag.sex - 1, tag.period - 1), []).append(tag)
    for (sex, period), tags in groups.items():
        firsts = _first_years(context, _processes(context, sex)[0])
        if period >= len(firsts) or firsts[period] >= len(context.years):
            context.refuse_data(tags[0].at, f"growth has no period {period + 1}")
        probability = molting.probability[0, sex][:, None]
        unmolted = (1.0 - probability) * np.eye(layout.sizes)
        year = probability * molting.growth[firsts[period], sex] + unmolted
        released, recaptured = np.array([_classes(context, tag) for tag in tags]).T
        _, _, _, _, free, _, fleet, caught_in, crab = np.array(tags).T
        ends, spread = model.constant(np.zeros((len(tags), layout.sizes))), year
        for years in range(1, int(free.max()) + 1):
            # Only the rows of crab that are free this long are worth carrying on.
            wanted = np.isin(np.arange(layout.sizes), released[free >= years])
            spread = year if years == 1 else (spread * wanted[:, None]) @ year
            ends = model.where((free == years)[:, None], spread[released], ends)
        at = np.minimum(caught_in.astype(int), context.years[-1]) - layout.first_year
        seen = ends * capture[at, fleet.astype(int), sex]
        whole_crab = np.floor(crab)  # As GMACS counts them.
        total = seen[:, : layout.largest_class[sex]].sum(1)
        losses.append(
            (log(seen[np.arange(len(tags)), recaptured] / total + 1e-5) * -whole_crab).sum()
        )
    return model.stack(losses).sum()


def _classes(context: Context, tag: Tag) -> list[int]:
    classes = np.array([tag.released, tag.recaptured]) - 1
    if context.data.growth_kind == GrowthData.TAGS_BY_SIZE:
        classes = np.searchsorted(context.layout.size_breaks, classes + 1, "right") - 1.0
    if classes.min() < 0 or classes.max() >= context.layout.sizes:
        context.refuse_data(tag.at, "a tag's size lies outside the size classes")
    return [int(at) for at in classes]


def increment_loss(context: Context) -> Formula:
    """The male's type of increment decides whether these data count, for both sexes. Those of
    females are fitted by their own parameters, even if they grow as males."""
    model, kind, losses = context.model, context.data.growth_kind, []
    growth = context.control.life.growth
    male = growth[0].increment
    lognormal, counted = kind == GrowthData.LOGNORMAL_INCREMENTS, [IncrementKind.LINEAR]
    if not lognormal:
        counted += [IncrementKind.POWER, IncrementKind.THROUGH_TWO_POINTS]
    if not context.conventions.increments_count or male not in counted:
        return model.constant(0.0)
    for row in context.data.increments:
        if not (row.sex and row.increment > 0 and row.size > 0 and (row.cv > 0 or not lognormal)):
            context.refuse_data(row.at, "an increment needs a sex, and values above zero")
        if growth[row.sex - 1].increment != male:
            context.refuse_data(
                row.at, "increments of sexes that differ in their type of growth are not supported"
            )
    for sex in range(context.layout.sexes):
        if rows := [row for row in context.data.increments if row.sex == sex + 1]:
            _, size, _, observed, cv = np.array(rows).T
            first = _parameters(context, growth[sex])[:1]
            mean, scale = INCREMENTS[male](size, first)
            if lognormal:
                losses.append(normal(np.log(observed) - log(mean), cv).sum())
            else:
                losses.append(gamma(model.constant(observed), mean / scale, 1.0 / scale).sum())
    return model.stack(losses).sum()
