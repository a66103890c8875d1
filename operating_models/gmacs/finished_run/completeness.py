"""Whether a run's output has every row of its data file."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from operating_models.common.errors import InputError
from operating_models.gmacs.finished_run.output import Output
from operating_models.gmacs.input_files.data_file import Catch, DataFile, Index
from operating_models.gmacs.input_files.dimensions import RunLayout
from operating_models.gmacs.input_files.run_inputs import data_of


def checked_data_file(
    output: Output, path: Path, layout: RunLayout
) -> tuple[DataFile | None, list[str]]:
    """The data file; or a note, if it is in a layout that cannot be read. The output alone is
    enough to replay a run."""
    try:
        data = data_of(output.path.parent, path)
    except InputError as error:
        cause = str(error).removeprefix(f"{path}, ").partition(". ")[0]
        return None, [f"The output's rows could not be counted against {path.name} ({cause})."]
    catches = [row for series in data.catches for row in series if row.year in layout.years]
    indices = [row for row in data.indices if layout.models(row.year, row.season)]
    _require(output, "Catch_fit_summary", data, [row for row in catches if row.value > 0])
    _require(output, "Index_fit_summary", data, [row for row in indices if row.value > 0])
    return data, []


def _require(output: Output, name: str, data: DataFile, rows: Sequence[Catch | Index]) -> None:
    section = output.section(name)
    printed = Counter(
        (row["year"], row["fleet"], row["season"])
        for _, row in section.records("year", "fleet", "season")
    )
    for row in rows:
        fleet = data.layout.fleets[row.fleet]
        key = (str(row.year), fleet, str(row.season + 1))
        printed[key] -= 1
        if printed[key] < 0:
            raise section.error(
                f"a row of {fleet} for {row.year} is missing, which {data.source.place(row.at)} "
                "has. Either the output is damaged, or the data were changed after the run"
            )
