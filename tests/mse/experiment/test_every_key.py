"""Every key of a model, a procedure or the outputs changes a result, or is refused.

Keys are listed from the settings classes, so a new one fails here until it has a trial. A key is
tried in several settings, since what one stage uses may be left idle by another.
"""

from dataclasses import replace
from functools import cache
from typing import get_origin

import numpy as np
import pytest

from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.experiment.truths import Truths
from mse.loop import simulate
from operating_models.common.errors import InputError
from operating_models.common.settings import nested_settings
from operating_models.simulation.operating_model import ModelSettings
from operating_models.simulation.outputs import OutputSettings, RevenueSettings
from operating_models.simulation.sampling import with_simulated_data
from procedures.allocation import CatchSplit
from procedures.chain import Constraints
from procedures.presets import STAGES
from tests.made_up import made_up_stock
from tests.mse.experiment import area_key_trials
from tests.mse.experiment import key_trials as trials
from tests.support import ROOT, stock_named


@cache
def truths(sexes):
    """A stock that has just declined, so that the slopes of its rules are in play. Its bycatch is
    slight, and leaves room for a TAC."""
    stock = made_up_stock(sexes=sexes, states=sexes)
    by_fleet = np.array([0.02 if fleet.role == "bycatch" else 1 for fleet in stock.fleets])
    *earlier, last, future = (
        replace(year, f=year.f * by_fleet[:, None]) for year in (*stock.past, stock.future)
    )
    last = replace(last, natural_mortality=last.natural_mortality + 0.6)
    stock = replace(stock, past=(*earlier, last), future=future)
    return Truths(with_simulated_data(stock, 0), ROOT)


@cache
def example_truths(_sexes):
    return Truths(stock_named("example-run"), ROOT)


def keys_of(table, prefix=""):
    for name, field in table.model_fields.items():
        if inner := nested_settings(field.annotation):
            entry = {list: "0.", dict: "*."}.get(get_origin(field.annotation), "")
            yield from keys_of(inner, f"{prefix}{name}.{entry}")
        elif prefix or name != "kind":
            yield prefix + name


def nested(flat):
    """From dotted keys, in which "0" is the one entry of a list."""
    if "" in flat:
        return flat[""]
    tables = {}
    for key, value in flat.items():
        first, _, rest = key.partition(".")
        tables.setdefault(first, {})[rest] = value
    return [nested(tables["0"])] if "0" in tables else {k: nested(v) for k, v in tables.items()}


def under(prefix, keys):
    return {prefix + key: value for key, value in keys.items()}


class Bench:
    """Runs one experiment with this or that key added under `prefix`."""

    def __init__(self, prefix, base, sexes=2, years=3, replicates=3, stock=truths):
        self.prefix, self.truths, self.replicates = prefix, stock(sexes), replicates
        self.base, self.known = {"years": years} | base, {}

    def results(self, keys):
        if repr(keys) not in self.known:
            experiment = read_experiment(nested(self.base | under(self.prefix, keys)))
            truths = dict.fromkeys(experiment.areas, self.truths) or self.truths
            (job,) = make_plan(experiment, truths=truths).jobs.values()
            self.known[repr(keys)] = simulate(job, 0, self.replicates)
        return self.known[repr(keys)]

    def outcome(self, key, trial):
        value, beside = trial if isinstance(trial, trials.With) else (trial, {})
        if self.base.get(self.prefix + key) == value:
            return "already set"
        try:
            after = self.results(beside | {key: value})
            before = self.results(beside)
        except InputError:
            return "refused"
        same = before.keys() == after.keys() and all(
            np.allclose(before[name], after[name], rtol=1e-9, atol=0, equal_nan=True)
            for name in before
        )
        return "ignored" if same else "applied"


def check(keys, table, benches, always_refused=()):
    """Each key is applied in some bench, and ignored in none."""
    keys = [key for key in keys if table.get(key) is not trials.ELSEWHERE]
    assert [key for key in keys if key not in table] == [], "add a trial to key_trials.py"
    found = {
        key: {
            name: bench.outcome(key, trials.IN_SETTING.get(name, {}).get(key, table[key]))
            for name, bench in benches.items()
        }
        for key in keys
    }
    assert [(key, name) for key in keys for name in benches if found[key][name] == "ignored"] == []
    assert [key for key in keys if "applied" not in found[key].values()] == list(always_refused)


def procedure_bench(table, prefix="", **options):
    return Bench(f"procedures.p.{prefix}", under("procedures.p.", table), **options)


