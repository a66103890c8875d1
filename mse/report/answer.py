"""The answer, in a few plain sentences, for a reader who goes no further."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from mse.analysis.moments import Moments
from mse.analysis.names import capitalised
from mse.analysis.negligible import NEGLIGIBLE, tolerance
from mse.analysis.overfishing import slight_excess
from mse.analysis.summary import Summary
from mse.report.formats import among, amount, listed, percent
from mse.report.formats import rough_percent as _share
from operating_models.common.arrays import Array, Flags, Integers
from operating_models.common.periods import as_periods

_RISKS = {"p_overfishing": "overfishing", "p_overfished": "an overfished stock"}
_COSTS = _RISKS | {"share_closed": "a closed fishery"}
_MOST_NAMED = 3
_MUCH_RISKIER = 0.1


def answer(summary: Summary, model: str, dominance: pd.DataFrame) -> list[str]:
    """No procedure is said to land more without what that costs, in each risk and in closures."""
    rivals = _Rivals(summary, model)
    if not len(rivals.fishing):
        ranked = ~summary.set_aside(model)
        return [
            f"No {'' if ranked.all() else 'ranked '}procedure lands any catch. The stock is "
            f"overfished in {_share(rivals.costs['p_overfished'][ranked].min())} of years at best."
        ]
    own = dominance[dominance["model"] == model]
    names = [summary.procedures[at] for at in rivals.fishing]
    return [
        rivals.on_the_leader(),
        *rivals.on_the_baseline(),
        *rivals.on_the_safest(),
        *_on_likeness(summary, own[own["procedure"].isin(names)]),
        *rivals.on_no_fishing(),
        *rivals.on_the_worst_model(),
    ]


def _fishing(summary: Summary, model: str) -> Integers:
    """A procedure that no manager could follow is no answer, unless there are only such."""
    landing = (summary.value("mean_catch", model)[0] > 0) & ~summary.set_aside(model)
    usable = landing & ~summary.needs_truth
    return np.flatnonzero(usable if usable.any() else landing)


def _leader(summary: Summary, model: str) -> int:
    """Of those that in effect land the most, the safest."""
    fishing, catch = _fishing(summary, model), summary.value("mean_catch", model)[0]
    if not len(fishing):
        return 0
    top = fishing[catch[fishing] >= catch[fishing].max() - tolerance(catch, "biomass")]
    risk = np.sum([summary.value(name, model)[0] for name in _RISKS], axis=0)
    return int(min(top, key=lambda at: (risk[at], -catch[at])))


def _within_chance(summary: Summary, model: str) -> Flags:
    """By procedure: whether the 95% interval of its catch, less the leader's, holds zero."""
    from scipy.special import stdtrit

    if "catch gaps" not in summary.memo:
        leaders, gaps = [_leader(summary, one) for one in summary.models], Moments()
        for catch in summary.by_replicate(["retained"], lambda own, *_: own["retained"].mean(-1)):
            gaps.add(catch[np.arange(len(leaders)), leaders][:, None] - catch)
        if summary.corrected:
            at = summary.metric_names.index("mean_catch")
            unseen = np.asarray(summary.moments[0].unseen)[:, :, 0, at]
            gaps.unseen = unseen + unseen[np.arange(len(leaders)), leaders][:, None]
        margin = stdtrit(max(summary.replicates - 1, 1), 0.975) * gaps.standard_error
        summary.memo["catch gaps"] = gaps.mean < margin
    within: Flags = summary.memo["catch gaps"][summary.models.index(model)]
    return within


