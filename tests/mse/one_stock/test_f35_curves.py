import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from mse.cli.f35 import f35_command
from mse.reference_points.f35.curve_tables import read_ogives, read_selectivity
from mse.reference_points.f35.observed_selectivity import (
    observed_selectivity,
    selectivity_from_sizes,
)
from mse.reference_points.f35.stock_curves import (
    fitted_selectivity,
    yearly_ogives,
    yearly_selectivity,
)
from operating_models.common.errors import InputError
from operating_models.data.series import expected_in_history
from operating_models.population.history import replay
from tests import twin
from tests.support import stock_named


def written(tmp_path, text):
    (path := tmp_path / "curves.csv").write_text(text)
    return path


def test_selectivity_from_sizes_by_arithmetic():
    caught, surveyed = np.array([0, 1, 2, 8, 3.0]), np.array([9, 8, 4, 4, 9.0])
    assert_allclose(selectivity_from_sizes(caught, surveyed), [0, 1 / 16, 1 / 4, 1, 1])
    surveyed[2] = 0
    assert selectivity_from_sizes(caught, surveyed)[2] == pytest.approx((1 / 16 + 1) / 2)
    surveyed[3] = 0
    assert selectivity_from_sizes(caught, surveyed) is None


def test_exact_compositions_give_the_fishery_over_the_survey(snow):
    """The survey's immature and mature males have to be added rightly for this to hold."""
    history = replay(snow)
    series = [
        replace(one, values=expected_in_history(snow, history, one), timing=0 * one.timing)
        if one.kind == "composition"
        else one
        for one in (replace(one, timing=0 * one.timing) for one in snow.series)
    ]
    found = observed_selectivity(replace(snow, series=tuple(series)))
    biology, at = snow.biology(2010), found.labels.index(2010)
    numbers = history.outcome.season_numbers[2010 - snow.first_year, :2, 0].sum(axis=(1, 2))
    for capture, ours in (
        (biology.capture[0, 0], found.values[at, 0, 0]),
        (biology.retained[0, 0], found.values[at, :, 0].prod(axis=0)),
    ):
        caught, surveyed = numbers[1] * capture, numbers[0] * biology.capture[3, 0]
        ratio, peak = caught / surveyed, caught.argmax()
        assert_allclose(ours[:peak], ratio[:peak] / ratio[peak], atol=1e-9)
        assert (ours[peak:] == 1).all()
    assert 2020 not in found.labels and "2020" in found.description


def test_each_draw_has_the_f35_of_the_curves_that_it_names(snow, tmp_path):
    text = "year,size,maturity,capture,retention\n" + "".join(
        f"{year},{size},{share},{share},{share}\n"
        for year, first in ((2001, 60), (2002, 80))
        for size, share in ((first, 0), (first + 50, 1))
    )
    path = written(tmp_path, text)
    table = mse.f35_distribution(snow, draws=12, growth_cv=0, ogives=path, selectivity=path)
    drawn = table.dropna().drop_duplicates(["ogive", "selectivity"])
    assert len(drawn) == 4
    ramps = {2001: (snow.sizes - 60) / 50, 2002: (snow.sizes - 80) / 50}
    for row in drawn.itertuples():
        names = ("maturing", "capture", "retention")
        own = {name: getattr(snow.future, name).copy() for name in names}
        own["maturing"][0] = ramps[row.ogive].clip(0, 1)
        own["capture"][0, 0] = own["retention"][0, 0] = ramps[row.selectivity].clip(0, 1)
        m = snow.future.natural_mortality
        biology = replace(snow.future, natural_mortality=m * row.natural_mortality / 0.286, **own)
        unfished = twin.equilibrium_mmb(snow, replace(biology, f=0 * biology.f), 0, years=80)
        fished = twin.equilibrium_mmb(snow, biology, row.f35, years=80)
        assert fished / unfished == pytest.approx(0.35, abs=1e-6)


def test_asking_for_curves_changes_no_other_draw(gmacs):
    run = stock_named(gmacs / "snow-2024")
    plain = mse.f35_distribution(run, draws=8)
    assert list(plain) == ["draw", "maturity", "natural_mortality", "f35", "exists"]
    more = mse.f35_distribution(run, draws=8, ogives="observed", ogive_years="2000-2003")
    pd.testing.assert_frame_equal(
        more[more["ogive"].isna()][list(plain)].reset_index(drop=True), plain
    )
    assert set(more["ogive"].dropna()) <= {2000, 2001, 2002, 2003}


