"""A few plain sentences about the results, for a reader who goes no further."""

import numpy as np
import pandas as pd

from mse.analysis.negligible import tolerance
from mse.analysis.summary import Summary, why_lacking
from mse.report.doubts import on_fallbacks, on_fleet_limit, on_history, on_replicates
from mse.report.formats import among, amount, listed, percent
from mse.report.untouched import on_other_procedures, on_screening

_MOST_NAMED = 4


def findings(
    summary: Summary, model: str, dominance: pd.DataFrame, precision: pd.DataFrame
) -> list[str]:
    own = dominance[dominance["model"] == model]
    return [
        *_on_catch_and_risk(summary, model),
        *_on_likeness(own),
        *_on_dominance(summary, model, own),
        on_replicates(summary, model, precision)[0],
    ]


def _on_catch_and_risk(summary: Summary, model: str) -> list[str]:
    names = np.array(summary.procedures)
    catch, risk, closed = (
        summary.value(name, model)[0] for name in ("mean_catch", "p_overfished", "share_closed")
    )

    def outcome(at: int) -> str:
        return (
            f"{amount(catch[at], among(catch[at], catch.max()))} {summary.unit} a year, with the "
            f"stock overfished in {percent(risk[at])} of years and the fishery closed in "
            f"{percent(closed[at])}"
        )

    # A procedure that no manager could follow is no answer, unless there are only such.
    ranked = ~summary.set_aside(model)
    landing = (catch > 0) & ranked
    usable = landing & ~summary.needs_truth
    fishing = np.flatnonzero(usable if usable.any() else landing)
    if not len(fishing):
        return [
            f"No {'' if ranked.all() else 'ranked '}procedure lands any catch. The stock is "
            f"overfished in {percent(risk[ranked].min())} of years at best."
        ]
    top = fishing[catch[fishing] >= catch[fishing].max() - tolerance(catch, "biomass")]
    safe = fishing[risk[fishing] <= risk[fishing].min() + tolerance(risk, "share")]
    most, safest = (int(tied[catch[tied].argmax()]) for tied in (top, safe))
    limited, those = "", "Of the procedures that fish"
    if len(fishing) < (catch > 0).sum():
        limited = "Of those that a manager could follow, "
        those += " and need no knowledge of the truth"
    if len(top) > 1:
        lands = (
            f"{listed(names[top].tolist())} land the most, with no gap that matters: "
            f"{names[most]} lands"
        )
    else:
        lands = f"{names[most]} lands the most:" if len(names) > 1 else f"{names[most]} lands"
    said = [f"{limited}{lands} {outcome(most)}."]
    if len(safe) == len(fishing) > 1:
        said.append(f"{those}, none has a risk to the stock over a point lower than another's.")
    elif len(safe) > 1:
        said.append(
            f"{those}, the lowest risk to the stock is shared, within one point, by "
            f"{listed(names[safe].tolist())}."
        )
        if safest != most:
            said[-1] += f" Of these, {names[safest]} lands {outcome(safest)}."
    elif safest != most:
        said.append(
            f"{those}, {names[safest]} has the lowest risk to the stock: it lands "
            f"{outcome(safest)}."
        )
    return said


def _on_likeness(own: pd.DataFrame) -> list[str]:
    groups = [
        listed([first, *group["procedure"]])
        for first, group in own[own["same_as"] != ""].groupby("same_as", sort=False)
    ]
    if not groups:
        return []
    if len(groups) > _MOST_NAMED:
        groups[_MOST_NAMED:] = ["others are in tables/dominance.csv"]
    others = f" So are {'; '.join(groups[1:])}." if len(groups) > 1 else ""
    return [
        f"{groups[0]} are in effect the same: no gap in catch, MMB, risk or closures is large "
        f"enough to matter.{others}"
    ]


def _on_dominance(summary: Summary, model: str, own: pd.DataFrame) -> list[str]:
    on_all = "on catch, risk and closures together"
    if (unranked := summary.unranked(model)).any() and not unranked.all():
        aside = "the references" if summary.needs_truth[unranked].all() else "those not ranked"
        own, on_all = own[~unranked], f"{on_all}, leaving aside {aside}"
    beaten, best = own[own["beaten_by"] != ""], own[own["beaten_by"] == ""]
    if len(beaten) > max(len(best), _MOST_NAMED):
        return [f"Beaten by no other procedure {on_all}: {listed(best['procedure'].tolist())}."]
    if len(beaten):
        pairs = [f"{row.procedure} (by {row.beaten_by})" for row in beaten.itertuples()]
        return [f"Beaten {on_all}, by a gap that matters: {listed(pairs)}."]
    if own["same_as"].where(own["same_as"] != "", own["procedure"]).nunique() < 2:
        return []
    return [f"No procedure beats another {on_all}, so the choice is a trade-off."]


def warnings_about(summary: Summary) -> list[str]:
    """What a reader must know before trusting the table."""
    names, fallbacks = np.array(summary.procedures), on_fallbacks(summary)
    limit = on_fleet_limit(summary)
    said = [*summary.stock.get("cautions", ()), *limit, *fallbacks, *on_history(summary)]
    said += [*on_screening(summary), *on_other_procedures(summary)]
    if ideal := names[summary.needs_truth].tolist():
        said.append(
            "For reference only, as they need knowledge of the truth that no manager has: "
            f"{listed(ideal, 4)}."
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
                f"{what} under {listed(names[worst > 0].tolist(), 4)}: "
                f"in {percent(worst.max())} of years at worst."
            )
    return said
