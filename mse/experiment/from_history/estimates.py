"""What a stock's own past says of each key that may ask for it."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from operating_models.common.errors import InputError
from operating_models.common.periods import as_periods
from operating_models.data.monitoring import Monitoring, plan_monitoring
from operating_models.data.series import index_residuals
from operating_models.data.survey_groups import GROUPS, divides_its_index, real_error
from operating_models.equilibrium.spawners import OF_FEMALES
from operating_models.population import past_fishing
from operating_models.population.history import replay
from operating_models.population.past_events import die_offs, last_shift_in_recruitment
from operating_models.simulation.discrepancy import residuals_of
from operating_models.simulation.recruitment import RECENT_CLASSES
from operating_models.stock import MALE, SEXES, Stock
from procedures.constraints import largest_share_cv
from procedures.past.state_rule import rule_in_history, suited_keys
from procedures.tac_rules.state_strategies import strategy_of

PEELS = 10
"""As in the Council's crab assessments."""
_LATEST_TACS, _TACS_FOR_VARIATION, _RECENT_BYCATCH = 3, 10, 5
_HIGHEST_CORRELATION = 0.9
_NOTABLE_SHIFT = 0.25
_M_SIGMA, _M_AUTOCORRELATION, _RECENT_SHARE = 0.5, 0.5, 0.5
_ERROR_BEYOND_THE_FIT = 0.2
"""An assumption, which docs/history.md explains."""
_RECENT_FOR = 10
"""As far ahead as hindcasts look. Beyond that, nothing speaks for recruits that ignore spawners."""
_FEWEST_RECENT = 5
_USUAL_GROUP_ERROR = 0.3
"""About what large males show in the surveys of six stocks."""
_FROM_HINDCASTS = "what hindcasts of six crab stocks called for"
_BIASES: dict[object, tuple[float, int, bool]] = {}
"""By a stock's files. Peels take seconds, and a program may read many experiments."""


class Found(NamedTuple):
    value: Any
    """None leaves the key out."""
    why: str
    also: Mapping[str, Any] = {}
    """Keys beside it that go with it, unless the table has its own."""
    notable: bool = True
    """False if the stock's past holds nothing of the sort."""


