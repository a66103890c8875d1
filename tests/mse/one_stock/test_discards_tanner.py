"""`mse discards` against the tables of Stockhausen (2023)."""

import numpy as np
import pandas as pd
import pytest

from tests.tanner_discards import TABLE_9_RATES, as_in_table_10, limits, published, rebuild

DEAD = ["discard_mortality", "discard_mortality_mature_male"]


def beside_table_6(result):
    ours = pd.DataFrame(result["by_fleet"])
    return ours.merge(published("discards_expected"), on=["year", "fishery"], suffixes=("", "_6"))


def beside_table_9(result):
    return pd.DataFrame(result["by_fleet"]).merge(published("groundfish_expected"))


def test_dead_discards_of_the_crab_fisheries_match_table_6(tmp_path):
    both = beside_table_6(rebuild(tmp_path))
    both = both[both.source != "discard_mortality"]  # Those were taken from table 6.
    assert len(both) == 40 + 2 * 32
    yearly = both.groupby("year")[["discard_mortality", "discard_mortality_6"]].sum()
    np.testing.assert_allclose(yearly.discard_mortality, yearly.discard_mortality_6, rtol=0.01)
    # Each is printed to the tonne, and so are the two catches that it comes from.
    assert (both.discard_mortality - both.discard_mortality_6).abs().max() <= 0.5 + 0.321


def test_the_directed_fishery_is_filled_as_in_table_6_and_figure_9(tmp_path):
    result = rebuild(tmp_path)
    filled = beside_table_6(result).query("filled or filled_mature_male")
    assert list(zip(filled.fishery, filled.year)) == [("TCF", y) for y in range(1982, 1991)]
    for name in DEAD:
        np.testing.assert_allclose(filled[name], filled[f"{name}_6"], rtol=0.01)
    fits = [line["adjusted_r2"] for line in result["regressions"]]
    assert fits == pytest.approx([0.976, 0.976], abs=0.001)


def test_groundfish_match_table_9_but_only_if_half_the_fixed_gear_bycatch_dies(tmp_path):
    both = beside_table_9(rebuild(tmp_path, survey=None, handling_mortality=TABLE_9_RATES))
    assert len(both) == 49 + 31
    np.testing.assert_allclose(both[DEAD[0]], 1000 * both.mortality_kt, rtol=0.01)
    np.testing.assert_allclose(both[DEAD[1]], 1000 * both.mortality_mature_male_kt, rtol=0.01)
    fixed = beside_table_9(rebuild(tmp_path)).query("gear == 'fixed'")
    np.testing.assert_allclose(fixed[DEAD[0]], 1000 * fixed.mortality_kt * 0.321 / 0.5, rtol=0.01)


def test_yearly_totals_match_tables_6_and_9_together(tmp_path):
    ours = pd.DataFrame(rebuild(tmp_path, handling_mortality=TABLE_9_RATES)["table"])[:-1]
    crab = published("discards_expected").groupby("year")[DEAD].sum()
    fish = published("groundfish_expected").groupby("year").sum(numeric_only=True).loc[1982:]
    np.testing.assert_allclose(ours[DEAD], crab.to_numpy() + 1000 * fish.to_numpy(), rtol=0.01)


def test_table_10_and_the_published_ofl_count_groundfish_kilotonnes_as_tonnes(tmp_path):
    table_10 = published("tier4")[:-1]
    ours = pd.DataFrame(rebuild(tmp_path, **as_in_table_10())["table"])[:-1]
    np.testing.assert_allclose(ours[DEAD[0]], table_10[DEAD[0]], rtol=0.01)
    np.testing.assert_allclose(ours[DEAD[1]], table_10[DEAD[1]], atol=2)  # Four roundings.
    np.testing.assert_allclose(ours.retained, table_10.retained, atol=1)
    assert limits(tmp_path, **as_in_table_10())["ofl"] == pytest.approx(2076, rel=0.002)
    assert limits(tmp_path)["ofl"] > 1.01 * 2076


def test_effort_fills_the_other_crab_fisheries_as_in_table_6_and_figure_11(tmp_path, gmacs):
    """The report only draws effort. The Tanner crab GMACS run has it beside its catches."""
    text = (gmacs / "tanner-2023" / "TannerCrab_24_06.dat").read_text()
    catch = published("catch")
    for fishery in ("SCF", "RKF"):
        block = text.split(f"#--fleet: {fishery}; gear: all; catch_type: TOTAL")[1].split("#---")[0]
        rows = [line.split() for line in block.splitlines()[1:]]
        effort = {int(row[0]): float(row[5]) for row in rows if len(row) == 7 and row[0].isdigit()}
        own = catch.fishery == fishery
        catch.loc[own, "effort"] = catch.year[own].map(effort).fillna(0)
    result = rebuild(
        tmp_path,
        changed={
            "catch": catch,
            "unprinted_inputs": published("unprinted_inputs").query("year > 1989"),
        },
        fill={"TCF": "retained", "SCF": "effort", "RKF": "effort"},
        fit_years={"TCF": "1991-1995", "default": "1990-2004"},
    )
    filled = beside_table_6(result).query("filled and fishery != 'TCF'")
    assert len(filled) == 16
    for name in DEAD:
        np.testing.assert_allclose(filled[name], filled[f"{name}_6"], rtol=0.01)
    fits = [line["adjusted_r2"] for line in result["regressions"][2:]]
    assert fits == pytest.approx([0.690, 0.640, 0.787, 0.785], abs=0.001)
