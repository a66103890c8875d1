"""The report of a run with `refits`."""

import docx
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from mse.analysis.summary import Summary
from mse.report.studies.projection import outlook_sentence
from mse.results.refitted import refitted_results
from operating_models.common.errors import InputError

EXPERIMENT = {
    "years": 3,
    "replicates": 8,
    "procedures": {"refitted": {"kind": "tier3", "refits": 4}, "plain": {"kind": "tier4"}},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("refits") / "run"
    mse.run(EXPERIMENT, out=out, workers=1)
    return out


def test_the_refitted_replicates_give_the_real_assessments_metrics(folder):
    plain = EXPERIMENT | {"replicates": 4}
    real = mse.tables.metrics(mse.run(plain, workers=1))
    ours = mse.tables.metrics(mse.open_results(folder).isel(replicate=slice(4)))
    columns = ["mean_catch", "mean_catch_se", "mmb_error", "p_overfishing"]
    assert_allclose(ours[columns], real[columns], rtol=1e-6, atol=1e-12)
    assert "figures_from" not in real
    alone = mse.tables.metrics(refitted_results(mse.open_results(folder).isel(procedure=[0])))
    assert_allclose(alone[columns], real.query("procedure == 'refitted'")[columns], rtol=1e-6)


def test_the_files_say_which_figures_are_corrected(folder, tmp_path):
    def basis(name):
        table = pd.read_csv(folder / name)
        return dict(zip(table["procedure"], table["figures_from"]))

    assert basis("metrics.csv") == {"refitted": "corrected", "plain": "every replicate"}
    assert basis("tables/projection.csv")["refitted"] == "stand-in"
    assert basis("tables/differences.csv") == {"plain": "corrected"}
    assert pd.read_csv(folder / "tables/real-fits.csv")["fitted"].tolist() == [4 * 3]
    document = docx.Document(mse.export(folder, tmp_path / "report.docx"))
    prose = " ".join(paragraph.text for paragraph in document.paragraphs)
    for text in (prose, (folder / "report.html").read_text(encoding="utf-8")):
        for said in ("refitted in 4 replicates", "stand-in, uncorrected", "stand-in has learned"):
            assert said in text


def test_edited_results_are_refused_since_the_refits_would_undo_the_edit(folder):
    results = mse.open_results(folder)
    added = results.assign(status=results["mmb"] / results["b_msy"])
    with pytest.raises(InputError, match="status was changed or added"):
        mse.tables.metrics(added, own_metrics={"low": lambda one: one["status"].min("year")})
    with pytest.raises(InputError, match="retained was changed or added"):
        mse.tables.metrics(results.assign(retained=results["retained"] * 2))
    with pytest.raises(InputError, match="procedure labels"):
        mse.tables.metrics(results.assign_coords(procedure=["a", "b"]))
    with pytest.raises(InputError, match="without the coordinate `refits`"):
        mse.tables.metrics(results.reset_coords())
    for unchanged in (added, results.compute(), results.isel(replicate=slice(None, None, -1))):
        assert_allclose(*(mse.tables.metrics(one)["mean_catch"] for one in (unchanged, results)))


def test_a_projections_headline_says_that_its_medians_are_the_stand_ins(folder):
    summary = Summary(mse.open_results(folder))
    assert "stand-in, uncorrected" in outlook_sentence(summary, summary.main_model)
