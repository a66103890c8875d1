"""A fit of a GMACS model as a stock, like one read from a finished run."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from operating_models.common.arrays import Array, divide
from operating_models.common.errors import InputError
from operating_models.gmacs.assembly import Facts, draft_stock, with_data, with_future
from operating_models.gmacs.input_files.codes import SizeLikelihood, UnitCode
from operating_models.gmacs.input_files.data_file import Catch, Composition, Index
from operating_models.gmacs.ogives import ogives_of
from operating_models.stock import MALE, THROUGHOUT, Biology, Series, Stock
from procedures.assessment.engine.likelihoods import proportions
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.identity import identity_of_fit
from procedures.assessment.gmacs.run import projection_of

_WORDS = {
    "sex": ("both", "male", "female"),
    "part": ("captured", "retained", "discarded"),
    "maturity": ("all", "mature", "immature"),
    "shell": ("all", "new", "old"),
}


def fitted_stock(model: GmacsModel, theta: Array, notes: Sequence[str] = ()) -> Stock:
    evaluator, dynamics, layout, inputs = (
        model.evaluator(),
        model.dynamics,
        model.layout,
        model.inputs,
    )
    objective, _ = evaluator.evaluate(theta)
    values, projection = evaluator.values, projection_of(inputs)
    mortality, molt, growth, maturing, capture, retention, f, recruits = (
        values[one.slots]
        for one in (
            dynamics.mortality,
            dynamics.molt,
            dynamics.molting.growth,
            dynamics.molting.maturing,
            dynamics.gear.capture,
            dynamics.gear.retention,
            dynamics.f,
            dynamics.recruitment.numbers,
        )
    )
    past = [
        Biology(
            natural_mortality=mortality[y],
            season_share=layout.season_share[y],
            weight=dynamics.weight[y],
            mature=model.mature,
            molt=molt[y],
            growth=growth[y],
            maturing=maturing[y],
            capture=capture[y],
            retention=np.minimum(retention[y] * dynamics.retains[:, :, None], 1.0),
            handling_mortality=dynamics.handling_mortality[y][:, None, None]
            * np.ones(capture[y].shape),
            f=f[y],
        )
        for y in range(len(layout.years))
    ]
    if not (projection.directed & dynamics.fished.any(axis=(0, 1))).any():
        raise InputError(f"{inputs.files.projection}: no directed fleet has any catch data.")
    facts = Facts(
        inputs.setup.name or inputs.files.folder.resolve().name,
        (inputs.setup.weight_unit, inputs.setup.numbers_unit),
        model.conventions.version,
        model.mmb_of(values[model.mating_slots]),
        recruits,
        dynamics.fished.any(axis=0),
        dynamics.fished.any(axis=1),
        capture[-1],
        float(values[dynamics.base_mortality.slots]),
        inputs.files.folder,
        model.areas,
        len(inputs.data.environment),
        values[dynamics.f_before_effort.slots[..., MALE]] if inputs.data.effort_method else None,
    )
    stock = draft_stock(layout, projection, past, facts)
    stock = replace(
        stock,
        matures_by_size_before=dynamics.matures_by_size_before,
        ogives=ogives_of(inputs.data.ogives, layout),
    )
    stock.initial_numbers[:, :, : layout.shells] = values[model.numbers_slots(0)[0]]
    stock = replace(stock, recruit_share=values[dynamics.recruitment.sizes.slots])
    stock = with_future(stock, projection, facts, np.exp(values[dynamics.mean_f.slots[1]]))
    series = [*_indices(model, values), *_catches(model), *_compositions(model, values, stock)]
    files = inputs.files
    stock = replace(stock, identity=identity_of_fit(model, projection, objective, facts.mmb))
    return with_data(
        stock, series, notes, (files.data, files.control, files.projection, files.setup)
    )


def labels_of(model: GmacsModel, row: Catch | Index | Composition) -> dict[str, Any]:
    """The fields of `Series` that say which crab a row counts."""
    codes = {name: getattr(row, name, 0) for name in _WORDS}
    if isinstance(row, Index):
        codes["part"] = model.inputs.data.index_retained[row.series]
    if isinstance(row, Composition):
        codes["shell" if model.layout.states == 2 and row.sex else "maturity"] = 0
    labels: dict[str, Any] = {name: _WORDS[name][code] for name, code in codes.items()}
    in_numbers = not isinstance(row, Composition) and row.unit != UnitCode.BIOMASS
    return labels | {"fleet": row.fleet, "season": row.season, "in_numbers": in_numbers}


def _grouped(
    model: GmacsModel, rows: Sequence[Catch | Index | Composition], used: Sequence[bool]
) -> Iterator[tuple[list[int], dict[str, Any]]]:
    """The rows of each series that count the same crab, by year; of two in a year, the first."""
    groups: dict[tuple[Any, ...], dict[int, int]] = defaultdict(dict)
    for at, row in enumerate(rows):
        if used[at]:
            key = (getattr(row, "series", 0), *labels_of(model, row).items())
            groups[key].setdefault(row.year, at)
    for (_, *labels), by_year in groups.items():
        years = np.array(sorted(by_year))
        yield (
            [by_year[year] for year in years.tolist()],
            dict(labels) | {"name": "", "years": years},
        )


def _indices(model: GmacsModel, values: Array) -> Iterator[Series]:
    indices, last = model.indices, model.layout.last_year
    cv = np.array([row.cv for row in indices.rows]) + values[indices.added_cv.slots]
    timing = np.array([row.timing if row.year <= last else 0.0 for row in indices.rows])
    for at, labels in _grouped(model, indices.rows, [True] * len(cv)):
        yield Series(
            kind="index",
            values=indices.observed[at],
            precision=cv[at],
            timing=timing[at],
            catchability=values[indices.catchability.slots[at]],
            weight=model.inputs.control.indices[indices.rows[at[0]].series].emphasis,
            **labels,
        )


def _catches(model: GmacsModel) -> Iterator[Series]:
    catches = model.catches
    for at, labels in _grouped(
        model, catches.rows, (catches.modelled & (catches.observed > 0)).tolist()
    ):
        yield Series(
            kind="catch",
            values=catches.observed[at],
            precision=np.array([catches.rows[row].cv for row in at]),
            timing=np.full(len(at), THROUGHOUT),
            catchability=np.ones(len(at)),
            weight=model.inputs.control.catch_emphasis[catches.rows[at[0]].series],
            **labels,
        )


def _compositions(model: GmacsModel, values: Array, stock: Stock) -> Iterator[Series]:
    """Each part of a joined series has its share of the sample."""
    for number, joined in enumerate(model.sizes, 1):
        observed, whole = values[joined.observed.slots], values[joined.sample_size.slots]
        last = joined.parts[-1].control
        for part in joined.parts:
            sizes = whole * divide(observed[:, part.columns].sum(axis=1), observed.sum(axis=1))
            years = np.array([row.year for row in part.rows])
            for at, labels in _grouped(
                model, part.rows, ((sizes > 0) & (years >= stock.first_year)).tolist()
            ):
                if not any(year.retention[labels["fleet"]].max() > 1e-6 for year in stock.past):
                    labels["part"] = "captured"
                surveyed = stock.fleets[labels["fleet"]].role == "survey" and labels["season"] == 0
                yield Series(
                    kind="composition",
                    values=proportions(part.observed[at]),
                    precision=sizes[at],
                    timing=np.full(
                        len(at), THROUGHOUT if part.control.through_season and not surveyed else 0.0
                    ),
                    catchability=np.ones(len(at)),
                    weight=0.0 if last.likelihood == SizeLikelihood.NONE else last.emphasis,
                    robust=last.likelihood == SizeLikelihood.ROBUST_NORMAL,
                    sample=str(number),
                    scaled_by_f=model.conventions.f_in_compositions,
                    **labels,
                )