class Estimates:
    def __init__(self, stock: Stock) -> None:
        self.stock, self.history = stock, replay(stock)
        self.rule_keys: dict[str, str] = {}
        """The area and reference years of the state's rule, where a procedure states them."""

    def under(self, rule_keys: dict[str, str]) -> "Estimates":
        other = copy(self)
        other.rule_keys = rule_keys
        vars(other).pop("_shares_taken", None)
        return other

    @cached_property
    def monitoring(self) -> Monitoring:
        return plan_monitoring(self.stock, self.history, 1)

    def max_f(self) -> Found:
        f = past_fishing.recorded_f(self.stock)
        return Found(
            round(past_fishing.believable_f(self.stock), 2),
            f"{past_fishing.BEYOND_RECORD:g} times the highest F on record, {np.nanmax(f):.2f} in "
            f"{self.stock.first_year + np.nanargmax(f)}, and at least 1",
        )

    def min_catch_rate(self) -> Found:
        rates = past_fishing.catch_rates(self.stock, self.history)
        if not len(rates):
            return Found(0.0, "nothing was ever landed")
        lowest = np.floor(1000 * rates.min() / rates.mean() / past_fishing.BEYOND_RECORD) / 1000
        return Found(
            float(lowest), f"two thirds of the lowest of {len(rates)} seasons, over their mean"
        )

    def bycatch_multiplier(self) -> Found:
        stock = self.stock
        fleets = np.array([fleet.role == "bycatch" for fleet in stock.fleets])
        *recent, future = (
            year.f[:, fleets, MALE].sum() for year in (*stock.past[-_RECENT_BYCATCH:], stock.future)
        )
        if not future:
            return Found(1.0, "the stock has no bycatch")
        why = f"the mean bycatch F of the last {len(recent)} years, over the one that is projected"
        return Found(round(min(float(np.mean(recent) / future), 1000.0), 2), why)

    def survey_autocorrelation(self) -> Found:
        """Residuals are not centred: a survey that stays above the model is what it must show."""
        names = {index.name for index in self.monitoring.main if index}
        pairs = []
        for series in (one for one in self.stock.series if one.name in names):
            found = index_residuals(self.stock, self.history, series)
            pairs += [
                (value, found[year + 1]) for year, value in found.items() if year + 1 in found
            ]
        if len(pairs) < 5 or not np.any(pairs):
            return Found(0.0, "too few surveys were in consecutive years to say")
        before, after = np.array(pairs).T
        correlation = before @ after / np.sqrt((before @ before) * (after @ after))
        return Found(
            round(float(np.clip(correlation, 0, _HIGHEST_CORRELATION)), 2),
            f"from {len(pairs)} pairs of consecutive residuals of the main index",
        )

    def discrepancy(self) -> Found:
        count = sum(map(len, residuals_of(self.stock, self.history).values()))
        return Found("fitted", f"a lasting gap in each index, as {count} real values show")

    def abundance_cv(self) -> Found:
        return Found(_ERROR_BEYOND_THE_FIT, "an error in today's numbers that the fit cannot see")

    def group_errors(self) -> Found:
        groups = [one for one in GROUPS if divides_its_index(self.monitoring, one, None)]
        real = {one: found for one in groups if (found := real_error(self.monitoring, one))}
        errors = {group: round(min(sd, 5.0), 2) for group, (sd, _) in real.items()}
        said = []
        if real:
            surveys = max(count for _, count in real.values())
            said.append(f"from changes in each group's part of {surveys} real surveys")
        if unseen := [group for group in groups if group not in real]:
            source = "that of large males" if "large_males" in real else "what other stocks show"
            said.append(f"with no real data on {' or '.join(unseen)}, {source} is assumed")
            errors |= dict.fromkeys(unseen, errors.get("large_males", _USUAL_GROUP_ERROR))
        return Found(errors, "; ".join(said) or "the index counts one group of crab alone")

    def mortality_sigma(self) -> Found:
        also = {"autocorrelation": _M_AUTOCORRELATION, "centre": "biomass"}
        return Found(_M_SIGMA, f"yearly noise in M: {_FROM_HINDCASTS}", also)

    def mortality_autocorrelation(self) -> Found:
        return Found(_M_AUTOCORRELATION, _FROM_HINDCASTS)

    def recent_share(self) -> Found:
        last = self.stock.last_year - 1
        first = max(last - RECENT_CLASSES + 1, self.stock.first_year)
        if last - first + 1 < _FEWEST_RECENT:
            why = f"with under {_FEWEST_RECENT} year classes to resample, futures would hardly vary"
            return Found(0.0, why, {"drawn_parameters": True})
        why = f"these replicates resample {first}-{last} for {_RECENT_FOR} years: {_FROM_HINDCASTS}"
        return Found(_RECENT_SHARE, why, {"drawn_parameters": True, "recent_for": _RECENT_FOR})

    def events(self) -> Found:
        stock, events, said = self.stock, [], []
        states = ("immature", "mature")[-stock.shape[1] :]
        for years, multipliers in die_offs(stock):
            event: dict[str, Any] = {"probability": round(1 / len(stock.past), 4)}
            event["duration"] = len(years)
            for (sex, state), value in np.ndenumerate(multipliers):
                event[f"{states[state]}_{SEXES[sex]}s"] = round(float(value), 2)
            events.append(event)
            said.append(f"{as_periods(years)} (M up to {multipliers.max():.1f} times the usual)")
        if not events:
            return Found([], "the stock's M shows no die-off", notable=False)
        return Found(events, f"like {' and '.join(said)}, once in {len(stock.past)} years")

    def recent_years(self) -> Found:
        stock, first = self.stock, last_shift_in_recruitment(self.stock)
        recruits = stock.of_males(stock.recruits)
        share = recruits[first - stock.first_year :].mean() / recruits.mean()
        why = f"since the clearest recent shift in recruitment: {share:.2f} of the long-term mean"
        return Found(f"{first}-{stock.last_year}", why, notable=abs(share - 1) > _NOTABLE_SHIFT)

    def spawners(self) -> Found:
        if not self.stock.has_females:
            return Found(["mature-males"], "the stock has no females")
        return Found(["mature-males", *OF_FEMALES], "the stock has both sexes")

    def rule(self) -> Found:
        keys = suited_keys(self.monitoring)
        why = "the state strategy that was written for a stock most like this"
        if "legal_size" in keys:
            why += ", with this stock's own sizes"
        return Found(keys.pop("rule"), why, {k: v for k, v in keys.items() if k != "source"})

    def source(self) -> Found:
        if suited_keys(self.monitoring)["source"] == "survey":
            return Found("survey", "the stock has a trawl survey")
        if self.monitoring.area_swept:
            return Found("model", "this stock's rule reads the assessment's abundance")
        return Found("model", "with no trawl survey, the state reads the assessment's abundance")

    def state_reference_years(self) -> Found:
        if not (since := strategy_of(self.stock).averages_since):
            return Found(None, "this stock's rule keeps to its regulation")
        first = max(since, self.stock.first_year)
        return Found(f"{first}-", "the state now averages snow crab up to last year")

    @cached_property
    def _shares_taken(self) -> dict[int, float]:
        """Of what the rule allows, in the years when both it and the fishery were open."""
        try:
            years, tac, landed, _, _ = rule_in_history(self.stock, self.history, **self.rule_keys)
        except InputError:  # A procedure with that rule says why.
            return {}
        opened = (tac > 0) & (landed > 0.01 * np.nanmean(landed))
        return dict(
            zip(years[opened].tolist(), (landed[opened] / tac[opened]).clip(max=1).tolist())
        )

    def tac_share(self) -> Found:
        shares = self._shares_taken
        years = [year for year in shares if year > self.stock.last_year - _LATEST_TACS]
        if not (years := years or list(shares)[-_LATEST_TACS:]):
            return Found(1.0, "the fishery was never open under this rule")
        mean = max(round(float(np.mean([shares[year] for year in years])), 2), 0.01)
        why = f"landings over what the rule allows, in {as_periods(np.array(years))}"
        if usual_area := strategy_of(self.stock).area:
            why += f", at the {self.rule_keys.get('area', usual_area)}ern rate"
        return Found(mean, why)

    def tac_share_cv(self) -> Found:
        """From yearly changes, so that a drift in policy does not count as noise."""
        shares, mean = list(self._shares_taken.values())[-_TACS_FOR_VARIATION:], self.tac_share()
        if len(shares) < 3:
            return Found(0.0, "too few open years to say")
        cv = np.sqrt(np.mean(np.diff(shares) ** 2) / 2) / np.mean(shares)
        # With more, the share would mostly lie near 0 or 1.
        cv = np.floor(100 * min(cv, 0.5 * largest_share_cv(mean.value))) / 100
        return Found(
            float(cv), f"from changes in that share over the last {len(shares)} open years"
        )

    def bias(self) -> Found:
        from procedures.past.retrospective import retrospective_bias

        key = (self.stock.identity, self.stock.last_year, PEELS)
        try:
            if key not in _BIASES:
                _BIASES[key] = retrospective_bias(self.stock, self.history, PEELS)
            rho, peels, own = _BIASES[key]
        except InputError as error:
            return Found(0.0, f"NOT estimated, because {error}")
        if not peels:
            return Found(0.0, "NOT estimated, because no retrospective peel converges")
        model = "the run's own model" if own else "our simple assessment"
        return Found(round(min(rho, 10.0), 2), f"Mohn's rho of {model}, over {peels} peels")

    def catchability(self) -> Found:
        if self.monitoring.area_swept:
            return Found(1.0, "the Council's Tier 4 takes a trawl survey as it is")
        return Found(None, "a catch rate has no scale, so the assessment's catchability expands it")

    def males_above(self) -> Found:
        stock, future = self.stock, self.stock.future
        if (proposed := stock.species.currencies) and stock.sizes[-1] > max(proposed):
            why = "legal, functionally mature and preferred snow crab, as proposed to the Council"
            return Found(list(proposed), why)
        curves = [
            own[stock.directed, MALE].max(axis=0) for own in (future.capture, future.retention)
        ]
        sizes = sorted({past_fishing.size_at_half(stock, curve) for curve in curves})
        sizes = [
            size for size in sizes if size > past_fishing.smallest_mature_size(stock)
        ] or sizes[-1:]
        why = "from where the directed fleet catches, or keeps, half of the mature males it meets"
        return Found([int(size) if size.is_integer() else size for size in sizes], why)


