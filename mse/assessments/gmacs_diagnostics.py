"""Peels, jitters and profiles of a GMACS model. Each refit is one task for a pool."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mse.assessments.diagnostics import PROFILE_FACTORS, Diagnostics, gathered, peel_table
from mse.assessments.gmacs_quantities import quantities
from mse.running.pools import Pool, Task
from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.data.monitoring import plan_monitoring
from operating_models.gmacs.input_files.parameter_rows import Row
from operating_models.population.history import replay
from operating_models.stock import MALE, Stock
from procedures.assessment.engine.search import Optimum
from procedures.assessment.gmacs.fitting import fit_jittered, fit_near
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.parameter_list import years_of
from procedures.assessment.gmacs.peels import peeled_mmb
from procedures.assessment.gmacs.run import holding


class _Base(NamedTuple):
    """The fit that refits start from."""

    model: GmacsModel
    stock: Stock | None
    fit: Optimum


def diagnose(
    model: GmacsModel,
    stock: Stock | None,
    fit: Optimum,
    pool: Pool,
    *,
    peels: int,
    jitters: int,
    profiles: bool,
    seed: int,
) -> tuple[Diagnostics, Optimum | None]:
    """With the best jitter that converged."""
    base = _Base(model, stock, _without_hessian(fit))
    tasks = [Task(_peel, base, (number,)) for number in range(peels + 1) if peels]
    tasks += [Task(_jitter, base, (seed, number)) for number in range(jitters)]
    for row in _profiled(model, stock) if profiles else ():
        place = model.parameters.of_row[row]
        tasks += [Task(_profile, base, (place, factor)) for factor in PROFILE_FACTORS]
    done = sorted(pool(tasks), key=lambda pair: pair[0].arguments)
    peeled, jittered, profiled = (
        [result for task, result in done if task.function is function]
        for function in (_peel, _jitter, _profile)
    )
    reached = [one for _, one in jittered if one.converged]
    return (
        gathered(peeled, [outcome for outcome, _ in jittered], profiled),
        min(reached, key=lambda one: one.objective, default=None),
    )


def _without_hessian(fit: Optimum) -> Optimum:
    return replace(fit, inverse_hessian=np.zeros((0, 0)))


def _peel(base: _Base, number: int) -> pd.DataFrame:
    mmb, converged = peeled_mmb(base.model, base.fit.theta, number)
    converged = converged if number else base.fit.converged
    return peel_table(number, base.model.layout.first_year, mmb, converged)


def _outcome(model: GmacsModel, stock: Stock | None, fit: Optimum) -> dict[str, Any]:
    found: dict[str, Array] = quantities(model, stock if fit.converged else None, fit.theta)
    return {
        "converged": fit.converged,
        "objective": fit.objective,
        "mmb": found["mmb"][-1],
        "ofl": found.get("ofl", np.nan),
    }


def _jitter(base: _Base, seed: int, number: int) -> tuple[dict[str, Any], Optimum]:
    fit = fit_jittered(base.model, base.fit.theta, seed, number)
    return _outcome(base.model, base.stock, fit), _without_hessian(fit)


def _profile(base: _Base, place: int, factor: float) -> dict[str, Any]:
    values, name = base.model.values_of(base.fit.theta), base.model.parameters.names[place]
    held = holding(base.model, values, name, values[place] * factor)
    evaluator = held.evaluator()
    fit = fit_near(held, evaluator)
    evaluator.evaluate(fit.theta)
    row = {"parameter": name, "value": held.values[place]}
    return row | _outcome(held, base.stock, fit) | held.parts(evaluator)


def _profiled(model: GmacsModel, stock: Stock | None) -> list[Row]:
    """The M of mature males, and the main index's catchability in its last year."""
    control = model.inputs.control
    chosen = [control.mortality[0].base]
    if (series := _main_index(model, stock)) is not None:
        year = max(row.year for row in model.indices.rows if row.series == series)
        own = control.indices[series].catchability
        last = model.layout.last_year + 1
        blocks = [row for span, row in own.blocks if year in years_of(span, last)]
        chosen.append([own.base, *blocks][-1])
    return [row for row in chosen if row]


def _main_index(model: GmacsModel, stock: Stock | None) -> int | None:
    """The one that procedures read; failing that, the longest of males."""
    rows = [row for row in model.indices.rows if row.sex != 2]
    with suppress(InputError):
        if stock and (main := plan_monitoring(stock, replay(stock), 1).main[MALE]):
            seen = set(zip(main.years.tolist(), main.values.tolist()))
            rows = [row for row in rows if (row.year, row.value) in seen] or rows
    return Counter(row.series for row in rows).most_common(1)[0][0] if rows else None
