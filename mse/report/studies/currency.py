"""The section of the study of which males to protect."""

from contextlib import suppress

import pandas as pd

from mse.analysis import regret
from mse.analysis.names import capitalised
from mse.analysis.precision import Precision, judged
from mse.analysis.summary import Summary
from mse.report.builder import Builder
from mse.report.currency_figure import regret_by_ratio
from mse.report.formats import amount, in_unit, listed
from mse.report.page import Item, Section, Table, Text
from mse.report.study import Aim, Study
from operating_models.common.errors import InputError
from operating_models.population.stock_recruit import MOST_FITTED_R0

LARGEST_REGRET, REGRET_TOLERANCE = "largest_regret", 0.02
_KNOWN = {
    regret.NOTHING: "Nothing more",
    "spawners": "Which crab drive recruitment",
    "steepness": "The steepness",
    "curve": "The form of the curve",
    regret.EVERYTHING: "The whole truth",
}
_PALEST = 0.5
"""The regret from which all cells look alike."""
_CURVES = {"beverton-holt": "Beverton-Holt", "ricker": "Ricker"}
_CONSEQUENCES = (
    "mean_catch",
    "share_closed",
    "mean_large_males",
    "mean_exploitation_rate",
    "mean_dead_discards",
    "mean_cpue",
)


def _years(summary: Summary, period: str | None = None) -> str:
    years = summary.years[summary.periods[period or regret.judged_period(summary)]]
    return f"{years[0]}-{years[-1]}"


def _truth(summary: Summary, row: pd.Series) -> str:
    if row["curve"] not in _CURVES:
        return f"in {summary.model_title(row['model'])}"
    curve = f"{_CURVES[row['curve']]}, steepness {row['steepness']}"
    return f"if recruitment follows {row['spawners']} ({curve})"


def currency_sentences(summary: Summary) -> list[str]:
    ranked, truths = regret.maximin(summary), regret.regret(summary).drop_duplicates("model")
    truths = truths.set_index("model", drop=False)
    best, others = ranked.iloc[0], ranked.iloc[1:]
    said = [
        f"{capitalised(summary.phrase(best['procedure']))} loses least in its worst case: "
        f"{best['largest_regret']:.0%} of the "
        f"catch that the best procedure would land in {_years(summary)}, "
        f"{_truth(summary, truths.loc[best['worst_model']])}."
    ]
    close = others["largest_regret"] < best["largest_regret"] + REGRET_TOLERANCE
    if tied := others[close | (others["share_first"] >= 0.05)]["procedure"].tolist():
        said[0] += (
            f" These replicates hardly tell it from {listed([*map(summary.phrase, tied)], 3)}."
        )
    for _, row in others[others["procedure"] == summary.baseline].iterrows():
        said.append(
            f"The baseline, {summary.phrase(row['procedure'])}, loses up to "
            f"{row['largest_regret']:.0%}, "
            f"{_truth(summary, truths.loc[row['worst_model']])}."
        )
    value = regret.value_of_knowing(summary).set_index("known")
    whole = value.loc[regret.EVERYTHING]
    said.append(
        f"Knowing the truth would be worth {amount(whole['gain'], like=whole['mean_catch'])} "
        f"{summary.unit} a year, or {whole['relative_gain']:.0%} more catch than the best "
        "procedure gives on average over the truths."
    )
    if "spawners" in value.index:
        part = value.loc["spawners"]
        said[-1] += (
            f" Knowing only which crab drive recruitment would be worth "
            f"{part['relative_gain']:.0%}, and leave a worst case of {part['largest_regret']:.0%}."
        )
    return [*said, *_in_the_medium_term(summary, ranked.set_index("procedure")["largest_regret"])]


def _in_the_medium_term(summary: Summary, later: pd.Series) -> list[str]:
    """Too few spawners take decades to show in the catch, so the horizon can decide the answer."""
    if regret.judged_period(summary) != "long":
        return []
    early = regret.maximin(summary, period="medium").iloc[0]
    if later[early["procedure"]] < later.min() + REGRET_TOLERANCE:
        return []
    return [
        f"The horizon matters. In {_years(summary, 'medium')}, "
        f"{summary.phrase(early['procedure'])} would lose "
        f"least, at {early['largest_regret']:.0%}; but in {_years(summary)} it loses up to "
        f"{later[early['procedure']]:.0%}."
    ]


