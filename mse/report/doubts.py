"""Sentences on what the results rest on, for the report and the terminal alike."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from mse.analysis.continuity import (
    OF_THE_STOCK,
    YEARS_COMPARED,
    continuity,
    could_be_followed,
    real_past,
    starts_elsewhere,
)
from mse.analysis.fleet_limit import untaken_tac
from mse.analysis.precision import DECISION_METRICS
from mse.analysis.since import usual_procedure
from mse.analysis.summary import Summary
from mse.experiment.cautions import STOPS_IN_A_CLOSURE, reads_index_alone
from mse.report.formats import amount, listed, percent
from mse.report.study import study_of
from operating_models.common.errors import InputError

NAMES = {
    "recruits": "recruits",
    "survey_mmb": "the survey",
    "retained": "landings",
    "closed": "closures",
    "f": "directed F",
}
_MEANS = {
    "recruits": "Mean recruitment",
    "survey_mmb": "Mean survey MMB",
    "retained": "The mean catch",
    "f": "Mean directed F",
}
_OF_CRAB = {
    "ones": " males",
    "thousands": " thousand males",
    "millions": " million males",
    "billions": " billion males",
}
_MANY_FAILED_FITS = 0.05
_OFTEN_CLOSED = 0.4
_POOR_COVERAGE = 0.8
_FAR_ABOVE_RECORD = 1.5


def shown(quantity: str, value: float) -> str:
    return percent(value) if quantity == "closed" else amount(value)


def real_years(summary: Summary) -> str:
    last = summary.stock["last_year"]
    return f"{max(last - YEARS_COMPARED + 1, summary.stock['first_year'])}-{last}"


def _models_named(summary: Summary, names: Iterable[str]) -> str:
    return listed([summary.model_title(name) for name in dict.fromkeys(names)], 3)


def procedures_named(summary: Summary, names: Iterable[str], most: int = 3) -> str:
    return listed([summary.phrase(name) for name in dict.fromkeys(names)], most)


def _up_to(largest: float, cases: int) -> str:
    return f"up to {percent(largest)}" if cases > 1 else percent(largest)


def _in_models(summary: Summary, rows: pd.DataFrame) -> str:
    """Nothing where it holds for them all."""
    everywhere = {*rows["model"]} >= {*_judged_models(summary)}
    return "" if everywhere else f" in {_models_named(summary, rows['model'])}"


def _judged_models(summary: Summary) -> list[str]:
    """A robustness test is meant to be unlike the past."""
    weights = summary.weights if summary.weights.any() else np.ones(len(summary.weights))
    return [model for model, weight in zip(summary.stored_models, weights) if weight]


def _breaks(summary: Summary) -> pd.DataFrame:
    table = continuity(summary)
    flagged = table["jump"] | table["outside_history"]
    breaks = table[flagged & table["model"].isin(_judged_models(summary))]
    # A jump in F that goes with a jump in landings is the same doubt.
    cases = breaks.assign(
        rises=breaks["projected"] > breaks["real"], of=breaks["quantity"].replace("f", "retained")
    )
    repeats = cases.duplicated(["model", "procedure", "rises", "of"])
    return breaks[~repeats | breaks["outside_history"]]


def breaks_with_history(summary: Summary) -> list[str]:
    """At most a sentence for each quantity and direction, with its largest case."""
    said, breaks = [], _breaks(summary)
    for quantity in NAMES:
        own = breaks[breaks["quantity"] == quantity]
        if quantity == "f" and len(above := own[own["outside_history"]]):
            said.append(
                f"Directed F is above the highest on record, "
                f"{amount(above['highest_on_record'].max())}, in "
                f"{_up_to(above['share_above_record'].max(), len(above))} of "
                f"all projected years under {procedures_named(summary, above['procedure'])}"
                f"{_in_models(summary, above)}."
            )
            continue
        for _, rows in own.groupby(own["projected"] > own["real"]):
            said.append(_jump(summary, quantity, rows))
    return said


def _jump(summary: Summary, quantity: str, rows: pd.DataFrame) -> str:
    worst = rows.iloc[(rows["projected"] - rows["real"]).abs().argmax()]
    rises = worst["projected"] > worst["real"]
    bound = f"as {'much' if rises else 'little'} as " if rows["projected"].nunique() > 1 else ""
    units = {"recruits": summary.results["recruits"].attrs.get("units", "")}
    unit = f" {units.get(quantity, summary.unit)}"
    unit = _OF_CRAB.get(unit.strip(), unit)
    if quantity == "f":
        unit = ""
    under_all = quantity in OF_THE_STOCK and {*rows["procedure"]} >= {*summary.procedures}
    under = "" if under_all else f" under {procedures_named(summary, rows['procedure'])}"
    outside = " That is outside the range on record." if worst["outside_history"] else ""
    return (
        f"{_MEANS[quantity]} {'rises' if rises else 'falls'} from "
        f"{shown(quantity, worst['real'])}{unit} in {real_years(summary)} to {bound}"
        f"{shown(quantity, worst['projected'])}{unit} in the first projected years{under}"
        f"{_in_models(summary, rows)}.{outside}"
    )


def on_biomass_beyond_record(summary: Summary) -> list[str]:
    """The other checks see only the first years, and a stock may take longer to get there."""
    model, at = summary.main_model, usual_procedure(summary)
    past = summary.history("mmb", model)[1]
    if not len(past) or starts_elsewhere(summary, model) or not could_be_followed(summary)[at]:
        return []
    medians = np.median(summary.sample("mmb", model)[at], axis=0)
    if medians.max() <= _FAR_ABOVE_RECORD * past.max():
        return []
    return [
        f"Under {summary.phrase(summary.procedures[at])}, median MMB reaches "
        f"{amount(medians.max())} {summary.unit} in {summary.years[medians.argmax()]}. The highest "
        f"on record is {amount(past.max())} {summary.unit}, so no data bear on such a stock."
    ]


def on_first_closure(summary: Summary, model: str) -> list[str]:
    """A finding, not a doubt: a mean over years hides a fishery that shuts at once. The first year
    may still have a real survey, so the second counts too."""
    past = real_past(summary, "closed")
    if not len(past) or past[-1] or starts_elsewhere(summary, model):
        return []
    shares = summary.share_by_year("closed", model)[:, :2].T * could_be_followed(summary)
    for year, closed in zip(summary.years, shares):
        if names := np.array(summary.procedures)[closed >= _OFTEN_CLOSED].tolist():
            return [
                f"The fishery was open in {summary.stock['last_year']}. In {year} it is closed in "
                f"{'up to ' if np.ptp(closed[closed >= _OFTEN_CLOSED]) else ''}{closed.max():.0%} "
                f"of futures under {procedures_named(summary, names)}."
            ]
    return []


def on_history(summary: Summary) -> list[str]:
    """For the terminal: a lone break with history, or only which quantities have one."""
    if len(said := breaks_with_history(summary)) < 2:
        return said
    broken = {*_breaks(summary)["quantity"]}
    names = [name for quantity, name in NAMES.items() if quantity in broken]
    return [
        f"The projection breaks with the stock's history in {listed(names)}: "
        'see "How far to trust this" in the report.'
    ]


def passed_self_tests(summary: Summary) -> list[str]:
    """One that failed is among the warnings that come first."""
    said = []
    for test in summary.stock.get("self_tests", ()):
        if test["passed"]:
            worst = percent(max(map(abs, test["errors"].values())))
            said.append(
                f"Self-test passed: the drawn starts centre within {worst} of the estimates."
                if test["kind"] == "starts"
                else f"Self-test passed: on exact data, {test['subject']} found the true MMB "
                f"within {worst}."
            )
    return list(dict.fromkeys(said))


def on_hindcast(summary: Summary) -> list[str]:
    """Nothing if none had been made when the study ran."""
    if not (kept := summary.stock.get("hindcast")):
        return []
    scores = kept["scores"]
    said = (
        f"In a hindcast of this stock, 90% bands held the real survey in {scores['coverage']:.0%} "
        f"of {scores['points']:,.0f} forecasts"
    )
    if "mmb_coverage" in scores:
        said += f", and the later estimate of MMB in {scores['mmb_coverage']:.0%}"
    said += f". It scored {kept['futures']}."
    if scores["coverage"] < _POOR_COVERAGE:
        said += " Such futures are too narrow, so risks found with them may be too small."
    if kept.get("of_other_models"):
        said += (
            " This study's models differ, so their bands may be narrower or wider: "
            "a hindcast of this experiment would score them."
        )
    return [said]


def stored_cautions(summary: Summary) -> list[str]:
    """Those known before the run, less any that its results show to have no bearing."""
    described = summary.experiment.get("procedures", {})
    readers = [reads_index_alone(described.get(name, {})) for name in summary.procedures]
    closes = any(summary.value("share_closed", model)[0][readers].any() for model in summary.models)
    cautions = summary.stock.get("cautions", ())
    return [spoken(summary, one) for one in cautions if closes or one != STOPS_IN_A_CLOSURE]


def spoken(summary: Summary, stored: str) -> str:
    """A stored sentence quotes a grid's members by their settings. Any other quoted name could
    as well be the value of a key, and stays."""
    grids = summary.experiment.get("grids", {}).get("procedure", {})
    for name in filter(grids.get, summary.procedures):
        stored = stored.replace(f'"{name}"', summary.phrase(name))
    return stored


def on_fleet_limit(summary: Summary) -> list[str]:
    table = untaken_tac(summary)
    rows = table[table["rests_on_limit"] & table["model"].isin(summary.stored_models)]
    if not len(rows):
        return []
    with suppress(InputError):  # The finished part of a run may not hold what its study is about.
        if own := study_of(summary).on_fleet_limit(summary):
            return own
    return [
        f"Catch and risk under {procedures_named(summary, rows['procedure'])}"
        f"{_in_models(summary, rows)} rest on the fleet's limit (its highest F or lowest catch "
        "rate), and not on the procedure alone. " + on_untaken_tac(rows)
    ]


def on_untaken_tac(rows: pd.DataFrame, where: str = "") -> str:
    share = _up_to(rows["share_shortfall"].max(), len(rows))
    said = f"The fleet could not land its TAC in {share} of years{where}"
    if (among := rows["share_of_overfishing"][rows["p_overfishing"] >= 0.01].max()) > 0:
        said += f", and in {_up_to(among, len(rows))} of the years of overfishing"
    return f"{said}."


def on_fallbacks(summary: Summary) -> list[str]:
    failed = np.max([summary.value("share_failed_fits", m)[0] for m in summary.stored_models], 0)
    names = np.array(summary.procedures)[failed >= _MANY_FAILED_FITS].tolist()
    if not names:
        return []
    return [
        f"Fits failed, and the fallback set the TAC, under {procedures_named(summary, names, 4)}: "
        f"{percent(failed.max())} of fits at worst. Those results rest in part on the fallback, "
        "and not on the procedure alone."
    ]


def _about(needed: float) -> str:
    return f"about {float(f'{needed * 1.05:.2g}'):,.0f}"


def _remedy(summary: Summary, short: pd.DataFrame) -> str:
    """For rows of the table of precision that are not met."""
    replicates = short["replicates_needed"].max(skipna=False)
    if not np.isfinite(replicates):
        return "it may take more years as well"
    if not summary.corrected:
        return f"{_about(replicates)} would do"
    refits = short["refits_needed"].max()
    more_refits = refits > summary.refits[summary.refits > 0].min()
    if replicates <= summary.replicates:
        return f"{_about(refits)} refits would do, with no more replicates"
    others = f"{_about(refits)} refits" if more_refits else "no more refits"
    return f"{_about(replicates)} replicates would do, with {others}"


def refit_counts(summary: Summary) -> str:
    counts = summary.refits[summary.refits > 0]
    return " to ".join(dict.fromkeys(f"{one:,}" for one in (counts.min(), counts.max())))


def on_replicates(summary: Summary, model: str, precision: pd.DataFrame) -> tuple[str, bool]:
    """What the replicates suffice for, the study's headline first; and whether that is all."""
    refits = f" with {refit_counts(summary)} refits" if summary.corrected else ""
    count = f"{summary.replicates:,} replicates{refits} are"
    own = precision[precision["model"] == model]
    usual = own[own["metric"].isin(DECISION_METRICS)]
    if summary.replicates < 2 or usual["replicates_needed"].isna().all():
        one = "refit" if summary.corrected else "replicate"
        return f"One {one} says nothing of how much these figures owe to chance.", False
    standard = "to know every share within 2 points, and catch and biomass within 5%"
    short = usual[~usual["enough"] & usual["replicates_needed"].notna()]
    enough = not len(short)
    metrics = f"enough {standard}." if enough else f"too few {standard}; {_remedy(summary, short)}."
    aim = study_of(summary).aim
    rows = precision if aim and aim.in_every_model else own
    headline = rows[~rows["metric"].isin(DECISION_METRICS)]
    if not aim or not len(headline):
        return f"{count} {metrics}", enough
    short, what = headline[~headline["enough"]], aim.wanted(summary)
    if aim.in_every_model and len(headline) > 1:
        what += f" in {_models_named(summary, short['model']) if len(short) else 'each model'}"
    if not len(short):
        return f"{count} enough to know {what}. They are {metrics}", enough
    return f"{count} too few to know {what}; {_remedy(summary, short)}. They are {metrics}", False
