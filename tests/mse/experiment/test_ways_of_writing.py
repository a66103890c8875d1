"""Lists of periods, letter case, and options that are repeated or have no effect."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from typer.main import get_command
from typer.testing import CliRunner

import mse
from mse.cli import app
from mse.experiment.cautions import cautions_on
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.loop import simulate
from operating_models.common.errors import InputError
from operating_models.common.periods import year_slice, years_as_text
from tests.made_up import made_up_stock
from tests.support import ROOT, job_for, stock_named


@pytest.mark.parametrize(
    ("written", "stored"),
    [
        ("1982 : 2021", "1982-2021"),
        ([1982, 2021], "1982-2021"),
        (["1982", "2021"], "1982-2021"),
        (range(1982, 2022), "1982-2021"),
        (1990, "1990-1990"),
        ("Last 5", "last 5"),
        ("2005-, 1990", "1990-1990,2005-"),
        (["2000-2002", (2005, 2007)], "2000-2002,2005-2007"),
    ],
)
def test_years_are_stored_in_one_way(written, stored):
    assert years_as_text(written) == stored


@pytest.mark.parametrize("written", ["2000-2002,", "2000,2007-2005", [2000, 2005, 2010], [], ""])
def test_unclear_years_are_refused(written):
    with pytest.raises(ValueError, match="not allowed"):
        years_as_text(written)


def test_a_year_in_two_periods_counts_once():
    assert year_slice("2000-2002,2001-2003,last 1", 2000, 2009, "").tolist() == [0, 1, 2, 3, 9]
    with pytest.raises(InputError, match="within 2000-2009"):
        year_slice("2000-2002,2008-2010", 2000, 2009, "")


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"kind": "tier4", "beta": 0, "alpha": 0}, "reference_years"),
        ({"kind": "tier4", "method": "mating"}, "discard_years"),
        ({"kind": "tier5"}, "reference_years"),
        ({"kind": "adfg", "threshold": 0}, "reference_years"),
        ({"kind": "perfect-information", "beta": 0, "alpha": 0}, "reference_years"),
    ],
)
def test_periods_in_a_procedure(keys, key):
    whole, halves, gapped = (
        simulate(job_for(keys | {key: years}, years=2), 0, 1)
        for years in ("1990-2015", "1990-1999,2000-2015", "1990-1994,2005-2015")
    )
    name = "tac" if keys["kind"] == "adfg" else "ofl"
    assert (whole[name] == halves[name]).all()
    assert (whole[name] != gapped[name]).any()


def test_periods_in_a_model():
    model = {
        "recruitment": {"years": "1982-1983,1990"},
        "survey": {"missing_years": "2030-2031,2040"},
        "natural_mortality": {"events": [{"years": "2025, 2027-2028", "multiplier": 2}]},
    }
    settings, stock = job_for("tier5", model).model.settings, stock_named("snow-crab")
    assert settings.survey.missing_years == [2030, 2031, 2040]
    assert settings.natural_mortality.events[0].years == [2025, 2027, 2028]
    assert (settings.recruitment.past_recruits(stock) == stock.recruits[[0, 1, 8]]).all()


def test_a_stock_s_reference_years_may_have_gaps():
    stock = stock_named("snow-crab")
    rules = replace(stock.management, reference_years=(1983, 1986))
    gapped = replace(stock, management=rules, reference_gaps=(1984, 1985))
    assert np.allclose(gapped.mean_recruits, stock.recruits[[1, 4]].mean(axis=0))


def experiment(case):
    return read_experiment(
        {
            "stock": case("snow-crab"),
            "report": {"units": case("million lb")},
            "study": {"kind": case("rebuilding")},
            "models": {"M": {"recruitment": {"kind": [case("ricker"), case("resample")]}}},
            "procedures": {
                "A": {"kind": case("adfg"), "source": case("model"), "rule": case("snow")},
                "B": {"kind": case("tier4"), "method": [case("forward")], "buffer": case("none")},
                "C": {"kind": case("tier3"), "estimator": {"kind": case("perfect")}},
                "D": case("no-fishing"),
            },
        }
    )


def test_fixed_words_may_be_in_any_case():
    lower, upper = experiment(str.lower), experiment(str.upper)
    for part in ("stock", "models", "procedures", "grids"):
        assert getattr(lower, part) == getattr(upper, part)
    assert (lower.file.report, lower.file.study) == (upper.file.report, upper.file.study)
    assert read_experiment("Snow-Crab").name == "snow-crab"
    assert mse.msy("snow-crab", curve="Ricker") == mse.msy("snow-crab", curve="ricker")


def test_a_user_s_own_text_keeps_its_case(tmp_path):
    (tmp_path / "r.py").write_text("def rule(data, method):\n    return 0\n")
    table = {"kind": f"{tmp_path / 'r.py'}:rule", "method": "Survey"}
    chain = read_experiment({"procedures": {"p": table}}).procedures["p"]
    assert chain.tac.options == {"method": "Survey"}


def test_no_option_of_any_command_is_dropped_when_repeated():
    tried = 0
    for name, command in get_command(app).commands.items():
        for option in command.get_params(command.context_class(command)):
            if option.param_type_name == "option" and not (option.multiple or option.is_flag):
                once = [option.opts[0], *["1"] * option.nargs]
                error = CliRunner().invoke(app, [name, *once, *once]).exception
                assert f"{option.opts[0]} is given 2 times" in str(error)
                tried += 1
    assert tried > 40


@pytest.mark.parametrize(
    "arguments",
    [
        "tier4 a.csv --m 1 --column cv=a --column cv=b",
        "assess snow-crab --set francis=true --set francis=false",
        "assess snow-crab --sexes both --set sexes=males",
    ],
)
def test_a_name_with_two_values_is_refused(arguments):
    assert "twice" in str(CliRunner().invoke(app, arguments.split()).exception)


@pytest.mark.parametrize("sexes", [1, 2])
def test_both_sexes_of_a_stock_with_one_is_noted(sexes):
    stock = made_up_stock(sexes=sexes, terminal=True)
    read = read_experiment({"procedures": {"p": {"kind": "tier3", "sexes": "both"}}})
    assert ("one sex" in " ".join(cautions_on(make_plan(read, stock)))) == (sexes == 1)
    if sexes == 1:
        assert "one sex" in " ".join(mse.assess(stock, options={"sexes": "both"}).cautions)


def test_periods_in_a_stock_folder(tmp_path):
    folder = shutil.copytree(ROOT / "operating_models/stocks/snow-crab", tmp_path / "stock")
    text = (folder / "stock.toml").read_text("utf-8").replace('"1982-2021"', '"1983,1986-1987"')
    text = text.replace('"2017-2021"', '"2015,2021"').replace('"1982-2017"', '"1982,2018"')
    (folder / "stock.toml").write_text(text.replace('"directed"', '"Directed"'), "utf-8")
    stock = mse.load_stock(folder)
    assert np.allclose(stock.mean_recruits, stock.recruits[[1, 4, 5]].mean(axis=0))
    mortality = [stock.biology(year).natural_mortality for year in (1982, 2018)]
    assert np.allclose(stock.future.natural_mortality, np.mean(mortality, axis=0))


def test_a_report_takes_units_in_any_case_and_gives_tier_4_intervals(tmp_path):
    mse.run({"years": 1, "replicates": 2, "procedures": {"p": "tier4"}}, out=tmp_path, workers=1)
    assert mse.write_report(tmp_path, units="T").equals(mse.write_report(tmp_path, units="t"))
    assert "Tier 4 in" in (tmp_path / "report.html").read_text("utf-8")
