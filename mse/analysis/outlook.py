"""The table of the next few years that an assessment gives."""

import numpy as np
import pandas as pd

from mse.analysis.comparison import yearly_band
from mse.analysis.rebuilding import probability_by_year
from mse.analysis.summary import Results, summarised
from operating_models.common.errors import InputError


def outlook(results: Results, *, years: int = 5, units: str | None = None) -> pd.DataFrame:
    """For the first `years`: the medians of all deaths by fishing (with 95% of replicates),
    landings, F and MMB, and the chance of having reached B_MSY. Results that hold total mature
    biomass also give its median, and the chance of having reached its target."""
    if not (isinstance(years, int) and years >= 1):
        raise InputError(f"years = {years} is not allowed. Use a whole number of 1 or more.")
    summary, tables = summarised(results, units=units), []
    measures = {"p_rebuilt": "mmb"}
    medians = ["retained", "f", "mmb"]
    if "total_mature_biomass" in summary.results:
        measures["p_rebuilt_total"] = "total-mature-biomass"
        medians.append("total_mature_biomass")
    for at, model in enumerate(summary.models):
        table = yearly_band(summary, model, "total_catch", (0.025, 0.975))
        for name in medians:
            table[name] = np.median(summary.sample(name, model), axis=1).ravel()
        for name, measure in measures.items():
            table[name] = probability_by_year(summary, measure=measure).mean[at].ravel()
        tables.append(table[table["year"] < summary.years[0] + years])
    return pd.concat(tables, ignore_index=True)
