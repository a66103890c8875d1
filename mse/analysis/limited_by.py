"""What set each year's TAC."""

from itertools import product

import numpy as np
import pandas as pd

from mse.analysis.summary import Results, Summary, summarised, why_lacking
from operating_models.common.arrays import Array
from operating_models.common.errors import InputError

WHOLE_STOCK = ""
LABELS = ["model", "procedure", "area"]


def limited_by(results: Results) -> pd.DataFrame:
    """The share of years in which each thing set the TAC: the rule's rate, a cap, the ABC, a limit
    on change or a closure. `area` is empty in the rows of the whole stock."""
    summary = summarised(results)
    if "limited_by" not in summary.results:
        raise InputError(why_lacking(["limited_by"]))
    if "limited by" not in summary.memo:
        tables = [_shares(summary, "limited_by", [WHOLE_STOCK])]
        if summary.areas and "area_limited_by" in summary.results:
            tables.append(_shares(summary, "area_limited_by", summary.areas))
        order = pd.DataFrame(product(summary.models, summary.procedures), columns=LABELS[:2])
        summary.memo["limited by"] = order.merge(pd.concat(tables))
    table: pd.DataFrame = summary.memo["limited by"]
    return table.copy()


def _shares(summary: Summary, variable: str, places: list[str]) -> pd.DataFrame:
    attributes = summary.results[variable].attrs
    codes, causes = attributes["flag_values"], attributes["flag_meanings"].split()
    by_area = variable != "limited_by"

    def of_model(own: dict[str, Array], *_: object) -> Array:
        flags = own[variable] if by_area else own[variable][:, :, None]
        shares = np.array([(flags == code).mean(axis=-1) for code in codes])
        if by_area:
            shares = np.where(np.isfinite(own["area_mmb"][..., 0]), shares, np.nan)
        return shares.transpose(1, 3, 0, 2)

    shares = summary.moments_of([variable, "area_mmb"] if by_area else [variable], of_model).mean
    # Each cause is corrected by itself, so together they may miss the whole by a little.
    corrected = summary.refits > 0
    shares[:, corrected] /= shares[:, corrected].sum(axis=-1, keepdims=True)
    table = pd.DataFrame(product(summary.models, summary.procedures, places), columns=LABELS)
    table[causes] = shares.reshape(len(table), -1)
    return table.dropna()
