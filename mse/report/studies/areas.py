"""The study of where the catch is taken: the baseline's split against others, model by model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mse.analysis.areas import area_value, is_split
from mse.analysis.names import capitalised
from mse.analysis.negligible import NEGLIGIBLE
from mse.analysis.summary import Summary
from mse.report.builder import Builder
from mse.report.formats import NOTHING, amount, listed, percent, rough_percent, rough_range
from mse.report.page import Section, Table, Text
from mse.report.study import Study
from operating_models.common.arrays import divide

_OFTEN_UNTAKEN = 0.1
_MOST_RIVALS = 3
_RISKS = {"p_overfished": "The whole stock is overfished", "p_overfishing": "There is overfishing"}
_ASSUMED = (
    "The areas' shares and the movement between them are assumed, not estimated from this stock. "
    "Recruits come from the whole stock, so any harm to mating where males are few is not counted."
)
_OF_THE_AREA = ("mean_exploitation_rate", "share_shortfall", "mean_large_males", "mean_mmb")


def _hardest_fished(summary: Summary) -> int:
    """The area where the baseline lands the largest share of the large males."""
    rates = area_value(summary, "mean_exploitation_rate", summary.main_model)
    return int(np.nan_to_num(rates[summary.procedures.index(summary.baseline)]).argmax())


def against_the_baseline(summary: Summary) -> pd.DataFrame:
    """By stored model and procedure: the whole stock, and the area that is fished hardest. A gain
    is a share of the baseline's value, and its margin is half of a paired 95% interval."""
    from scipy.special import stdtrit

    area, base = _hardest_fished(summary), summary.procedures.index(summary.baseline)
    errors = summary.moments[1].standard_error[:, :, 0, summary.metric_names.index("mean_catch")]
    margins, tables = stdtrit(max(summary.replicates - 1, 1), 0.975) * errors, []
    for model in summary.stored_models:
        own = {name: summary.value(name, model)[0] for name in ("mean_catch", *_RISKS)}
        own |= {f"area_{name}": area_value(summary, name, model)[:, area] for name in _OF_THE_AREA}
        for name in ("mean_catch", "area_mean_large_males", "area_mean_mmb"):
            own[f"{name}_gain"] = divide(own[name], own[name][base], np.nan) - 1
        margin = divide(margins[summary.models.index(model)], own["mean_catch"][base], np.nan)
        labels = {"model": model, "procedure": summary.procedures, "area": summary.areas[area]}
        columns = {**labels, "biomass_unit": summary.unit, **own, "mean_catch_gain_margin": margin}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _more_or_less(gains: pd.Series, less: str = "less") -> str:
    low, high = gains.min(), gains.max()
    if not max(-low, high) >= 0.005:
        return "about the same amount of" if less == "less" else "about as many"
    if low > -0.005 or high < 0.005:
        sizes, way = abs(gains), "more" if low > -0.005 else less
        if sizes.min() < 0.005:
            return f"up to {rough_percent(sizes.max())} {way}"
        return f"{rough_range(sizes)} {way}"
    return f"between {rough_percent(-low)} {less} and {rough_percent(high)} more"


def _on_the_baseline(summary: Summary) -> str:
    area, base = _hardest_fished(summary), summary.procedures.index(summary.baseline)
    catch, rates = (
        area_value(summary, name, summary.main_model)[base]
        for name in ("mean_catch", "mean_exploitation_rate")
    )
    name = summary.areas[area]
    others = [
        f"{rough_percent(rate)} in the {other} area"
        for other, rate in zip(summary.areas, rates)
        if other != name
    ]
    return (
        f"Under {summary.phrase(summary.baseline)}, the {name} area gives "
        f"{rough_percent(catch[area] / np.nansum(catch))} of the catch. In an average year the "
        f"fleet lands {rough_percent(rates[area])} of the large males there"
        f"{f', against {listed(others)}' if others else ''}."
    )


def _on_a_rival(summary: Summary, own: pd.DataFrame, base: pd.DataFrame) -> str:
    gains = own["mean_catch_gain"]
    is_sure = (abs(gains) > own["mean_catch_gain_margin"]).any() or abs(gains).max() < 0.005
    changed = [
        f"{words} in {rough_range(own[name])} of years, against {rough_range(base[name])}."
        for name, words in _RISKS.items()
        if abs(own[name].to_numpy() - base[name].to_numpy()).max() > NEGLIGIBLE + 1e-9
    ]
    stock = " ".join(changed) or "The risk to the whole stock hardly changes."
    return (
        f"Against {summary.phrase(summary.baseline)}, {summary.phrase(own['procedure'].iloc[0])} "
        f"leaves {_more_or_less(own['area_mean_large_males_gain'], 'fewer')} large males in the "
        f"{own['area'].iloc[0]} area, and lands {_more_or_less(gains)} crab in all"
        f"{'' if is_sure else ', which could be chance'}. {stock}"
    )


