"""The findings and the cautions of a run, for the report and the terminal alike."""

import numpy as np
import pandas as pd

from mse.analysis.overfishing import slight_excess
from mse.analysis.summary import Summary, why_lacking
from mse.report.answer import answer
from mse.report.doubts import (
    breaks_with_history,
    on_biomass_beyond_record,
    on_fallbacks,
    on_first_closure,
    on_fleet_limit,
    on_history,
    on_replicates,
    procedures_named,
    stored_cautions,
)
from mse.report.formats import listed, percent
from mse.report.limited_by import ceiling_sentence
from mse.report.stand_ins import on_disagreement
from mse.report.untouched import on_other_procedures, on_screening


def findings(
    summary: Summary, model: str, dominance: pd.DataFrame, precision: pd.DataFrame | None = None
) -> list[str]:
    """With `precision`, they end with whether the replicates suffice."""
    said = [*answer(summary, model, dominance), *ceiling_sentence(summary, model)]
    said += on_first_closure(summary, model)
    return said if precision is None else [*said, on_replicates(summary, model, precision)[0]]


def _on_slight_excess(summary: Summary) -> list[str]:
    excess = slight_excess(summary, summary.main_model)
    if not (names := np.array(summary.procedures)[np.isfinite(excess)].tolist()):
        return []
    return [
        "P(overfishing) counts any excess, however small. Under "
        f"{procedures_named(summary, names, 4)}, catch in those years is on average only "
        f"{'up to ' if len(names) > 1 else ''}{percent(np.nanmax(excess))} above the true OFL."
    ]


def warnings_about(summary: Summary, *, in_full: bool = False) -> list[str]:
    """Each distinct doubt, once. Breaks with history are only named, unless `in_full`."""
    names, fallbacks = np.array(summary.procedures), on_fallbacks(summary)
    limit, breaks = on_fleet_limit(summary), breaks_with_history if in_full else on_history
    said = [
        *stored_cautions(summary),
        *limit,
        *fallbacks,
        *on_disagreement(summary),
        *breaks(summary),
    ]
    said += on_biomass_beyond_record(summary)
    said += [*on_screening(summary), *on_other_procedures(summary), *_on_slight_excess(summary)]
    if ideal := names[summary.needs_truth].tolist():
        said.append(
            "For reference only, as they need knowledge of the truth that no manager has: "
            f"{procedures_named(summary, ideal, 4)}."
        )
    if summary.lacking_metrics and "crab_mse_format" in summary.results.attrs:
        said.append(why_lacking(summary.lacking_metrics))
    if own := summary.unconverted_metrics:
        said.append(
            f"Your own metrics are worked out from biomass in {summary.stock_unit}, and are not "
            f"converted to {summary.unit}: {listed(own)}."
        )
    for metric, what, told in (
        ("share_failed_fits", "Fits failed, and the fallback set the TAC,", fallbacks),
        ("share_shortfall", "The fleet could not land its TAC", limit),
    ):
        worst = np.max([summary.value(metric, model)[0] for model in summary.stored_models], axis=0)
        if worst.any() and not told:
            said.append(
                f"{what} under {procedures_named(summary, names[worst > 0].tolist(), 4)}: "
                f"in {percent(worst.max())} of years at worst."
            )
    return list(dict.fromkeys(said))