def _regret_table(summary: Summary, table: pd.DataFrame, order: list[str]) -> Table:
    worst = table.pivot_table("regret", "procedure", "spawners", "max", sort=False).loc[order]
    worst.insert(0, "any truth", worst.max(axis=1))
    return Table(
        ["Procedure", *(name[0].upper() + name[1:] for name in worst.columns)],
        [[name, *(f"{lost:.0%}" for lost in row)] for name, row in zip(order, worst.values)],
        f"Regret: the share of catch in {_years(summary)} that is lost against the best procedure "
        "for a truth. Each column is one answer to which crab drive recruitment, at its worst "
        "curve and steepness. Darker is better. tables/regret.csv has every truth.",
        [summary.procedures.index(name) for name in order],
        shades=[[None, *(1 - row / _PALEST).clip(0)] for row in worst.values],
        title="Regret",
    )


def _value_table(summary: Summary, value: pd.DataFrame) -> Table:
    return Table(
        ["If this were known", "Largest regret", f"Mean catch ({summary.unit})", "Gain"],
        [
            [
                _KNOWN[r.known],
                f"{r.largest_regret:.0%}",
                amount(r.mean_catch),
                f"{r.relative_gain:.0%}",
            ]
            for r in value.itertuples()
        ],
        "What knowledge would be worth, if the procedure were then chosen to suit it. The mean "
        "weighs the truths as the reference set does; the largest regret uses no weights.",
        title="The value of knowing the truth",
    )


def _consequences(summary: Summary, order: list[str]) -> Table:
    names = [name for name in _CONSEQUENCES if name in summary.metrics]
    means = [summary.value(name, period=regret.judged_period(summary))[0] for name in names]
    places = [summary.procedures.index(name) for name in order]
    return Table(
        ["Procedure", *map(summary.heading, names)],
        [
            [procedure, *(in_unit(own[at], summary.unit_of(n)) for n, own in zip(names, means))]
            for procedure, at in zip(order, places)
        ],
        f"Regret counts only catch. These are means over the truths, for {_years(summary)}.",
        places,
        title="The stock and the fishery in the long term",
    )


def _fitted_r0(summary: Summary, table: pd.DataFrame) -> list[Item]:
    truths = table.drop_duplicates("model")
    truths = truths.assign(r0=truths["model"].map(summary.stock.get("fitted_r0", {}))).dropna()
    if truths.empty:
        return []
    capped = (truths["r0"] > 0.999 * MOST_FITTED_R0).sum()
    note = (
        f"In {capped} of the {len(truths)} truths, the curve is too flat to give the past recruits "
        f"from the past spawners with an R0 of up to {MOST_FITTED_R0:g} times their mean. R0 is "
        "held there, so those truths are less productive than the stock has been."
    )
    rows = [
        [row.spawners, _CURVES[row.curve], str(row.steepness), f"{row.r0:.2f}"]
        for row in truths.itertuples()
    ]
    header = ["Spawners", "Curve", "Steepness", "R0 over mean recruits"]
    listing = Table(header, rows, text_columns=2, folded="The R0 of each truth")
    return [Text(note, "note"), listing] if capped else [listing]


def currency(builder: Builder) -> Section:
    summary = builder.summary
    table = builder.csv("regret", regret.regret(summary))
    order = builder.csv("maximin", regret.maximin(summary))["procedure"].tolist()
    value = builder.csv("value-of-knowing", regret.value_of_knowing(summary))
    builder.headlines += [Text(sentence, "answer") for sentence in currency_sentences(summary)]
    section = Section("Regret").add(
        _regret_table(summary, table, order), _value_table(summary, value)
    )
    with suppress(InputError):  # A user's own study may try no spawning ratios.
        caption = (
            "Tier 3 in each currency, with a panel for each kind of spawner. A low spawning ratio "
            "loses catch by depleting the spawners, and a high one by leaving crab unfished."
        )
        section.add(builder.picture("regret", regret_by_ratio(summary), caption))
    return section.add(_consequences(summary, order), *_fitted_r0(summary, table))


def _precision(summary: Summary) -> list[Precision]:
    best, model = regret.maximin(summary).iloc[0], summary.main_model
    half_width = (best["high"] - best["low"]) / 2
    return [judged(summary, model, LARGEST_REGRET, best["procedure"], half_width, REGRET_TOLERANCE)]


LEAST_REGRET = Aim(
    "Largest regret", "share", _precision, lambda _: "the leader's largest regret within 2 points"
)
STUDY = Study(
    currency,
    currency_sentences,
    LEAST_REGRET,
    leads=True,
    drawn_first=lambda summary: regret.maximin(summary)["procedure"].tolist()[:2],
)
