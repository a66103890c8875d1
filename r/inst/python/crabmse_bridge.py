"""The R package's side in Python. It calls crab-mse, and hands back what R can convert."""

import inspect
import logging
import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import mse
from mse.analysis.summary import summarised
from mse.experiment.from_r import as_meant
from mse.results.export import results_table
from mse.results.reading import require_usable
from mse.results.refitted import refitted_results
from operating_models.common.arrays import divide
from operating_models.common.errors import InputError, RunStoppedError, choices

LOG = logging.getLogger("crab_mse")


def use_libraries(libraries: list[str]) -> None:
    """Rules run in another R, which must find the packages that the user's does."""
    os.environ["R_LIBS"] = os.pathsep.join(libraries)


class _Heard(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.said: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.said.append(record.getMessage())


def answer(name: str, args: list[Any], kwargs: dict[str, Any]) -> dict[str, Any]:
    """The value or the error of a function of this module, with its warnings."""
    found: dict[str, Any] = {"value": None, "error": None}
    LOG.addHandler(heard := _Heard())
    try:
        with warnings.catch_warnings(record=True) as caught:
            found["value"] = plain(globals()[name](*args, **dict(kwargs)))
    except InputError as error:
        found |= {"error": str(error), "error_class": "crabmse_input_error"}
    except (RunStoppedError, OSError) as error:
        found |= {"error": str(error), "error_class": "crabmse_run_error"}
    finally:
        LOG.removeHandler(heard)
    said = [*heard.said, *(str(one.message) for one in caught)]
    return found | {"warnings": list(dict.fromkeys(said))}


def plain(value: Any) -> Any:
    """Tables are taken apart, since reticulate cannot convert all of pandas's types."""
    if isinstance(value, xr.Dataset):
        return value
    if hasattr(value, "as_dict"):
        return plain(value.as_dict())
    if isinstance(value, pd.Series):
        value = value.to_frame()
    if isinstance(value, list) and value and all(isinstance(row, Mapping) for row in value):
        value = pd.DataFrame(value)
    if isinstance(value, pd.DataFrame):
        rows = value.reset_index(drop=not any(value.index.names))
        return {".columns": {str(name): _column(own) for name, own in rows.items()}}
    if isinstance(value, Mapping):
        return {str(key): plain(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [plain(one) for one in value]
    if isinstance(value, np.generic):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _column(column: pd.Series) -> Any:
    kind = pd.api.types.infer_dtype(column)
    if kind == "integer" and column.notna().all() and (column.abs() < 2**31).all():
        return np.array(column, np.int32)
    if kind in ("integer", "floating", "mixed-integer-float"):
        return column.to_numpy(float, copy=True, na_value=np.nan)
    codes, levels = pd.factorize(column if kind == "boolean" else column.map(str, "ignore"))
    return {"codes": codes.astype(np.int32), "levels": levels.tolist()}


def _called(module: Any, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    if name not in module.__all__ or not callable(getattr(module, name)):
        raise InputError(f'there is no "{name}". {choices(str(name), module.__all__)}')
    function: Callable[..., Any] = getattr(module, name)
    signature = inspect.signature(function)
    for key in kwargs.keys() - signature.parameters.keys():
        raise InputError(f"{name} has no argument `{key}`. {choices(key, signature.parameters)}")
    try:
        given = signature.bind(*args, **kwargs).arguments
    except TypeError as error:
        raise InputError(f"{name}: {error}.") from None
    for key in given.keys() & {"experiment", "options"}:
        given[key] = as_meant(given[key])
    if not isinstance(given.get("experiment", ""), str | Mapping):
        raise InputError("`experiment` must be a built-in name, a file, or a list with names.")
    return function(**given)


def public(name: str, /, *args: Any, **kwargs: Any) -> Any:
    found = _called(mse, name, args, kwargs)
    if isinstance(found, xr.Dataset) and not kwargs.get("unfinished"):
        _warn(summarised(found).stock.get("warnings", ()))
    elif isinstance(found, dict):
        _warn(found.get("warnings", ()))
    return found


def _warn(texts: Any) -> None:
    for text in texts:
        LOG.warning("%s", text)


def table(name: str, /, *args: Any, **kwargs: Any) -> Any:
    return _called(mse.tables, name, args, kwargs)


def cautions(results: xr.Dataset) -> list[str]:
    from mse.report.sentences import warnings_about

    return warnings_about(summarised(results))


def description(results: xr.Dataset) -> list[str]:
    years = results["year"].values
    return [
        f"crab-mse results: {results.sizes['replicate']:,} replicates, {years[0]}-{years[-1]}",
        *(
            f"{name.capitalize()}s: {'; '.join(results[name].values.tolist())}"
            for name in ("model", "procedure", "area")
            if name in results.dims
        ),
    ]


def trajectories(results: xr.Dataset, variables: list[str], refitted: bool) -> pd.DataFrame:
    require_usable(results)
    if refitted and (results := refitted_results(results)) is None:
        raise InputError("no procedure of these results has `refits`.")
    rows = results_table(results, variables and [*variables, "done"])
    return rows[rows.pop("done")]


def assess(**kwargs: Any) -> dict[str, Any]:
    fit = _called(mse, "assess", (), kwargs)
    _warn(fit.alarms)
    tables = {name: getattr(fit, name) for name in ("by_year", "limits")}
    return {"title": repr(fit).strip("<>")} | _without_series(fit.as_dict()) | tables


def _without_series(found: dict[str, Any]) -> dict[str, Any]:
    """Without the dictionaries by year, which a table holds."""
    return {
        key: value
        for key, value in found.items()
        if not (isinstance(value, dict) and all(isinstance(year, int) for year in value))
    }


def hindcast(**kwargs: Any) -> dict[str, Any]:
    found = _called(mse, "hindcast", (), kwargs)
    _warn(found.stock.warnings)
    if found.failed_peels:
        _warn([f"{found.failed_peels} of {len(found.peels)} peels failed. `peels` says why."])
    names = ("forecasts", "mmb_forecasts", "by_years_ahead", "by_series", "by_model", "peels")
    tables = {name: getattr(found, name) for name in (*names, "state_rule")}
    return {"title": repr(found).strip("<>")} | _without_series(found.as_dict()) | tables


def slick_parts(results: xr.Dataset) -> dict[str, Any]:
    """Arrays are by replicate, model, procedure and quantity, and then by year."""
    summary = summarised(results)
    models, procedures, unit = summary.stored_models, summary.procedures, summary.unit
    metrics = ("mean_catch", "share_closed", "p_overfished", "p_overfishing")
    names = ("mmb", "retained", "b_msy", "f", "f_msy", "closed", "total_catch", "ofl_true")
    values = {
        name: results[name].transpose("replicate", "model", "procedure", "year").values
        for name in names
    }
    for name in ("mmb", "retained", "b_msy", "total_catch", "ofl_true"):
        values[name] = values[name] * summary.to_unit

    # Slick needs a year before the first projected one, even where no past is known.
    first = min(summary.stock.get("first_year", np.inf), summary.years[0] - 1)
    years = np.arange(first, summary.years[-1] + 1)
    series = np.full((*values["mmb"].shape[:3], 2, len(years)), np.nan)
    for at, name in enumerate(("mmb", "retained")):
        for place, model in enumerate(models):
            past_years, past = summary.history(name, model)
            series[:, place, :, at, past_years - first] = past.astype(float)[:, None, None]
        series[:, :, :, at, -len(summary.years) :] = values[name]
    ratios = [divide(values[a], values[b]) for a, b in (("mmb", "b_msy"), ("f", "f_msy"))]
    by_replicate = [summary.metrics[name].by_replicate(values) for name in metrics]
    means = [[summary.value(name, model)[0] for name in metrics] for model in models]
    return {
        "stock": summary.stock.get("name", ""),
        "unit": unit,
        "cautions": cautions(results),
        "models": models,
        "model_titles": [summary.model_title(name) for name in models],
        "weights": summary.weights.tolist(),
        "procedures": procedures,
        "titles": [summary.title(name) for name in procedures],
        "stand_in": [name in summary.corrected for name in procedures],
        "years": years.tolist(),
        "projected": summary.years.tolist(),
        "series": series,
        "kobe": np.stack(ratios, axis=3),
        "metrics": list(metrics),
        "headings": [summary.heading(name) for name in metrics],
        "meanings": [summary.metrics[name].meaning for name in metrics],
        "by_replicate": np.stack(by_replicate, axis=3),
        "means": np.array(means).swapaxes(1, 2),
    }
