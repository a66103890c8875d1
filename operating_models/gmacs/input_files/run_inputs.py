"""All the inputs of one GMACS run."""

from dataclasses import dataclass, replace
from pathlib import Path

from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.control_file import (
    FORMS,
    ControlFile,
    ControlForm,
    read_control_file,
)
from operating_models.gmacs.input_files.data_file import DataFile, read_data_file
from operating_models.gmacs.input_files.dimensions import Layout
from operating_models.gmacs.input_files.run_folder import InputFiles
from operating_models.gmacs.input_files.values import Values

_FEWEST_YEARS = 3


@dataclass(frozen=True)
class Setup:
    """What gmacs.dat says besides the names of the files."""

    weight_unit: str = ""
    numbers_unit: str = ""
    name: str = ""
    peel: int = 0
    last_phase: int = 9999


@dataclass(frozen=True)
class RunInputs:
    files: InputFiles
    setup: Setup
    data: DataFile
    control: ControlFile

    @property
    def layout(self) -> Layout:
        """Without the years that are peeled off."""
        whole, peel = self.data.layout, self.setup.peel
        years = len(whole.years) - peel
        return replace(
            whole, last_year=whole.last_year - peel, season_share=whole.season_share[:years]
        )

    @property
    def most_peels(self) -> int:
        controls = self.control.controls
        years = min(
            len(self.data.layout.years), controls.last_deviation - controls.first_deviation + 1
        )
        return max(years - _FEWEST_YEARS - self.setup.peel, 0)

    def peeled(self, years: int) -> "RunInputs":
        """With this many more years peeled off."""
        if years > self.most_peels:
            raise InputError(
                f"a peel of {years} years would leave too few. Use up to {self.most_peels}."
            )
        return replace(self, setup=replace(self.setup, peel=self.setup.peel + years))


def read_setup(path: Path | None) -> Setup:
    if path is None:
        return Setup()
    values = Values(path)
    weight, numbers, name = values.take("names and units", 6)[3:]
    values.require_end_mark()
    count = values.words.index("9999", values.at) - values.at
    # Later versions have a third value for jittering.
    if count not in (13, 14):
        raise values.error(
            "flags", f"{count} values follow the stock's name, where 13 or 14 belong"
        )
    values.numbers("flags for jittering and output", count - 6)
    peel = values.whole("years to peel", 0, 500)
    return Setup(
        weight, numbers, name.replace("_", " "), peel, values.whole("last phase", -1, 9999)
    )


def read_inputs(files: InputFiles, forms: tuple[ControlForm, ...] = FORMS) -> RunInputs:
    """Refuses every option that cannot be fitted as GMACS fits it."""
    setup = read_setup(files.setup)
    data = read_data_file(Values(files.data))
    control = read_control_file(Values(files.control), data, forms)
    if control.refusals:
        raise InputError("\n".join(dict.fromkeys(control.refusals)))
    return RunInputs(files, replace(setup, peel=0), data, control).peeled(setup.peel)
