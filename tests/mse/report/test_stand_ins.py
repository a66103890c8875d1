"""The report of a run with `refits`."""

import docx
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse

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
