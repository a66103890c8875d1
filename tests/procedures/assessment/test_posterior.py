"""The sampler, on a posterior whose every margin is known."""

import pickle
import sys

import numpy as np
import pytest
from scipy import stats

from operating_models.common.errors import RunStoppedError
from procedures.assessment.draws import posterior_chains, posterior_draws, posterior_samples
from procedures.assessment.draws.posterior_chains import Effort, run_chains
from procedures.assessment.draws.posterior_density import whitened_by_hessian
from procedures.assessment.draws.posterior_draws import PosteriorDraws
from procedures.assessment.draws.posterior_mixing import mixing_cautions, mixing_of
from procedures.assessment.draws.posterior_samples import SavedSamples
from procedures.assessment.engine.description import Description
from procedures.assessment.engine.evaluator import Evaluator
from procedures.assessment.engine.formulas import exp
from procedures.assessment.engine.search import Space

SHORT = Effort(chains=2, draws=40, warmup=100)
MARGINS = {
    "normal": stats.norm(3, 2),
    "follows the normal": stats.norm(3, np.hypot(2, 0.1)),
    "pressed on its lower bound": stats.truncnorm(1, 11, loc=-1),
    "just on its upper bound": stats.truncnorm(-20, 0, scale=0.01),
    "flat": stats.uniform(2, 3),
    "against a wall": stats.loggamma(2),
}


class Known:
    def __init__(self, mean=3.0):
        model = Description((1, 1, 1, 1))
        normal, follower, pressed, touching, _, walled, fixed = model.parameter(7)
        squares = ((normal - mean) / 2, (follower - normal) / 0.1, pressed + 1, touching / 0.01)
        total = 0.5 * model.stack(squares).squared().sum() + exp(walled) - 2 * walled + fixed
        self.evaluator = Evaluator(model.finish(np.ones((1, 1, 1, 1)), total))
        self.names, self.theta = [*MARGINS, "fixed"], np.array([mean, mean, 0, 0, 4, np.log(2), 7])
        lower, upper = np.array([[-99, -99, 0, -0.2, 2, -30, 0], [99, 99, 10, 0, 5, 30, 9]])
        self.space = Space(lower, upper, np.arange(7) < 6)

    def start(self, thetas, all_years):
        return thetas


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(posterior_samples, "cache_folder", lambda: tmp_path)


def kept(effort, fitted=None):
    saved = SavedSamples(fitted or Known())
    saved.keep(sample := saved.take(effort))
    return saved, sample


def test_a_known_posterior_is_recovered():
    known = Known()
    chains = run_chains(known, Effort(chains=2, draws=2000, warmup=300))
    thetas = chains.thetas.reshape(-1, 7)
    shares = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    for values, (name, margin) in zip(thetas.T, MARGINS.items()):
        below = (values[:, None] < margin.ppf(shares)).mean(axis=0)
        # Four standard errors, were only a quarter of the draws independent.
        assert (abs(below - shares) < 4 * np.sqrt(shares * (1 - shares) / 1000)).all(), name
    assert np.std(thetas[:, 1] - thetas[:, 0]) == pytest.approx(0.1, rel=0.08)
    assert ((thetas >= known.space.lower) & (thetas <= known.space.upper)).all()
    assert (thetas[:, 6] == 7).all()
    assert mixing_cautions(known.names, mixing_of(chains.thetas), chains.diverged) == []


