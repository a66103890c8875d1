import numpy as np
import pytest

import mse
from tests.made_up import made_up_results


def test_fleets_are_listed_only_for_the_procedures_that_tell_them_apart():
    blank = np.array([1, np.nan])[:, None, None]
    results = made_up_results(
        procedures=("divided", "whole"),
        fleet_summer_retained=blank * [[8, 0], [10, 6]],
        fleet_summer_shortfall=blank * [[0, 0], [0, 3]],
        fleet_winter_retained=blank * 1,
        fleet_winter_shortfall=blank * 0,
    )
    table = mse.tables.fleets(results, units="kg")
    assert table[["procedure", "fleet", "mean_catch", "share_shortfall"]].to_numpy().tolist() == [
        ["divided", "summer", 6000, 0.25],
        ["divided", "winter", 1000, 0],
    ]
    with pytest.raises(mse.InputError, match="no landings by fleet"):
        mse.tables.fleets(made_up_results())
