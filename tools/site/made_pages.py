"""Pages that are made as the site is built: the README study's report, the executed notebook and
the Python reference."""

import re
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from mkdocs.structure.files import File
from nbclient import NotebookClient
from nbconvert import MarkdownExporter

import mse

NOTEBOOK = "first-study.ipynb"


def on_files(files, config):
    made = {
        **_report(config.extra["report_replicates"]),
        **_notebook(Path(config.docs_dir) / NOTEBOOK),
        "python-reference.md": _python_reference(),
    }
    for path, content in made.items():
        files.append(File.generated(config, path, content=content))


@cache
def _report(replicates):
    with TemporaryDirectory() as folder:
        made = mse.run("snow-crab", replicates=replicates, out=folder).sizes["replicate"]
        report = (Path(folder) / "report.html").read_bytes()
    option = f" --replicates {made}" if replicates else ""
    page = f"""# A report to look at

[Open the report](snow-crab/report.html) that compares five harvest strategies for snow crab.

It was made when this site was built, with crab-mse {mse.__version__} and {made:,} replicates:

```sh
mse run snow-crab{option}
```

[Results](results.md) explains how to read a report.
"""
    if option:
        page += "\nWithout `--replicates` the study is larger, and its figures are more precise.\n"
    return {"report.md": page, "snow-crab/report.html": report}


@cache
def _notebook(path):
    notebook = nbformat.read(path, as_version=4)
    with TemporaryDirectory() as folder:
        NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute()
    page, resources = MarkdownExporter().from_notebook_node(
        notebook, {"output_files_dir": path.stem}
    )
    # The theme styles only tables that have no class.
    page = re.sub(r"<style scoped>.*?</style>", "", page, flags=re.DOTALL)
    page = re.sub(r"<table [^>]*>", "<table>", page)
    page += f"\n[Download this notebook]({path.name}) to run it yourself.\n"
    figures = {Path(name).as_posix(): image for name, image in resources["outputs"].items()}
    return {f"{path.stem}.md": page, **figures}


def _python_reference():
    lines = ["# Python reference", "This is what `help` shows. [Python](python.md) has examples."]
    for module in (mse, mse.tables, mse.figures):
        names = sorted(set(module.__all__) - {"__version__", "tables", "figures"}, key=str.lower)
        lines += [f"## {module.__name__}", *(f"::: {module.__name__}.{name}" for name in names)]
    return "\n\n".join(lines)