def test_the_whitened_density_has_the_jacobian_and_the_slopes_that_differences_give():
    known = Known()
    whitened = whitened_by_hessian(known.evaluator, known.space, known.theta)
    steps, constants = 1e-5 * np.eye(6), []

    def thetas(z):
        return whitened.unbounded.thetas(whitened.x(z))

    def values(zs):
        return np.array([whitened.log_density(known.evaluator, z)[0] for z in zs])

    for z in np.random.default_rng(1).normal(size=(10, 6)):
        value, gradient = whitened.log_density(known.evaluator, z)
        slopes = (values(z + steps) - values(z - steps)) / 2e-5
        np.testing.assert_allclose(gradient, slopes, atol=1e-6)
        jacobian = (thetas(z + steps) - thetas(z - steps))[:, :6] / 2e-5
        objective = known.evaluator.evaluate(thetas(z))[0]
        constants.append(value + objective - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(constants) < 1e-5
    assert whitened.log_density(known.evaluator, np.full(6, np.nan))[0] == -np.inf


def test_draws_depend_on_the_seed_and_not_on_the_workers():
    done = []
    alone = run_chains(Known(), SHORT, 1, done.append).thetas
    assert sum(done) == SHORT.iterations
    np.testing.assert_array_equal(alone, run_chains(Known(), SHORT, 2).thetas)
    other = run_chains(Known(), SHORT.model_copy(update={"seed": 2})).thetas
    assert not np.isin(alone[..., 0], other).any()
    assert not np.isin(alone[0, :, 0], alone[1]).any()


def test_after_too_many_divergences_the_draws_are_taken_again(monkeypatch, caplog):
    monkeypatch.setattr(posterior_chains, "MOST_DIVERGENT", 1.0)
    first, done = run_chains(Known(), SHORT).thetas, []
    assert "shorter steps" not in caplog.text
    monkeypatch.setattr(posterior_chains, "MOST_DIVERGENT", -1.0)
    assert not np.isin(run_chains(Known(), SHORT, 2, done.append).thetas[..., 0], first).any()
    assert "shorter steps" in caplog.text
    assert sum(done) == SHORT.iterations


def test_a_sample_is_reused_only_for_its_own_posterior_and_settings():
    _, sample = kept(SHORT)
    again = SavedSamples(Known()).load(SHORT)
    assert again.reused
    np.testing.assert_equal((again.chains, again.mixing), (sample.chains, sample.mixing))
    assert SavedSamples(Known()).load(SHORT.model_copy(update={"warmup": 101})) is None
    assert SavedSamples(Known(mean=3.001)).load(SHORT) is None
    narrower = Known()
    narrower.space.upper[4] = 4.5
    assert SavedSamples(narrower).load(SHORT) is None


@pytest.mark.parametrize("damage", [lambda b: b[:-99], lambda b: b[:999] + b"oops" + b[1003:]])
def test_damaged_draws_are_taken_again(damage, caplog):
    saved, sample = kept(SHORT)
    saved.path(SHORT).write_bytes(damage(saved.path(SHORT).read_bytes()))
    assert PosteriorDraws(Known()).fingerprint == sample.fingerprint
    assert "is damaged" in caplog.text
    assert saved.load(SHORT)


def test_starts_come_from_the_latest_sample_and_need_no_sampler(monkeypatch):
    _, earlier = kept(SHORT)
    _, sample = kept(SHORT.model_copy(update={"seed": 2}))
    for name in ("nutpie", "nutpie.compiled_pyfunc", "arviz"):
        monkeypatch.setitem(sys.modules, name, None)
    draws = pickle.loads(pickle.dumps(PosteriorDraws(Known())))
    assert draws.fingerprint == sample.fingerprint != earlier.fingerprint
    starts = draws.draw(None, lambda name: np.array([0, 0.5, 1 - 1e-16]), False)
    np.testing.assert_array_equal(starts, sample.chains.thetas[[0, 1, 1], [0, 0, -1]])
    assert "distinct draws" in draws.cautions[-1]
    with pytest.raises(RunStoppedError, match="needs nutpie"):
        PosteriorDraws(Known(mean=4.0))


def test_with_no_sample_one_is_taken_and_that_is_said_once(monkeypatch, caplog):
    monkeypatch.setattr(posterior_draws, "Effort", lambda: SHORT)
    assert PosteriorDraws(Known()).fingerprint == PosteriorDraws(Known()).fingerprint
    assert caplog.text.count("No sample of this posterior is saved") == 1


def test_a_sample_that_cannot_be_saved_is_still_given(tmp_path, caplog):
    (tmp_path / "posteriors").write_text("in the way")
    assert kept(SHORT)[1].chains.thetas.shape == (2, 40, 7)
    assert "could not be kept" in caplog.text


def test_chains_that_disagree_stick_or_diverge_are_warned_of():
    values, calm = np.random.default_rng(1).normal(size=(4, 500, 2)), np.zeros((4, 500), bool)

    def said(diverged=calm):
        return " ".join(mixing_cautions(["sound", "faulty"], mixing_of(values), diverged))

    assert said() == ""
    assert "divergence" in said(values[:, :, 0] > 1.5)
    values[0, :, 1] += 3
    assert "NOT MIXED" in said() and "faulty" in said() and "sound" not in said()
    values[:, :, 1] = np.arange(4)[:, None]
    assert "NOT MIXED" in said()
