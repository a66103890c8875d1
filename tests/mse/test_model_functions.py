"""A user's function as a model's recruitment or natural mortality."""

import numpy as np
import pytest
import xarray as xr

import mse
from tests.support import own_process

FILE = """
import numpy as np

def recruits(state, sigma=0.5):
    return state.recruits[0] * np.exp(sigma * state.normal())
"""


def run(model, **options):
    experiment = {"procedures": {"f": {"kind": "constant-f", "f": 0.3}}, "models": {"m": model}}
    return mse.run(experiment, **{"years": 4, "replicates": 3, "report": False} | options)


def assert_close(one, other, names=("mmb", "recruits", "natural_mortality", "retained")):
    for name in names:
        np.testing.assert_allclose(one[name], other[name], rtol=1e-10)


def test_a_function_that_returns_the_usual_changes_nothing():
    def usual(state):
        return state.usual

    noisy = {"sigma": 0.3}
    own = run({"recruitment": usual, "natural_mortality": noisy | {"function": usual}})
    assert_close(own, run({"natural_mortality": noisy}))


def test_one_number_is_the_m_of_mature_males_and_reference_points_stay():
    plain, own = run({}), run({"natural_mortality": lambda state: 0.5})
    step = 0.5 / float(plain.natural_mortality[0, 0, 0, 0])
    assert_close(own, run({"natural_mortality": {"step": step}}))
    assert_close(own, plain, ("b_msy", "f_msy"))
    assert "would have without that function" in own.attrs["stock"]


def test_a_function_sees_the_past_and_keeps_a_memory():
    def recruits(state):
        state.memory["calls"] = state.memory.get("calls", 0) + 1
        assert len(state.mmb) == state.year - state.stock.first_year
        return state.mmb[-1] + state.memory["calls"] + 10 * state.replicate

    own = run({"recruitment": {"kind": recruits}}).squeeze()
    expected = own.mmb.values[:, :-1] + np.arange(2, 5) + 10 * np.arange(3)[:, None]
    np.testing.assert_allclose(own.recruits.values[:, 1:], expected)


def test_random_numbers_are_addressed():
    def one(state):
        return 0.3 + 0.1 * state.uniform("sea")

    model = {"natural_mortality": one, "recruitment": lambda state: state.uniform("sea")}
    own = run(model)
    assert len(np.unique(own.recruits)) == 12
    np.testing.assert_allclose(own.natural_mortality, 0.3 + 0.1 * own.recruits)
    xr.testing.assert_equal(own, run(model, block_size=1))
    assert_close(own, run(model | {"natural_mortality": mse.block(one)}))
    assert not np.isin(run(model, seed=2).recruits, own.recruits).any()


@pytest.mark.parametrize(
    ("table", "answer", "said"),
    [
        ("recruitment", lambda: -1, "returned recruitment of -1"),
        ("recruitment", lambda: None, "returned None, where one number"),
        ("natural_mortality", lambda: np.nan, "returned natural mortality of nan"),
        ("natural_mortality", lambda: [0.3] * 5, "one number for a replicate, or numbers of shape"),
        ("natural_mortality", lambda: 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_an_error_names_model_replicate_and_year(snow, table, answer, said):
    year = snow.last_year + 3

    def function(state):
        return answer() if (state.replicate, state.year) == (2, year) else state.usual

    with pytest.raises(mse.InputError, match=f'model "m": replicate 2, year {year}: .*{said}'):
        run({table: function})


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ({"function": "absent.py:f"}, "models.m.recruitment: .*absent.py"),
        ({"function": 3}, 'function = 3 is not allowed. Use "file.py:name"'),
        ({"arguments": {"a": 1}}, "there is no function"),
        ({"function": lambda state, a: a}, "arguments.a: .* requires it"),
        ({"function": lambda state: 1, "arguments": {"a": 1}}, "takes no such argument"),
    ],
)
def test_mistakes_in_the_table(table, said):
    with pytest.raises(mse.InputError, match=said):
        run({"recruitment": table})


def test_a_store_is_extended_only_by_the_function_that_made_it(tmp_path):
    def at(level):
        return {"recruitment": lambda state: level}

    run(at(1.0), out=tmp_path)
    assert run(at(1.0), out=tmp_path, replicates=4).sizes["replicate"] == 4
    with pytest.raises(mse.InputError, match="recruitment.function: the code of .* has changed"):
        run(at(2.0), out=tmp_path, replicates=5)


@pytest.mark.slow
def test_a_file_on_two_workers_with_a_grid_and_history(tmp_path):
    (tmp_path / "own.py").write_text(FILE)
    (tmp_path / "e.toml").write_text(
        'years = 3\nreplicates = 4\nprocedures.state.kind = "adfg"\n[models.m.recruitment]\n'
        'function = "own.py:recruits"\narguments.sigma = [0.0, 0.5]\nyears = "history"\n'
    )
    done = own_process("run", "e.toml", "--workers", 2, "--out", "r", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    results = mse.open_results(tmp_path / "r")
    xr.testing.assert_equal(results, mse.run(tmp_path / "e.toml", workers=1))
    assert [len(np.unique(one)) for one in results.recruits] == [1, 12]
    (tmp_path / "own.py").write_text(FILE.replace("[0]", "[1]"))
    with pytest.raises(mse.InputError, match="own.py:recruits has changed"):
        mse.run(tmp_path / "e.toml", out=tmp_path / "r")