class _Rivals:
    def __init__(self, summary: Summary, model: str) -> None:
        self.summary, self.model = summary, model
        self.catch = summary.value("mean_catch", model)[0]
        self.costs = {name: summary.value(name, model)[0] for name in _COSTS}
        self.fishing, self.leader = _fishing(summary, model), _leader(summary, model)
        self.baseline = summary.procedures.index(summary.baseline)
        self.field = "the rules that fish"
        if (self.catch > 0).sum() > len(self.fishing):
            some_aside = summary.set_aside(model).any()
            self.field += " and are ranked" if some_aside else " and that a manager could follow"
        self.negligible = tolerance(self.catch, "biomass")

    def _named(self, places: Iterable[int]) -> str:
        names = [self.summary.phrase(self.summary.procedures[at]) for at in places]
        return listed(names, _MOST_NAMED)

    def _landed(self, at: int) -> str:
        catch = self.catch[at]
        return f"{amount(catch, among(catch, self.catch.max()))} {self.summary.unit} a year"

    def on_the_leader(self) -> str:
        summary, at = self.summary, self.leader
        others = self.fishing[self.fishing != at]
        as_much = self.catch[at] - self.catch[others] <= self.negligible
        if as_much.any():
            tied = self._named([at, *others[as_much]])
            said = f"{tied} land the most, with no gap that matters. "
            said += f"{capitalised(self._named([at]))} lands {self._landed(at)}"
        else:
            said = f"{self._named([at])} lands{' the most,' if len(others) else ''} "
            said += self._landed(at)
        if len(others) and self.catch.max() > self.catch[self.fishing].max():
            said = f"of {self.field}, {said}"
        overfishing, overfished, closed = (_share(own[at]) for own in self.costs.values())
        said = (
            f"{capitalised(said)} on average over {as_periods(summary.years)}. Under it there is "
            f"overfishing in {overfishing} of years, the stock is overfished in {overfished} of "
            f"years, and the fishery is closed in {closed}."
        )
        said += self._on_slight_overfishing(at)
        apart = others[~as_much]
        if len(close := apart[_within_chance(summary, self.model)[apart]]):
            said += f" Its lead over {self._named(close)} could be chance."
        return said

    def _on_slight_overfishing(self, at: int) -> str:
        if np.isnan(excess := slight_excess(self.summary, self.model)[at]):
            return ""
        return (
            f" The overfishing under {self._named([at])} is slight: {percent(excess)} above the "
            "limit, on average."
        )

    def _against(self, at: int, other: int) -> str:
        """How one procedure's catch and costs differ from another's."""
        gap = self.catch[at] / self.catch[other] - 1
        catch = f"{_share(abs(gap))} {'more' if gap > 0 else 'less'} than"
        if abs(self.catch[at] - self.catch[other]) <= self.negligible:
            catch = "as much as"
        elif gap >= 1:
            catch = f"{gap + 1:,.1f} times as much as"
        said = f"{self._named([at])} lands {catch} {self._named([other])}"
        more, fewer = (
            [
                f"{words} ({_share(own[at])} against {_share(own[other])})"
                for words, own in zip(_COSTS.values(), self.costs.values())
                if sign * (own[at] - own[other]) > NEGLIGIBLE
            ]
            for sign in (1, -1)
        )
        if more:
            said += f", {'but' if gap > 0 else 'and'} has more years with {listed(more)}."
            said += f" It has fewer years with {listed(fewer)}." if fewer else ""
        elif fewer:
            said += f", and has fewer years with {listed(fewer)}."
        else:
            said += ", at much the same risk."
        risk = self.costs["p_overfishing"]
        riskier = max(at, other, key=lambda one: risk[one])
        if riskier != self.leader and abs(risk[at] - risk[other]) > NEGLIGIBLE:
            said += self._on_slight_overfishing(riskier)
        return capitalised(said)

    def on_the_baseline(self) -> Iterator[str]:
        at, other = self.leader, self.baseline
        differs = abs(self.catch[at] - self.catch[other]) > self.negligible or any(
            abs(own[at] - own[other]) > NEGLIGIBLE for own in self.costs.values()
        )
        if differs and other in self.fishing:
            yield self._against(at, other)

    def on_the_safest(self) -> Iterator[str]:
        def lowest(risk: Array) -> Flags:
            near: Flags = risk[self.fishing] <= risk[self.fishing].min() + NEGLIGIBLE
            return near

        safe = {words: lowest(self.costs[name]) for name, words in _RISKS.items()}
        if (in_both := np.all([*safe.values()], axis=0)).all():
            if {*self.fishing} - {self.leader, self.baseline}:
                yield f"Among {self.field}, the risk to the stock hardly differs."
            return
        if in_both.any():
            safe = {"": in_both}
        for words, flags in safe.items():
            places = self.fishing[flags]
            best = int(places[self.catch[places].argmax()])
            risk = f"risk of {words}" if words else "risk to the stock"
            said = f"Of {self.field}, the {risk} is lowest under {self._named(places)}."
            if not {self.leader, self.baseline} & {*places}:
                said += f" {self._against(best, self.leader)}"
            yield said

    def on_no_fishing(self) -> Iterator[str]:
        """Or the rules would take the blame for a stock that is low already."""
        for at in np.flatnonzero(self.summary.tac_kinds == "no-fishing")[:1]:
            if (risk := self.costs["p_overfished"][at]) > NEGLIGIBLE:
                yield f"Even with no fishing, the stock is overfished in {_share(risk)} of years."

    def on_the_worst_model(self) -> Iterator[str]:
        summary, at = self.summary, self.leader
        if self.model != summary.main_model:
            return
        gap, name, model = max(
            (summary.value(name, model)[0][at] - self.costs[name][at], name, model)
            for name in _RISKS
            for model in summary.stored_models
        )
        if gap >= _MUCH_RISKIER:
            yield (
                "Much depends on how the stock behaves. In the model "
                f'"{summary.model_title(model)}", {self._named([at])} has {_RISKS[name]} in '
                f"{_share(self.costs[name][at] + gap)} of years."
            )


def _on_likeness(summary: Summary, own: pd.DataFrame) -> Iterator[str]:
    groups = list(own[own["same_as"] != ""].groupby("same_as", sort=False))
    for first, group in groups[:1]:
        names = listed([summary.phrase(name) for name in (first, *group["procedure"])], 4)
        others = " Others that are alike are in tables/dominance.csv." if len(groups) > 1 else ""
        yield f"{capitalised(names)} are in effect the same.{others}"