Estimator = Callable[[Estimates], Found]
OF_MODELS: dict[str, Estimator] = {
    "fishery.max_f": Estimates.max_f,
    "fishery.min_catch_rate": Estimates.min_catch_rate,
    "fishery.bycatch_multiplier": Estimates.bycatch_multiplier,
    "survey.autocorrelation": Estimates.survey_autocorrelation,
    "survey.discrepancy": Estimates.discrepancy,
    "survey.group_errors": Estimates.group_errors,
    "uncertainty.abundance.cv": Estimates.abundance_cv,
    "natural_mortality.sigma": Estimates.mortality_sigma,
    "natural_mortality.autocorrelation": Estimates.mortality_autocorrelation,
    "recruitment.recent_share": Estimates.recent_share,
    "natural_mortality.events": Estimates.events,
    "recruitment.years": Estimates.recent_years,
    "recruitment.spawners": Estimates.spawners,
    "recruitment.males_above": Estimates.males_above,
    "b_msy_years": Estimates.recent_years,
}
OF_PROCEDURES: dict[str, Estimator] = {
    "rule": Estimates.rule,
    "source": Estimates.source,
    "tac.reference_years": Estimates.state_reference_years,
    "tac_share": Estimates.tac_share,
    "tac_share_cv": Estimates.tac_share_cv,
    "bias": Estimates.bias,
    "catchability": Estimates.catchability,
    "males_above": Estimates.males_above,
}
"""A stage's key may also be written inside its own table."""
