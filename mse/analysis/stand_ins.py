"""How far each stand-in was from the real assessment."""

import json
from itertools import product

import numpy as np
import pandas as pd

from mse.analysis.moments import Z95
from mse.analysis.summary import Results, Summary, summarised
from operating_models.common.errors import InputError

SHARE_THAT_MATTERS, RELATIVE_GAP_THAT_MATTERS = 0.05, 0.1
_LEARNED = ("bias", "spread", "autocorrelation", "unexplained")
BASIS = "figures_from"
"""The column of a table that says how each row was found, where some procedure has a stand-in."""


def corrections(results: Results, *, units: str | None = None) -> pd.DataFrame:
    """For each procedure with `refits`, and each metric over all years: the mean of its stand-in,
    that of its refitted replicates alone, and the corrected one with its standard error. The
    stand-in `disagrees` if it is off by over 5 points of a share, or 10% of any other metric, and
    by more than chance."""
    summary = summarised(results, units=units)
    levels = summary.moments[0]
    if levels.stand_in is None or levels.refitted is None or levels.from_refits is None:
        raise InputError("no procedure of these results has a stand-in. Give one `refits`.")
    rows = product(summary.models, summary.procedures, summary.metric_names)
    table = pd.DataFrame(rows, columns=["model", "procedure", "metric"])
    table["refits"] = table["procedure"].map(dict(zip(summary.procedures, summary.refits)))
    table["biomass_unit"] = summary.unit
    is_share = np.equal([*map(summary.unit_of, summary.metric_names)], "share")
    matters = np.where(is_share, SHARE_THAT_MATTERS, RELATIVE_GAP_THAT_MATTERS * abs(levels.mean))
    gap = abs(levels.mean - levels.stand_in)
    columns = {
        "stand_in": levels.stand_in,
        "refits_alone": levels.refitted,
        "corrected": levels.mean,
        "corrected_se": levels.standard_error,
        "disagrees": (gap > matters) & (gap > Z95 * np.sqrt(levels.from_refits)),
    }
    table = table.assign(**{name: values[:, :, 0].ravel() for name, values in columns.items()})
    return table[table["refits"] > 0].reset_index(drop=True)


def learned_errors(results: Results) -> pd.DataFrame:
    """The real assessment's errors, as each stand-in learned them: their bias, spread and
    autocorrelation on the log scale, and the spread that the stand-in must draw at random."""
    summary, rows = summarised(results), []
    lessons = json.loads(summary.results.attrs.get("stand_ins", "{}"))
    for model, procedure in product(summary.stored_models, summary.procedures):
        lesson = lessons.get(model, {}).get(procedure, {})
        for error, own in lesson.get("errors", {}).items():
            figures = (np.nan if own[key] is None else own[key] for key in _LEARNED)
            rows.append((model, procedure, error, *figures, lesson["assessments"]))
    return pd.DataFrame(rows, columns=["model", "procedure", "error", *_LEARNED, "assessments"])


def with_basis(summary: Summary, table: pd.DataFrame, basis: str = "corrected") -> pd.DataFrame:
    """`basis` is for the rows of procedures with a stand-in. Rows that draw on several procedures
    all get it, as do differences from a baseline that has one."""
    if not summary.corrected or BASIS in table:
        return table
    if "procedure" not in table or ("baseline" in table and summary.baseline in summary.corrected):
        return table.assign(**{BASIS: basis})
    return table.assign(
        **{BASIS: np.where(table["procedure"].isin(summary.corrected), basis, "every replicate")}
    )
