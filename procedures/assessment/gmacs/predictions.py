"""A GMACS model's predictions beside its data, its curves, and its objective by series.

`values` are those of an evaluator at the estimates.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from operating_models.common.arrays import Array, Flags
from operating_models.gmacs.input_files.data_file import Catch, Composition, Index
from operating_models.units import Units
from procedures.assessment.engine.likelihoods import proportions
from procedures.assessment.fit_account import FittedCurve, SeriesFit
from procedures.assessment.gmacs.fitted_stock import labels_of
from procedures.assessment.gmacs.gmacs_model import GmacsModel


def _name(model: GmacsModel, rows: Sequence[Catch | Index | Composition]) -> str:
    """The fleets, and the crab that all the rows count."""
    labels = [labels_of(model, row) for row in rows]
    words = ["/".join(dict.fromkeys(model.layout.fleets[row.fleet] for row in rows))]
    # All that a survey takes is "discarded", since it retains nothing.
    retains = any(model.dynamics.retains[row.fleet].any() for row in rows)
    keys = ("maturity", "shell", "sex")
    for key in ("part", *keys) if retains else keys:
        own = {one[key] for one in labels}
        if len(own) == 1 and (word := own.pop()) not in ("all", "captured"):
            words.append(f"{word} shell" if key == "shell" else word.replace("both", "both sexes"))
    return " ".join(words)


def _totals(
    model: GmacsModel, kind: str, used: Flags, predicted: Array, sd: Array, units: Units
) -> Iterator[SeriesFit]:
    totals = model.indices if kind == "index" else model.catches
    rows: Sequence[Catch | Index] = totals.rows
    groups = defaultdict(list)
    for at in sorted(np.flatnonzero(used).tolist(), key=lambda at: rows[at].year):
        row = rows[at]
        groups[row.series, row.fleet, row.sex, getattr(row, "maturity", 0), row.unit].append(at)
    for (series, *_, unit), own in sorted(groups.items()):
        yield SeriesFit(
            kind,
            f"{series + 1}: {_name(model, [rows[at] for at in own])}",
            np.array([rows[at].year for at in own]),
            totals.observed[own],
            predicted[own],
            np.log(totals.observed[own] / predicted[own]) / sd[own],
            sd[own],
            units.biomass if unit == 1 else units.numbers,
        )


def series_fits(model: GmacsModel, values: Array, units: Units) -> Iterator[SeriesFit]:
    indices, catches = model.indices, model.catches
    sd = np.sqrt(values[indices.variance.slots])
    for one in _totals(
        model, "index", indices.observed > 0, values[indices.predicted.slots], sd, units
    ):
        # A catch rate has no unit of the stock's, and the inputs do not say which indices are.
        yield one._replace(unit="as entered")
    caught, predicted = catches.modelled & (catches.observed > 0), values[catches.predicted.slots]
    yield from _totals(model, "catch", caught, predicted, values[catches.sd.slots], units)
    for joined in model.sizes:
        observed, sample = values[joined.observed.slots], values[joined.sample_size.slots]
        predicted = proportions(values[joined.seen.slots])
        variance = np.maximum(predicted * (1 - predicted), 1e-3)
        residuals = (observed - predicted) * np.sqrt(sample[:, None] / variance)
        for part in joined.parts:
            years = np.array([row.year for row in part.rows], int)
            if (used := (sample > 0) & (years >= model.layout.first_year)).any():
                yield SeriesFit(
                    "composition",
                    f"{part.number + 1}: {_name(model, part.rows)}",
                    years[used],
                    observed[used, part.columns],
                    predicted[used, part.columns],
                    residuals[used, part.columns],
                )
    yield from _ogives(model, values)


def _ogives(model: GmacsModel, values: Array) -> Iterator[SeriesFit]:
    """One for each year."""
    if not (model.ogives and model.inputs.data.ogives):
        return
    rows, breaks = model.ogives.rows, np.array(model.inputs.data.ogives.breaks)
    observed, predicted = model.ogives.observed, values[model.ogives.predicted.slots]
    variance = np.maximum(predicted * (1 - predicted), 1e-3)
    residuals = (observed - predicted) * np.sqrt(model.ogives.sample_sizes / variance)
    for year in sorted({row.year for row in rows}):
        own = [at for _, at in sorted((r.bin, at) for at, r in enumerate(rows) if r.year == year)]
        yield SeriesFit(
            "ogive",
            f"{model.layout.fleets[rows[own[0]].fleet]} {year}",
            np.array([year]),
            observed[None, own],
            predicted[None, own],
            residuals[None, own],
            sizes=((breaks[:-1] + breaks[1:]) / 2)[[rows[at].bin for at in own]],
        )


def curves(model: GmacsModel, values: Array) -> Iterator[FittedCurve]:
    gear, year = model.dynamics.gear, len(model.layout.years) - 1
    capture = values[gear.capture.slots[year]]
    retention = values[gear.retention.slots[year]] * model.dynamics.retains[:, :, None]
    for fleet, sex, kind in np.ndindex(*capture.shape[:2], 2):
        if (curve := (capture, retention)[kind][fleet, sex]).max() > 1e-4:
            yield FittedCurve(fleet, sex, bool(kind), curve, None)


def likelihood(model: GmacsModel, values: Array) -> pd.DataFrame:
    rows: list[tuple[str, str, float]] = []
    for kind, totals in (("index", model.indices), ("catch", model.catches)):
        for series, loss in enumerate(values[totals.losses.slots].tolist()):
            if own := [row for row in totals.rows if row.series == series]:
                rows.append((kind, f"{series + 1}: {_name(model, own)}", loss))
    for joined in model.sizes:
        if sized := [row for part in joined.parts for row in part.rows]:
            numbers = "+".join(str(part.number + 1) for part in joined.parts)
            name = f"{numbers}: {_name(model, sized)}"
            rows.append(("composition", name, float(values[joined.loss.slots])))
    if model.ogives:
        rows.append(
            ("ogive", "maturity of new-shell males", float(values[model.ogives.loss.slots]))
        )
    parts = model.components
    penalties = model.penalties | {"mean of the sex ratios": model.dynamics.recruitment.centring}
    others = [
        ("growth", "tagging", parts["tagging"]),
        ("growth", "increments", parts["growth"]),
        ("prior", "recruitment", parts["recruitment"]),
        ("prior", "parameters", parts["priors"]),
        ("penalty", "initial size", parts["initial_size"]),
        *(("penalty", name, loss) for name, loss in penalties.items()),
    ]
    rows += [(kind, name, loss) for kind, name, one in others if (loss := float(values[one.slots]))]
    return pd.DataFrame(rows, columns=["kind", "name", "value"])
