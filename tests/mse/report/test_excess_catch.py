"""How far catch exceeds the true OFL, and that a trace is not told as a danger."""

import numpy as np
import pytest

from mse import tables
from mse.analysis.summary import summarised
from mse.report.answer import answer
from mse.report.sentences import warnings_about
from tests.made_up import made_up_results


def test_only_the_excess_of_open_years_counts():
    results = made_up_results(
        total_catch=[[12, 25, 9, 0.0]], ofl_true=[[10, 20, 1, 19.0]], closed=[[0, 0, 1, 0]]
    )
    assert tables.metrics(results)["excess_catch"][0] == pytest.approx(7 / 50)


@pytest.mark.parametrize(("catch", "is_slight"), [(100.2, True), (120.0, False)])
def test_frequent_but_slight_overfishing_is_called_so(catch, is_slight):
    catches = np.tile([catch, catch, catch, 90], (3, 1))
    summary = summarised(made_up_results(retained=catches, total_catch=catches, ofl_true=100.0))
    said = " ".join(answer(summary, summary.main_model, tables.dominance(summary)))
    assert "overfishing in 75% of years" in said
    assert ("is slight: 0.2% above the limit" in said) == is_slight
    assert ("only 0.2% above the true OFL" in " ".join(warnings_about(summary))) == is_slight
