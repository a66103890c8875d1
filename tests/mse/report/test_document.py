"""The report as a Word document."""

import docx
import pytest

import mse
from tests.mse.report.known_results import NAMES, known_results
from tests.support import command


def column(table, at):
    return [cell.text for cell in table.columns[at].cells]


def texts(document, style):
    return [
        "".join(own._p.xpath(".//w:t/text()"))
        for own in document.paragraphs
        if own.style.name == style
    ]


@pytest.mark.slow
def test_it_holds_findings_shaded_tables_and_captioned_figures(tmp_path):
    document = docx.Document(mse.export(known_results(), tmp_path / "a.docx"))
    decision, prose = document.tables[0], " ".join(texts(document, "Normal"))
    assert column(decision, 0) == ["Procedure", *NAMES]
    assert column(decision, 1) == ["Mean catch (t)", "30.0", "20.0", "20.0", "25.0"]
    best, worst = (decision.cell(row, 1)._tc.xpath(".//w:shd/@w:fill")[0] for row in (1, 2))
    assert sum(bytes.fromhex(best)) < sum(bytes.fromhex(worst))
    assert '"steady" and "twin" are in effect the same' in prose
    assert "Caution: For reference only" in prose and "15.0 t" not in prose
    for kind, things in (("Table", document.tables), ("Figure", document.inline_shapes)):
        numbers = [c.split(".")[0] for c in texts(document, "Caption") if c.startswith(kind)]
        assert numbers == [f"{kind} {at + 1}" for at in range(len(things))] != []
    widest = max(shape.width.inches for shape in document.inline_shapes)
    assert all(p.image.px_width / widest >= 300 for p in document.part.package.image_parts)


def test_choices_are_followed_and_names_stay_text(tmp_path):
    results = known_results(("<w:b/>&", "a\x07b", "=1+1", "$x^$"), title="</w:t>\x00")
    path = mse.export(results, tmp_path / "a.docx", model="poor", units="kt", baseline="=1+1")
    document = docx.Document(path)
    assert texts(document, "Title") == [r"</w:t>\x00"]
    assert column(document.tables[0], 0)[1:] == ["<w:b/>&", r"a\x07b", "=1+1", "$x^$"]
    assert column(document.tables[0], 1)[:2] == ["Mean catch (kt)", "0.0150"]
    captions = " ".join(texts(document, "Caption"))
    assert 'less "=1+1"' in captions and "poor (robustness test)" in captions
    assert "Model: m." not in captions


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("mine.docx", {}, "already exists"),
        ("a.docx", {"model": "rich"}, "is no model"),
        ("a.csv", {"units": "kt"}, "only for a .docx"),
        ("a.doc", {}, "must end in"),
    ],
)
def test_a_refused_export_changes_nothing(tmp_path, name, options, said):
    (tmp_path / "mine.docx").write_text("edited")
    with pytest.raises(mse.InputError, match=said):
        mse.export(known_results(), tmp_path / name, **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["edited"]


@pytest.mark.slow
def test_both_commands_write_it_with_a_users_metrics(tmp_path):
    experiment = {
        "years": 3,
        "replicates": 2,
        "metrics": {"seven": lambda results: 7 + 0 * results["mmb"].max("year")},
        "procedures": {"a": {"kind": "screening", "buffer": [0.1, 0.2]}},
    }
    results, path = mse.run(experiment, out=tmp_path, workers=1), tmp_path / "a.docx"
    assert command("report", ".", "--docx", "a.docx", cwd=tmp_path).returncode == 0
    # The table is too wide for a page, and so is in two parts.
    assert column(docx.Document(path).tables[1], 4) == ["seven", "7.00", "7.00"]
    assert command("report", ".", "--docx", "a.docx", cwd=tmp_path).returncode == 2
    again = command("export", ".", "a.docx", "--overwrite", "--units", "t", cwd=tmp_path)
    assert again.returncode == 0
    assert column(docx.Document(path).tables[0], 1)[0] == "Mean catch (t)"
    part = docx.Document(mse.export(results.isel(procedure=[0]), path, overwrite=True))
    assert column(part.tables[0], -1)[0] == "Failed fits"
    assert len(part.tables[0].columns) == 9
    assert "Your own metrics are left out" in " ".join(texts(part, "Normal"))