def test_years_that_repeat_the_mean_ogive_are_left_out_but_blocks_are_not(snow):
    def with_ogives(factors):
        past = [replace(b, maturing=b.maturing * k) for b, k in zip(snow.past, factors)]
        return yearly_ogives(replace(snow, past=tuple(past)))

    found = with_ogives([0.75, 0.75, 0.6, 0.9, 0.7, 0.8])
    assert found.labels == [1984, 1985, 1986, 1987] and "1982-1983" in found.description
    assert len(with_ogives([0.5, 0.5, 0.6, 0.9, 0.7, 0.8]).labels) == 6
    assert "Only 2 of them differ" in with_ogives([0.5, 0.5, 1, 1]).description


def test_a_runs_own_curves(gmacs):
    run = stock_named(gmacs / "st-matthew-2024")
    yearly = yearly_selectivity(run)
    assert 2003 not in yearly.labels  # The fishery was closed.
    assert_allclose(yearly.values[yearly.labels.index(1990), 0, 0], run.biology(1990).capture[0, 0])
    fitted = fitted_selectivity(run, 400, np.random.default_rng(1))
    smallest = fitted.values[:, 0, 0, 0]
    assert "own GMACS model" in fitted.description and smallest.std() > 0.01
    assert np.median(smallest) == pytest.approx(run.future.capture[0, 0, 0], rel=0.05)


def test_tables_may_have_gaps_percentages_and_females(snow, tmp_path):
    text = "curve,sex,size,maturity\nb,M,52.5,0%\nb,M,77.5,NA\nb,M,102.5,100%\nb,F,60,100%\n"
    found = read_ogives(written(tmp_path, text), snow)
    assert found.labels == ["b"] and "11 of the stock's 22" in found.description
    assert_allclose(found.values[0], ((snow.sizes - 52.5) / 50).clip(0, 1))
    gears = read_selectivity(written(tmp_path, "size,total,retained\n25,.8,.2\n135,.8,.2\n"), snow)
    assert_allclose(gears.values[0, :, 0, 5], [0.8, 0.25])


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("ogives", "size,maturity\n5,0\n12,1\n", "Give sizes in mm"),
        ("ogives", "size,maturity\n50,0\n90,80\n", "row 3.*above 1"),
        ("ogives", "size,maturity\n50,0\n90,0\n", "no crab ever matures"),
        ("ogives", "size,maturity\n50,0\n50,1\n", "also in row 2"),
        ("ogives", "year,size,maturity\n2001,50,0\n2002,90,1\n", "two sizes"),
        ("ogives", "sex,size,maturity\nf,50,0\nf,90,1\n", "no rows of males"),
        ("ogives", "sex,size,maturity\nm,50,0\nx,90,1\n", "not male or female"),
        ("selectivity", "size,capture\n50,0\n90,0\n", "no crab is ever caught"),
        ("selectivity", "size,capture,retention,retained\n50,0,0,0\n90,1,1,1\n", "not both"),
    ],
)
def test_bad_tables(snow, tmp_path, key, text, cause):
    with pytest.raises(InputError, match=cause):
        mse.f35_distribution(snow, draws=1, **{key: written(tmp_path, text)})


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"ogives": "observed"}, "no ogives to draw from"),
        ({"selectivity": "years"}, "no yearly curves to draw from"),
        ({"selectivity": "obsreved"}, "no such file. Use observed, years, fit"),
        ({"ogive_years": "2000-2005"}, "no source"),
        ({"selectivity": "observed", "selectivity_years": "soon"}, "not allowed"),
        ({"selectivity": "observed", "selectivity_years": "2002"}, "holds no curve"),
    ],
)
def test_nothing_to_draw_from(snow, asked, cause):
    with pytest.raises(InputError, match=cause):
        mse.f35_distribution(snow, draws=1, **asked)


def test_a_stock_with_no_survey_has_no_observed_selectivity(gmacs):
    with pytest.raises(InputError, match="no survey with size compositions"):
        observed_selectivity(stock_named(gmacs / "aleutian-east-2024"))


def test_the_command_says_what_was_drawn(capsys):
    f35_command("snow-crab", draws=3, selectivity="observed", as_json=True)
    (own,) = json.loads(capsys.readouterr().out).values()
    assert len(own["selectivity"]) == len(own["f35"]) == 3
    assert "simulated" in own["drawn_from"]["selectivity"]
    f35_command("snow-crab", draws=3)
    said = capsys.readouterr().out
    assert "43 molts" in said and "has none to draw" in said
