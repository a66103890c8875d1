"""Several rows of one fleet in one year, such as those of areas or months, as one row."""

import numpy as np

from operating_models.common.arrays import Array, divide
from operating_models.files.rows import names_a_summary
from operating_models.files.table_reader import InputTable

_RATE, _SHARE, _MATURE = "handling_mortality", "mature_male_share", "_mature_male"


def without_subtotals(table: InputTable, places: list[int]) -> list[int]:
    """A row whose area or month is "Total" repeats the others."""
    for cells in table.labels.values():
        places = [at for at in places if not names_a_summary(cells[at])] or places
    return places


def added(table: InputTable, places: list[int], names: list[str]) -> dict[str, float]:
    """Amounts are summed. Rates and shares are weighted, so that as many crab die as in the rows
    apart."""
    rows = {name: table[name][places] for name in names}
    if len(places) == 1:
        return {name: float(values[0]) for name, values in rows.items()}
    blank = np.full(len(places), np.nan)
    rate, retained = rows.get(_RATE, blank), np.nan_to_num(rows.get("retained", blank))

    def dead(which: str, rate: Array) -> Array:
        from_total = np.maximum(rows.get(f"total_catch{which}", blank) - retained, 0)
        alive = _first_known(rows.get(f"discards{which}", blank), from_total)
        killed = np.where(alive == 0, 0.0, alive * rate)
        return _first_known(rows.get(f"discard_mortality{which}", blank), killed)

    known_rate = np.where(np.isnan(rate), 1.0, rate)
    killed = dead("", known_rate)
    alive = divide(killed, known_rate) + np.where(rate == 0, dead("", np.ones(len(rate))), 0)
    weights, row = {_RATE: alive, _SHARE: killed}, {}
    for name, values in rows.items():
        counted = weights[name] != 0 if name in weights else np.ones(len(places), bool)
        if np.isfinite(values).any() and (gaps := np.isnan(values) & counted).any():
            table.fail(
                places[gaps.argmax()],
                name,
                "this is blank, and is to be added to other rows of its year that are not. Write "
                "its value or 0, or leave them all blank.",
            )
        row[name] = _mean(values, weights[name]) if name in weights else float(values.sum())
        if np.isnan(row[name]) and np.isfinite(values).any():
            table.fail(
                places[0],
                name,
                "this differs between the rows of its year, which have no discards to weight it "
                "by. Give them one value.",
            )
    if len(_distinct(rate)) > 1 and np.isfinite(dead(_MATURE, rate)).all():
        # The mean rate of all crab is not that of mature males.
        row = {name: value for name, value in row.items() if not name.endswith(_MATURE)}
        row[f"discard_mortality{_MATURE}"] = float(dead(_MATURE, rate).sum())
    return row


def _distinct(values: Array) -> Array:
    return np.unique(values[np.isfinite(values)])


def _mean(values: Array, weights: Array) -> float:
    distinct = _distinct(values)
    if len(distinct) > 1 and weights.sum() != 0:
        return float(np.average(np.nan_to_num(values), weights=weights))
    return float(distinct[0]) if len(distinct) else np.nan


def _first_known(first: Array, second: Array) -> Array:
    return np.where(np.isnan(first), second, first)
