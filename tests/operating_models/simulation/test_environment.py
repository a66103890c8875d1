import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from operating_models.common.errors import InputError

TABLE = "Year,Ice (anomaly)\n2019,-3\n2020,1\n2021,-1.5\n2022,0.5\n2023,NA\n"


def run(folder, out=None, **keys):
    index = {"table": folder / "ice.csv", "column": "ice", "effect": 0.2, "lag": 1} | keys
    models = {
        "plain": {},
        "recruits": {"recruitment": {"environment": index}},
        "deaths": {"natural_mortality": {"environment": index | {"baseline": 0}}},
    }
    experiment = {"years": 2, "replicates": 2, "models": models, "procedures": {"p": "adfg"}}
    return mse.run(experiment, out=out, report=False).isel(procedure=0, replicate=1)


def test_recruits_and_m_follow_the_index_and_a_changed_table_is_noticed(tmp_path):
    (tmp_path / "ice.csv").write_text(TABLE)
    results = run(tmp_path, tmp_path / "out")
    recruits, m = results["recruits"].values, results["natural_mortality"].values
    assert_allclose(recruits[1] / recruits[0], np.exp(0.2 * np.array([-1.5 + 1, 0.5 + 1])))
    assert_allclose(m[2] / m[0], np.exp(0.2 * np.array([-1.5, 0.5])))
    assert_allclose(m[1], m[0])
    run(tmp_path, tmp_path / "out")
    (tmp_path / "ice.csv").write_text(TABLE.replace("0.5", "0.6"))
    with pytest.raises(InputError, match="environment.multipliers.2023"):
        run(tmp_path, tmp_path / "out")


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        (TABLE, {"lag": 0}, '"ice" has no value for 2023'),
        (TABLE, {"column": "cold pool"}, 'no column "cold pool"'),
        (TABLE.replace("0.5", "-999"), {}, "-999 looks like a code for a missing value"),
        ("year,ice\n2021,1\n2022,2\n", {}, "none of the stock's past years"),
    ],
)
def test_a_table_that_cannot_serve_is_refused(tmp_path, text, keys, said):
    (tmp_path / "ice.csv").write_text(text)
    with pytest.raises(InputError, match=said):
        run(tmp_path, **keys)
