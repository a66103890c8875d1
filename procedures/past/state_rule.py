"""The state's harvest strategy as it suits a stock, and what it would have allowed each year."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.common.settings import validated
from operating_models.data.monitoring import Monitoring, plan_monitoring
from operating_models.data.observations import Observations, Record
from operating_models.population.history import History
from operating_models.population.measures import MMB, Measure
from operating_models.population.productivity import MaleSizes
from operating_models.stock import Stock
from procedures.contract import Needs
from procedures.tac_rules.adfg import Adfg
from procedures.tac_rules.state_strategies import strategy_of

_OTHER_SIZE = 0.1
"""A stock's own size replaces the regulation's where they differ by this share."""


class RuleHistory(NamedTuple):
    """From the first year with data to the first projected one, whose landings are NaN."""

    years: Integers
    tac: Array
    landed: Array
    source: str
    rule: str


def suited_keys(monitoring: Monitoring) -> dict[str, Any]:
    """The keys of `Adfg`. With no survey, the state reads the model's abundance."""
    stock = monitoring.stock
    rule, strategy = stock.management.state_rule, strategy_of(stock)
    reads_survey = monitoring.area_swept and not strategy.reads_model
    keys: dict[str, Any] = {"rule": rule, "source": "survey" if reads_survey else "model"}
    males = MaleSizes.of(stock.size_breaks, stock.future, stock.directed)
    own = {"legal_size": males.legal}
    if strategy.mature_size:
        own["mature_size"] = males.mature
    if abs(own["legal_size"] / strategy.legal_size - 1) > _OTHER_SIZE:
        keys |= own
    return keys


def rule_in_history(
    stock: Stock,
    history: History,
    source: str | None = None,
    *,
    area: str | None = None,
    reference_years: str | None = None,
) -> RuleHistory:
    """Today's rule and reference means throughout. The model's abundance is today's estimate, not
    the one that was made at the time."""
    monitoring = plan_monitoring(stock, history, 1)
    keys = suited_keys(monitoring)
    stated = {"source": source, "area": area, "reference_years": reference_years}
    rule = validated(Adfg, keys | {key: value for key, value in stated.items() if value}, "tac")
    observations = Observations(Record(monitoring, np.zeros(1, int)), stock.last_year + 1)

    def modelled(measure: Measure) -> Array:
        return measure.by_year(history.numbers, stock)[None]

    read = modelled if rule.source == "model" else observations.survey_in_stock_units
    tac = rule.allowed(_each_year_as_latest(read), monitoring, rule.prepare(monitoring, Needs()))
    known = np.cumsum(np.isfinite(read(MMB)[0])) > 0
    landed = np.append(monitoring.past_catches[0], np.nan)
    return RuleHistory(
        observations.years[known], tac[known], landed[known], rule.source, str(rule.rule)
    )


def _each_year_as_latest(read: Callable[[Measure], Array]) -> Callable[[Measure], Array]:
    """A row for each year: the whole series, ending in the last value that was known by then."""

    def amount(measure: Measure) -> Array:
        (series,) = read(measure)
        rows = np.tile(series, (len(series), 1))
        rows[:, -1] = series[np.maximum.accumulate(np.arange(len(series)) * np.isfinite(series))]
        return rows

    return amount
