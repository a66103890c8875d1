"""A stock from `load_stock`, edited or not, goes wherever its name does."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import mse
from operating_models.stock import MALE
from procedures.assessment.model_choice import choose_model

FIXED_F = {"procedures": {"f": {"kind": "constant-f", "f": 0.3}}, "years": 3, "replicates": 2}
REFITTED = FIXED_F | {"procedures": {"own": {"kind": "tier3", "estimator": "gmacs"}}}


def with_m(stock, factor):
    rates = replace(stock.future, natural_mortality=factor * stock.future.natural_mortality)
    return replace(stock, future=rates)


@pytest.fixture(scope="module")
def run():
    return mse.load_stock("example-run")


def test_an_unedited_stock_extends_the_store_of_its_name(snow, tmp_path):
    mse.run(FIXED_F, stock="snow-crab", out=tmp_path, report=False)
    more = mse.run(FIXED_F, stock=snow, replicates=3, out=tmp_path, report=False)
    xr.testing.assert_equal(more, mse.run(FIXED_F | {"stock": snow}, replicates=3))
    assert mse.load_stock(replace(snow, name="mine")).identity == snow.identity


def test_an_edit_gives_what_the_same_key_gives(snow):
    edited = with_m(snow, 1.5)
    mean = 1.5 * float(mse.run(FIXED_F).natural_mortality[0, 0, 0, 0])
    by_key = mse.run(FIXED_F | {"models": {"base": {"natural_mortality": {"mean": mean}}}})
    as_truth = mse.run(FIXED_F | {"models": {"base": {"stock": edited}}})
    for results in (mse.run(FIXED_F, stock=edited), as_truth):
        for name in ("natural_mortality", "mmb", "b_msy", "retained"):
            np.testing.assert_allclose(results[name], by_key[name], rtol=1e-6)


def test_identity_follows_values(snow):
    one, again, other = (mse.load_stock(with_m(snow, factor)) for factor in (1.5, 1.5, 1.6))
    assert one.identity == again.identity
    assert len({snow.identity, one.identity, other.identity}) == 3
    assert one.edits == ("future.natural_mortality",)
    assert mse.load_stock(one) is one
    in_place = mse.load_stock("snow-crab")
    in_place.recruits[-1, MALE] += 1
    assert mse.load_stock(in_place).edits == ("recruits",)


@pytest.mark.parametrize("as_truth", [False, True])
def test_an_edited_stock_extends_only_its_own_store(snow, tmp_path, as_truth):
    def run_on(stock, replicates):
        where = {"models": {"m": {"stock": stock}}} if as_truth else {"stock": stock}
        return mse.run(FIXED_F | where, replicates=replicates, out=tmp_path, report=False)

    run_on(with_m(snow, 1.5), 2)
    for other in (snow, with_m(snow, 1.6)):
        with pytest.raises(mse.InputError, match="stock_identity|stock: |edited in Python"):
            run_on(other, 3)
    assert run_on(with_m(snow, 1.5), 3).sizes["replicate"] == 3


def test_an_edited_run_is_not_refitted_with_the_runs_inputs(run, caplog):
    edited = with_m(run, 1.5)
    with pytest.raises(mse.InputError, match=r"\(edited\) is not a GMACS run"):
        mse.check(REFITTED, stock=edited)
    assert "edited in Python: future.natural_mortality" in caplog.text
    with pytest.raises(mse.InputError, match="is not a GMACS run"):
        mse.assess(edited, model="gmacs")
    limits = mse.ofl(edited)
    assert "ofl_gmacs" not in limits
    assert limits["f_msy"] > 1.1 * mse.ofl(run)["f_msy"]


def test_reference_rates_follow_an_edit_of_the_future(snow):
    averaged = mse.load_stock(replace(snow, averaged=snow.future))
    assert mse.msy(with_m(averaged, 1.5)) == mse.msy(with_m(snow, 1.5))


@pytest.mark.parametrize(
    ("part", "edit", "said"),
    [
        ("future", {"weight": np.ones(3)}, r"future.weight has the shape \(3,\)"),
        ("future", {"natural_mortality": np.nan}, "natural_mortality must be finite"),
        ("future", {"retention": 50}, "retention holds 50"),
        ("future", {"retention": 0}, "no directed fleet would ever land"),
        ("future", {"growth": 0.5}, "growth has shares that add up to 11"),
        ("future", {"season_share": 1}, "season_share has shares that add up to"),
        ("seasons", {"mating": 17}, "seasons.mating = 17 is not allowed"),
        ("management", {"buffer": 25}, "buffer = 25 is not allowed"),
        ("management", {"reference_years": (1900, 2000)}, "must lie within"),
    ],
)
def test_an_impossible_edit_is_refused(snow, part, edit, said):
    with pytest.raises(mse.InputError, match=said):
        mse.ofl(replace(snow, **{part: replace(getattr(snow, part), **edit)}))


@pytest.mark.parametrize(
    ("kind", "name", "edit", "said"),
    [
        ("index", "values", lambda values: values[:-1], "values has the shape"),
        ("index", "values", np.negative, "values must be finite and not negative"),
        ("index", "years", lambda years: years - 100, "years must rise, within"),
        ("index", "fleet", lambda _: -1, "fleet = -1 is not allowed"),
        ("index", "sex", lambda _: "males", 'sex cannot be "males"'),
        ("composition", "values", lambda values: 100 * values, "add up to 100"),
        ("composition", "values", lambda values: np.tile(values, 3), "values has the shape"),
    ],
)
def test_an_impossible_series_is_refused(snow, kind, name, edit, said):
    one = next(series for series in snow.series if series.kind == kind)
    with pytest.raises(mse.InputError, match=said):
        mse.load_stock(replace(snow, series=(replace(one, **{name: edit(getattr(one, name))}),)))


def test_lists_and_floats_serve_for_arrays_and_years(snow):
    series = [replace(s, years=s.years * 1.0, values=s.values.tolist()) for s in snow.series]
    rules = replace(snow.management, reference_years=(1990.0, 2010.0))
    whole = replace(snow, management=replace(rules, reference_years=(1990, 2010)))
    loose = replace(snow, series=series, management=rules)
    xr.testing.assert_equal(mse.run(FIXED_F, stock=loose), mse.run(FIXED_F, stock=whole))


@pytest.mark.parametrize("name", ["snow-crab", "example-run"])
def test_an_edit_in_place_changes_only_what_it_names(name):
    stock = mse.load_stock(name)
    stock.future.weight[:] *= 1.1
    assert mse.load_stock(stock).edits == ("future.weight",)


def test_a_run_with_another_buffer_keeps_its_model(run):
    edited = mse.load_stock(replace(run, management=replace(run.management, buffer=0.4)))
    limits = mse.ofl(edited)
    assert edited.identity != run.identity
    assert limits["ofl_gmacs"] == pytest.approx(mse.ofl(run)["ofl_gmacs"])
    assert limits["abc"] == pytest.approx(0.6 * limits["ofl"])
    assert choose_model(edited) == ("gmacs", [])
    assert mse.load_stock(with_m(edited, 1.5)).gmacs is None


def test_the_stock_of_a_fit_shows_an_edit(run):
    fit = mse.assess(run, model="gmacs")
    assert "stock" in dir(fit)
    assert "problem" not in dir(fit)
    by_fit, by_run = (mse.ofl(with_m(stock, 2))["f_msy"] for stock in (fit.stock, run))
    assert by_fit == pytest.approx(by_run, rel=1e-3)


@pytest.mark.parametrize("as_rule", [False, True])
def test_a_users_function_cannot_change_the_stock(as_rule):
    def meddling(given):
        given.stock.future.weight[:] *= 2
        return 1.0

    rule, truth = {"mine": {"kind": meddling}}, {"m": {"recruitment": meddling}}
    with pytest.raises(mse.InputError, match="read-only"):
        mse.run(FIXED_F | ({"procedures": rule} if as_rule else {"models": truth}))


def test_a_stock_in_place_of_an_experiment_is_refused(snow):
    with pytest.raises(mse.InputError, match="a stock is no experiment"):
        mse.run(snow)


def test_a_file_cannot_name_an_edited_stock(snow, tmp_path):
    with pytest.raises(mse.InputError, match="on disk"):
        mse.init(tmp_path / "e.toml", stock=with_m(snow, 1.5))
    assert 'stock = "snow-crab"' in mse.init(tmp_path / "e.toml", stock=snow).read_text()


def test_reprs_are_short_and_html_is_escaped(run):
    assert len(repr(run)) < 300
    assert max(len(repr(part)) for part in (run.future, run.gmacs, *run.series)) < 700
    fleets = (replace(run.fleets[0], name="<b>"), *run.fleets[1:])
    page = replace(run, name="<script>", notes=("<i>",), fleets=fleets)._repr_html_()
    for tag in ("script", "b", "i"):
        assert f"<{tag}>" not in page
        assert f"&lt;{tag}&gt;" in page