@pytest.mark.parametrize("start", ["estimates", "hessian"])
def test_keys_of_a_model(tmp_path, start):
    rows = "".join(f"{year},{year % 3},{year % 5}\n" for year in range(1995, 2030))
    for name in ("first.csv", "second.csv"):
        (tmp_path / name).write_text("year,index,other\n" + rows)
        rows = rows.replace(",1,", ",7,")
    reader = {"procedures.p.kind": trials.reads_everything, "models.m.start": start}
    table, bench = trials.of_models(tmp_path), Bench("models.m.", reader, years=4, replicates=8)
    table["start"] = "hessian" if start == "estimates" else "estimates"
    table |= dict.fromkeys(area_key_trials.OF_MODELS, trials.ELSEWHERE)
    check(keys_of(ModelSettings), table, {"": bench})
    of_one_sex = Bench("models.m.", reader, sexes=1, years=1)
    absent = [key for key in table if "female" in key or "immature" in key]
    assert {of_one_sex.outcome(key, table[key]) for key in absent} == {"refused"}


@pytest.mark.parametrize("key", trials.NEED_ANOTHER)
def test_a_key_of_a_model_is_refused_without_the_one_that_it_acts_through(key):
    bench = Bench("models.m.", {"procedures.p.kind": "no-fishing"})
    assert bench.outcome(key, trials.NEED_ANOTHER[key]) == "refused"


def test_a_key_of_every_model_need_only_act_in_one():
    keys = {"procedures.p.kind": "no-fishing", "every_model.catchability.step_after": 2}
    keys |= {"models.plain.weight": 1.0}
    with pytest.raises(InputError, match=r"every_model: catchability\.step_after has no effect"):
        read_experiment(nested(keys))
    models = read_experiment(nested(keys | {"models.stepped.catchability.step": 2.0})).models
    assert models["stepped"].catchability.step_after == 2


def test_gmacs_ofl_is_applied_by_size_and_refused_under_the_survey_method():
    by_method = {
        method: procedure_bench(
            {"kind": "tier4", "estimator": "gmacs", "method": method},
            stock=example_truths,
            years=1,
            replicates=1,
        ).outcome("gmacs_ofl", True)
        for method in ("model", "survey")
    }
    assert by_method == {"model": "applied", "survey": "refused"}


@pytest.mark.parametrize("start", ["estimates", "hessian"])
def test_keys_between_areas(start):
    base = {"procedures.p.kind": "adfg", "models.m.start": start}
    benches = {
        name: Bench("models.m.", base | areas) for name, areas in area_key_trials.AREAS.items()
    }
    keys = [key for key in keys_of(ModelSettings) if key.startswith("between_areas.")]
    check(keys, area_key_trials.OF_MODELS, benches)


@pytest.mark.parametrize("kind", ["adfg", "status-quo"])
def test_keys_that_split_the_catch(kind):
    benches = {
        name: Bench("procedures.p.", {"procedures.p.kind": kind} | areas, replicates=2)
        for name, areas in area_key_trials.AREAS.items()
    }
    check(keys_of(CatchSplit), area_key_trials.OF_PROCEDURES, benches)


def test_keys_of_the_outputs():
    keys = [*keys_of(OutputSettings, "outputs."), *keys_of(RevenueSettings, "revenue.")]
    base = {"procedures.p.kind": "constant-f", "procedures.p.f": 0.2}
    base |= {"outputs.groups.some.sex": "male", "revenue.prices.0.price": 1.0}
    bench = Bench("", base, years=1)
    check([key.replace("*", "some") for key in keys], trials.OF_OUTPUTS, {"": bench})
    assert bench.outcome("outputs.groups.some.below", 0) == "refused"


def test_keys_of_a_whole_procedure():
    benches = {name: procedure_bench(table) for name, table in trials.PROCEDURES.items()}
    check(keys_of(Constraints), trials.OF_PROCEDURES, benches)
    assert {bench.outcome("fallback", "close") for bench in benches.values()} == {"refused"}


@pytest.mark.parametrize(
    ("role", "kind"), [(role, kind) for role in STAGES for kind in STAGES[role]]
)
def test_keys_of_a_stage(role, kind):
    if not (keys := list(keys_of(STAGES[role][kind]))):
        return
    size = {"years": 1, "replicates": 1} if kind == "assessment" else {}
    benches = {
        name: procedure_bench(table | {f"{role}.kind": kind}, f"{role}.", **size)
        for name, table in trials.SETTINGS.get(kind, trials.SETTINGS[role]).items()
    }
    table = trials.OF_STAGES[role] | trials.OF_STAGES.get(kind, {})
    check(keys, table, benches, trials.ALWAYS_REFUSED.get(kind, ()))