def _is_alike(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    columns = ["mean_catch_gain", "area_mean_large_males_gain", *_RISKS]
    return bool(abs(one[columns].to_numpy() - other[columns].to_numpy()).max() <= 2 * NEGLIGIBLE)


def _on_the_rivals(summary: Summary, rivals: list[pd.DataFrame], base: pd.DataFrame) -> list[str]:
    said = [_on_a_rival(summary, own, base) for own in rivals[:1]]
    for own in rivals[1:_MOST_RIVALS]:
        if _is_alike(own, rivals[0]):
            said[0] += (
                f" {capitalised(summary.phrase(own['procedure'].iloc[0]))} does much the same."
            )
        else:
            said.append(_on_a_rival(summary, own, base))
    return said


def _on_untaken_tac(base: pd.DataFrame) -> str:
    if (untaken := base["area_share_shortfall"]).max() < _OFTEN_UNTAKEN:
        return ""
    return (
        f" In {rough_range(untaken)} of years it cannot land that area's TAC. What it leaves is "
        "not caught elsewhere, which lowers the catch."
    )


def _on_the_models(summary: Summary, own: pd.DataFrame) -> Iterator[str]:
    gains = own.set_index("model")["area_mean_large_males_gain"].dropna()
    if gains.max() - gains.min() > NEGLIGIBLE:
        most, least = (summary.model_title(str(at)) for at in (gains.idxmax(), gains.idxmin()))
        yield (
            "How much it matters depends on how the crab behave, which is why these are ranges. "
            f'The {own["area"].iloc[0]} area gains most with "{most}", and least '
            f'with "{least}".'
        )


def answer(summary: Summary) -> list[str]:
    table = against_the_baseline(summary)
    of = {str(name): own for name, own in table.groupby("procedure", sort=False)}
    base, rivals = of.pop(summary.baseline), list(of.values())
    if not summary.value("mean_catch")[0][summary.procedures.index(summary.baseline)]:
        return [f"{capitalised(summary.phrase(summary.baseline))} lands no catch to divide."]
    return [
        *_on_the_rivals(summary, rivals, base),
        _on_the_baseline(summary) + _on_untaken_tac(base),
        *(said for own in rivals[:1] for said in _on_the_models(summary, own)),
        *([_ASSUMED] if is_split(summary) else []),
    ]


def _signed(share: float) -> str:
    return NOTHING if np.isnan(share) else f"{share:+z.1%}"


def areas(builder: Builder) -> Section:
    summary = builder.summary
    table = builder.csv("against-the-baseline", against_the_baseline(summary))
    builder.headlines += [Text(sentence, "answer") for sentence in answer(summary)]
    area, rows = table["area"][0], []
    for row in table.to_dict("records"):
        gains = [
            f"{_signed(row['mean_catch_gain'])} (±{100 * row['mean_catch_gain_margin']:.1f})",
            _signed(row["area_mean_large_males_gain"]),
            _signed(row["area_mean_mmb_gain"]),
        ]
        if np.isnan(row["mean_catch_gain_margin"]):
            gains[0] = _signed(row["mean_catch_gain"])
        if row["procedure"] == summary.baseline:
            gains = [NOTHING] * len(gains)
        rows.append(
            [
                row["procedure"],
                summary.model_title(row["model"]),
                amount(row["mean_catch"]),
                gains[0],
                percent(row["p_overfished"]),
                percent(row["area_mean_exploitation_rate"]),
                percent(row["area_share_shortfall"]),
                *gains[1:],
            ]
        )
    header = ["Procedure", "Model", summary.heading("mean_catch"), "Change in catch"]
    header += ["P(overfished)", f"Large males landed in {area}", f"TAC not taken in {area}"]
    header += [f"Change in large males in {area}", f"Change in MMB in {area}"]
    caption = (
        f"Means over all years. Changes are from {summary.phrase(summary.baseline)} in the same "
        "model and futures. In brackets is half of a 95% Monte Carlo interval, in points. Catch "
        "and P(overfished) are of the whole stock."
    )
    places = [summary.procedures.index(name) for name in table["procedure"]]
    return Section("Each split, under each model").add(Table(header, rows, caption, places, 2))


STUDY = Study(areas, answer, leads=True)
