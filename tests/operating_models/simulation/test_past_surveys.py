"""Past surveys by size are what was observed, and not what the model expected."""

from dataclasses import replace

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mse.loop import simulate
from operating_models.data.monitoring import plan_monitoring
from operating_models.population.history import replay
from tests.made_up import made_up_stock
from tests.support import PUBLISHED, job_for, stock_named


def as_a_rule_reads(stock, year, above):
    """The biomass of surveyed males."""

    def reader(data):
        return data.survey("male", above=above)[data.years == year][0]

    return simulate(job_for({"kind": reader}, stock=stock, years=1), 0, 1)["tac"][0, 0]


def with_male_sizes(stock, **changes):
    series = (replace(s, **changes) if s.name == "survey male sizes" else s for s in stock.series)
    return replace(stock, series=tuple(series))


def test_large_males_are_the_observed_share_of_the_index():
    stock = with_male_sizes(made_up_stock(sexes=1, states=1), simulated=False)
    by_name = {series.name: series for series in stock.series}
    index, sizes = by_name["survey male"], by_name["survey male sizes"]
    biomass = sizes.values * stock.future.weight[0, 0]
    expected = index.values * biomass[:, stock.sizes > 100].sum(axis=1) / biomass.sum(axis=1)
    assert_allclose([as_a_rule_reads(stock, year, 100) for year in index.years], expected)


def test_made_up_compositions_are_not_taken_as_observed():
    stock = with_male_sizes(made_up_stock(sexes=1, states=1), simulated=True)
    monitoring = plan_monitoring(stock, replay(stock), 1)
    seen, expected = (
        numbers / numbers.sum(axis=(1, 2, 3, 4), keepdims=True)
        for numbers in (monitoring.past_survey, monitoring.past_expected)
    )
    assert_allclose(seen, expected)


@pytest.mark.parametrize("year", [2019, 2022])
def test_large_male_snow_crab_agree_with_the_published_survey(gmacs, year):
    """Its cut at 101 mm falls within the run's class of 100 to 105 mm, so it must lie between our
    figures with and without that class, and near the one with half of it."""
    stock = stock_named(gmacs / "snow-2024")
    published = pd.read_csv(PUBLISHED / "snow_crab_survey.csv", index_col="year").male_101mm_kt
    assert as_a_rule_reads(stock, year, 105) < published[year] < as_a_rule_reads(stock, year, 101)
    assert as_a_rule_reads(stock, year, 102.5) == pytest.approx(published[year], rel=0.1)
