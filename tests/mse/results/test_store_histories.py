"""Runs that extend, fail, are interrupted, change and drop, in any order, on one store."""

import shutil
import tempfile
import warnings
from functools import cache
from itertools import count
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

import mse
from mse.experiment.variables import VARIABLES
from mse.results.folder import LocalFolder
from operating_models.common.errors import InputError

MOST = 130
"""Replicates: more than one chunk."""
BROKEN = 0


def rule_of(data, level):
    return -1.0 if level == BROKEN and data.replicate >= 5 else 1.0 + level


def experiment(models, procedures, replicates):
    return {
        "years": 1,
        "replicates": replicates,
        "models": {name: {"recruitment": {"cv": cv}} for name, cv in models.items()},
        "procedures": {name: {"kind": rule_of, "level": at} for name, at in procedures.items()},
    }


@cache
def fresh(cv, level):
    results = mse.run(experiment({"m": cv}, {"p": level}, 5 if level == BROKEN else MOST))
    return {name: results[name].values[0, 0] for name in VARIABLES}


stops = st.none() | st.integers(1, 120)


class Histories(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.out = tempfile.mkdtemp()
        self.models, self.procedures, self.replicates = {"x": 0.2}, {"a": 1, "b": 2}, 4
        self.finished = (set(), set(), 0)

    def teardown(self):
        shutil.rmtree(self.out)

    @initialize()
    def start(self):
        self.run(None)

    @rule(replicates=st.sampled_from([4, 8, MOST]), stop=stops)
    def resize(self, replicates, stop):
        self.replicates = max(replicates, self.finished[2])
        self.run(stop)

    @rule(name=st.sampled_from("abc"), level=st.sampled_from([BROKEN, 1, 2]), stop=stops)
    def add_or_change_a_procedure(self, name, level, stop):
        self.procedures[name] = level
        self.run(stop)

    @rule(name=st.sampled_from("xy"), cv=st.sampled_from([0.2, 0.6]), stop=stops)
    def add_or_change_a_model(self, name, cv, stop):
        self.models[name] = cv
        self.run(stop)

    @rule(name=st.sampled_from("abcxy"), stop=stops)
    def drop(self, name, stop):
        for members in (self.models, self.procedures):
            if len(members) > 1:
                members.pop(name, None)
        self.run(stop)

    @rule(stop=stops)
    def run(self, stop):
        """Ctrl-C comes at write number `stop`. A refusal is answered as its message asks."""
        writes = count(1)

        def stopping(real):
            def write(*arguments):
                if next(writes) == stop:
                    raise KeyboardInterrupt
                real(*arguments)

            return write

        wanted, redo = experiment(self.models, self.procedures, self.replicates), []
        with patch.object(LocalFolder, "create", stopping(LocalFolder.create)):
            while True:
                try:
                    mse.run(wanted, out=self.out, report=False, block_size=50, redo=redo)
                    self.finished = ({*self.models}, {*self.procedures}, self.replicates)
                except KeyboardInterrupt:
                    pass
                except InputError as error:
                    if "different experiment" in str(error):
                        assert not redo
                        advice = str(error).splitlines()[-1]
                        redo = [name for name in "abcxy" if f"'{name}'" in advice]
                        assert redo
                        self.finished[0].difference_update(redo)
                        self.finished[1].difference_update(redo)
                        continue
                    assert BROKEN in self.procedures.values() and "replicate 5" in str(error)
                break
        self.check()

    def check(self):
        stored = mse.open_results(self.out, unfinished=True).load()
        for model, cv in self.models.items():
            for procedure, level in self.procedures.items():
                own = stored.sel(model=model, procedure=procedure)
                done = np.flatnonzero(own["done"])
                for name, values in fresh(cv, level).items():
                    np.testing.assert_array_equal(own[name].values[done], values[done])
        models, procedures, replicates = self.finished
        if models and procedures:
            with warnings.catch_warnings(action="ignore"):
                part = mse.open_results(self.out)
            assert models <= {*part["model"].values} and procedures <= {*part["procedure"].values}
            assert part.sizes["replicate"] >= replicates and part["done"].all()


TestHistories = pytest.mark.slow(Histories.TestCase)
TestHistories.settings = settings(
    max_examples=5, stateful_step_count=8, deadline=None, derandomize=True, database=None
)
