"""What set each year's TAC."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import mse
from mse.loop import simulate
from mse.results.manifest import manifest_of
from procedures.contract import Estimate
from procedures.estimators.from_truth import Perfect
from procedures.limited_by import LIMITED_BY, of_the_sum
from tests.made_up import made_up_stock
from tests.support import job_for

stock = cache(made_up_stock)
KNOWN = {"estimator": "perfect", "limit": "tier3"}
STATE = {"kind": "adfg", "rule": "snow", "threshold": 0.0}


def catch(amount, **keys):
    return {"kind": "constant-catch", "catch": float(amount)} | keys


def words(codes):
    return set(np.take(LIMITED_BY, codes).ravel())


def first_year(procedure):
    found = simulate(job_for(procedure, stock=stock(), years=1), 0, 2)
    assert_array_equal(found["limited_by"] == LIMITED_BY.index("closure"), found["closed"])
    (word,) = words(found["limited_by"])
    return word


@pytest.mark.parametrize(
    ("procedure", "expected"),
    [
        (catch(1), "rate"),
        (catch(1, **KNOWN), "rate"),
        (catch(1, tac_share=0.5), "rate"),
        (catch(1e6, **KNOWN), "abc"),
        (catch(1, max_tac_change=0.1), "change"),
        (catch(1e6, max_tac_change=0.1), "change"),
        (catch(1e6, max_tac_change=50, **KNOWN), "abc"),
        (catch(1, minimum_tac=2), "closure"),
        (catch(0, max_tac_change=0.1), "closure"),
        ({"kind": "perfect-information"}, "abc"),
        ({"kind": "perfect-information", "tac_share": 0.5}, "abc"),
        ({"kind": "perfect-information", "tac": "share-of-f-ofl", "share": 0.2}, "rate"),
        ({"kind": "constant-f", "f": 0.2}, "rate"),
        ({"kind": "constant-f", "f": 0.0}, "closure"),
        ({"kind": "no-fishing"}, "closure"),
        (STATE | {"max_rate": 0.001, "cap": 1.0}, "rate"),
        (STATE | {"max_rate": 1.0, "cap": 0.001}, "cap"),
        (STATE | {"max_rate": 1.0, "cap": 0.001} | KNOWN, "cap"),
        (STATE | {"max_rate": 1.0, "cap": 0.001, "max_tac_change": 0.1}, "change"),
        (STATE | {"max_rate": 1.0, "cap": 1.0} | KNOWN, "abc"),
        (catch(1, until_rebuilt={"kind": "abc"}, rebuilt_after=5, **KNOWN), "abc"),
        ({"kind": "perfect-information", "until_rebuilt": catch(1), "rebuilt_after": 5}, "rate"),
    ],
)
def test_the_last_step_that_changed_the_tac_is_named(procedure, expected):
    assert first_year(procedure) == expected


@pytest.mark.parametrize(
    ("fallback", "expected"), [("previous-tac", "fallback"), ("close", "closure")]
)
def test_a_failed_fit_is_put_down_to_its_fallback(monkeypatch, fallback, expected):
    def failing(self, situation):
        return Estimate(**vars(situation.oracle.estimate) | {"failed": True})

    monkeypatch.setattr(Perfect, "estimate", failing)
    monkeypatch.setattr(Perfect, "can_fail", True)
    assert first_year({"kind": "perfect-information", "fallback": fallback}) == expected


def test_the_cap_hides_the_aleutian_rate(gmacs):
    def under(rate):
        rule = {"kind": "adfg", "estimator": "perfect", "source": "model", "max_rate": rate}
        return simulate(job_for(rule, stock=gmacs / "aleutian-east-2024", years=5), 0, 4)

    low, high, higher = map(under, (0.05, 0.2, 0.3))
    assert_array_equal(high["tac"], higher["tac"])
    assert words(high["limited_by"]) == words(higher["limited_by"]) == {"cap"}
    assert words(low["limited_by"]) == {"rate"}


def stored(out, procedures, **more):
    asked = {"years": 2, "replicates": 2, "procedures": procedures} | more
    return mse.run(asked, stock=stock(), out=out, workers=1, report=False)


def test_the_store_has_codes_and_tables_have_words(tmp_path):
    results = stored(tmp_path / "run", {"a": catch(1), "b": catch(0)})
    for file in ("a.csv", "a.parquet", "a.nc"):
        mse.export(results, tmp_path / file)
    for table in (pd.read_csv(tmp_path / "a.csv"), pd.read_parquet(tmp_path / "a.parquet")):
        assert list(table["limited_by"]) == ["rate"] * 4 + ["closure"] * 4
    plain = xr.open_zarr(tmp_path / "run" / "results.zarr")
    for one in (results, plain, xr.load_dataset(tmp_path / "a.nc")):
        codes = one["limited_by"]
        meanings = dict(zip(codes.attrs["flag_values"], codes.attrs["flag_meanings"].split()))
        assert codes.dtype == np.int8
        assert [meanings[code] for code in codes.values[0, :, 0, 0]] == ["rate", "closure"]


def test_a_store_without_it_is_extended_without_it(tmp_path, monkeypatch):
    def of_an_earlier_release(*given):
        manifest = manifest_of(*given)
        del manifest["stock"]["limited_by"]
        return manifest

    with monkeypatch.context() as earlier:
        earlier.setattr("mse.running.runner.manifest_of", of_an_earlier_release)
        before = stored(tmp_path, {"a": catch(1)}).load()
    after = stored(tmp_path, {"a": catch(1), "b": catch(2)}, replicates=3)
    assert "limited_by" not in before
    assert {*after} == {*before}
    assert_array_equal(after["mmb"][:, :1, :2], before["mmb"])


def test_a_sum_goes_by_the_last_step_in_any_open_area():
    east = ["closure", "closure", "rate", "abc", "abc"]
    west = ["closure", "rate", "cap", "change", "fallback"]
    codes = of_the_sum([[LIMITED_BY.index(word) for word in area] for area in (east, west)])
    assert [LIMITED_BY[code] for code in codes] == ["closure", "rate", "cap", "abc", "fallback"]


def test_each_area_has_its_own(tmp_path):
    areas = {"south": {"share": 0.25}, "north": {"share": 0.75}}
    procedures = {
        "north": catch(1e6, catch_shares={"south": 0.0}, **KNOWN),
        "each": STATE | {"max_rate": 1.0, "cap": 0.001, "catch_split": "state-rule"},
    }
    results = stored(tmp_path, procedures, areas=areas)
    north, each = (results.sel(procedure=name) for name in procedures)
    assert words(north["area_limited_by"].sel(area="south").values) == {"closure"}
    assert words(north["area_limited_by"].sel(area="north").values) == {"abc"}
    assert words(north["limited_by"].values) == {"abc"}
    assert words(each["area_limited_by"].values) == words(each["limited_by"].values) == {"cap"}
