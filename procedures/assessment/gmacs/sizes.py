"""Predictions and likelihoods of size compositions, which GMACS may lay end to end."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.gmacs.input_files.build_table import Conventions
from operating_models.gmacs.input_files.codes import SexCode, SizeLikelihood
from operating_models.gmacs.input_files.control_file import CompositionControl
from operating_models.gmacs.input_files.data_file import Composition
from operating_models.stock import THROUGHOUT
from procedures.assessment.engine.evaluator import Evaluator
from procedures.assessment.engine.formulas import Formula, exp
from procedures.assessment.engine.likelihoods import Sizes, proportions
from procedures.assessment.gmacs.sampling import Crab, Sampling

LIKELIHOODS: dict[int, Callable[[Sizes, Conventions], Formula]] = {
    SizeLikelihood.MULTINOMIAL: lambda sizes, _: sizes.multinomial(),
    SizeLikelihood.ROBUST_NORMAL: lambda sizes, _: sizes.robust_normal(),
    SizeLikelihood.DIRICHLET: lambda sizes, _: sizes.dirichlet(),
    SizeLikelihood.DIRICHLET_MULTINOMIAL: lambda sizes, build: sizes.dirichlet_multinomial(
        build.dirichlet_constant
    ),
    SizeLikelihood.MULTINOMIAL_FROM_ZERO: lambda sizes, build: sizes.multinomial_from_zero(
        build.multinomial_constant
    ),
}


@dataclass(frozen=True)
class JoinedPart:
    """One series of the data file, with the rows that the model reaches."""

    number: int
    control: CompositionControl
    rows: list[Composition]
    columns: slice
    observed: Array
    sample_sizes: Array


class Joined:
    def __init__(self, sampling: Sampling, number: int, catchability: Formula) -> None:
        self.context = context = sampling.context
        model, layout = context.model, context.layout
        self.number, self.parts = number, self._parts(number)
        first, last = self.parts[0], self.parts[-1]
        shape = (len(first.rows), last.columns.stop)
        self.seen = model.predictions(*shape)
        self.observed, self._sample_size = (
            model.data(np.zeros(shape)),
            model.data(np.zeros(shape[0])),
        )
        self._present = model.data(np.zeros(shape[0]))
        self._early = np.array([row.year < layout.first_year for row in first.rows], bool)
        self._pooled = {}
        for part in self.parts:
            if part.control.pooled_below is not None:
                self._pooled[part.number] = _tails(part.observed, part.control.pooled_below)
            for at, row in enumerate(part.rows):
                if row.year >= layout.first_year:
                    self._sample(sampling, part, at, catchability)
        self.multiplier = exp(context.value(context.control.sample_sizes[number]))
        sizes = Sizes(model, self.seen, self.observed, self._sample_size, self.multiplier)
        self.sample_size, likelihood = sizes.effective, LIKELIHOODS.get(last.control.likelihood)
        losses = model.stack([])
        if likelihood and shape[0]:
            losses = likelihood(sizes, context.conventions) * self._present
        self.loss = losses.sum() * last.control.emphasis

    def _parts(self, number: int) -> list[JoinedPart]:
        context, layout, parts = self.context, self.context.layout, list[JoinedPart]()
        for at, (control, rows) in enumerate(
            zip(context.control.compositions, context.data.compositions)
        ):
            if control.joined != number:
                continue
            used = [row for row in rows if (row.year, row.season) <= (layout.last_year + 1, 0)]
            if parts and (
                len(used) != len(parts[0].rows) or control.likelihood != parts[0].control.likelihood
            ):
                context.refuse_data(
                    rows[0].at if rows else 0,
                    "joined series must have the same number of rows, and one likelihood",
                )
            bins = len(rows[0].values) if rows else 1
            if rows and rows[0].sex:
                bins = min(bins, int(layout.largest_class[rows[0].sex - 1]))
            observed = np.array([row.values[:bins] for row in used]).reshape(-1, bins)
            start = parts[-1].columns.stop if parts else 0
            sample_sizes = np.array([row.sample_size for row in used])
            parts.append(
                JoinedPart(at, control, used, slice(start, start + bins), observed, sample_sizes)
            )
        empty = ~np.array([part.observed.any(axis=1) for part in parts])
        if context.conventions.zero_parts_unpooled:
            empty &= empty.all(axis=0)
        for own, at in np.argwhere(empty).tolist():
            if (row := parts[own].rows[at]).year >= layout.first_year:
                context.refuse_data(row.at, "a size composition has no crab in it")
        return parts

    def _sample(self, sampling: Sampling, part: JoinedPart, at: int, catchability: Formula) -> None:
        layout, row, index = self.context.layout, part.rows[at], part.control.catchability
        by_maturity = layout.states == 2 and row.sex != SexCode.BOTH
        crab = Crab(row.sex, row.maturity, 0) if by_maturity else Crab(row.sex, 0, row.shell)
        scale = self.context.model.constant(1.0)
        if index is not None:
            scale = catchability[index, row.year - layout.first_year]
        f, by_sex = self._f(sampling, part, row), None
        if f is not None and row.sex == SexCode.BOTH:
            by_sex = f
        elif f is not None and len(self.parts) > 1:  # Otherwise it cancels.
            scale = scale * f[row.sex - 1]
        rates = sampling.rates(row.fleet, row.part, 1e-8)
        groups = sampling.groups(row.year, rates, crab, shares=by_sex)
        if not groups:
            self.context.refuse_data(row.at, "the model has no crab of this shell or maturity")
        tails = self._pooled.get(part.number)
        self.context.model.sample(
            self.seen[at, part.columns],
            sampling.moment(row.year, row.season),
            THROUGHOUT if part.control.through_season else 0.0,
            groups,
            active=self._present[at],
            scale=scale,
            pooled=None if tails is None else (int(tails[at, 0]), int(tails[at, 1])),
        )

    def _f(self, sampling: Sampling, part: JoinedPart, row: Composition) -> Formula | None:
        """By sex, if it multiplies the row's prediction."""
        context, layout = self.context, self.context.layout
        if not (context.conventions.f_in_compositions and part.control.through_season):
            return None
        when = (row.year - layout.first_year, row.season, row.fleet)
        if row.year in layout.years and sampling.dynamics.fished[when]:
            return sampling.dynamics.f[when]
        if row.sample_size > 0 and part.control.likelihood and self.parts[-1].control.emphasis:
            context.refuse_data(
                row.at,
                f"this size composition is predicted as a catch, but {layout.fleets[row.fleet]} "
                f"has no catch row in season {row.season + 1} of {row.year}, so from 2.20.37 GMACS "
                "predicts no crab for it. Add that catch, remove the row, or use prediction kind 2",
            )
        return None

    @property
    def pools_tails(self) -> bool:
        return bool(self._pooled)

    def observe(
        self, evaluator: Evaluator, observed: list[Array], sample_sizes: list[Array]
    ) -> None:
        """Replace every part's rows and sample sizes, and with them the bins that are pooled."""
        views, pooled = evaluator.program.compiled.samples.views, {}
        for part, values in zip(self.parts, observed):
            if part.control.pooled_below is not None:
                tails = pooled[part.number] = _tails(
                    np.nan_to_num(values), part.control.pooled_below
                )
                own = np.isin(views["result"], self.seen.slots[:, part.columns.start])
                views["first_bin"][own], views["last_bin"][own] = tails[~self._early].T
        for slots, values in self._data(observed, sample_sizes, pooled):
            evaluator.set(slots, values)

    def data(self, observed: list[Array]) -> list[tuple[Integers, Array]]:
        """Slots and their values, from (row, bin) for each part. NaN leaves a row out."""
        return self._data(observed, [part.sample_sizes for part in self.parts], self._pooled)

    def _data(
        self, observed: list[Array], sample_sizes: list[Array], pooled: dict[int, Integers]
    ) -> list[tuple[Integers, Array]]:
        scaled = []
        for part, values, own_sizes in zip(self.parts, observed, sample_sizes):
            rule = "as entered" if part.control.as_entered else self.context.conventions.joining
            if (tails := pooled.get(part.number)) is not None:
                values = _pool(values, tails)
            values = proportions(values) if rule == "to its sample size" else values
            scaled.append(values if rule == "as entered" else values * own_sizes[:, None])
        joined = np.concatenate(scaled, axis=1)
        joined[self._early] = 1.0
        sizes = sum(sample_sizes[1:], sample_sizes[0]) * self.parts[-1].control.sample_multiplier
        present = np.isfinite(joined.sum(axis=1)) & (sizes > 0)
        return [
            (self.observed.slots, proportions(np.where(present[:, None], joined, 1.0))),
            (self._sample_size.slots, sizes * present),
            (self._present.slots, present.astype(float)),
        ]


def _tails(observed: Array, threshold: float) -> Integers:
    """(row, first | last): the bins, from each end, where the share so far passes `threshold`."""
    shares = proportions(observed)
    first = (shares.cumsum(axis=1) > threshold).argmax(axis=1)
    last = shares.shape[1] - 1 - (shares[:, ::-1].cumsum(axis=1) > threshold).argmax(axis=1)
    return np.column_stack([first, np.maximum(first, last)])


def _pool(values: Array, tails: Integers) -> Array:
    pooled = np.zeros(values.shape)
    bins = np.clip(np.arange(values.shape[1]), tails[:, :1], tails[:, 1:])
    np.add.at(pooled, (np.arange(len(values))[:, None], bins), values)
    return pooled
