"""All the inputs of one GMACS run."""

from dataclasses import dataclass, replace
from pathlib import Path

from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.build_table import Conventions
from operating_models.gmacs.input_files.control_file import (
    FORMS,
    ControlFile,
    ControlForm,
    read_control_file,
)
from operating_models.gmacs.input_files.data_file import DataFile, read_data_file
from operating_models.gmacs.input_files.dimensions import RunLayout, read_layout
from operating_models.gmacs.input_files.projection_file import Outline, read_outline
from operating_models.gmacs.input_files.run_folder import InputFiles, find_input_files
from operating_models.gmacs.input_files.stated_paths import files_in, take_paths
from operating_models.gmacs.input_files.values import VERSIONS_READ, UnsupportedError, Values
from operating_models.gmacs.input_files.version_3 import read_opening

_FEWEST_YEARS_LEFT_BY_A_PEEL = 3


@dataclass(frozen=True)
class Setup:
    """What gmacs.dat says besides the names of the files."""

    weight_unit: str = ""
    numbers_unit: str = ""
    name: str = ""
    peel: int = 0
    last_phase: int = 9999
    jitter_values: int | None = None
    """Two, or three in later versions."""


@dataclass(frozen=True)
class RunInputs:
    files: InputFiles
    setup: Setup
    data: DataFile
    control: ControlFile
    outline: Outline | None = None

    @property
    def open_end(self) -> int:
        """The last year of a block that ends in 0."""
        return self.data.layout.last_year - self.setup.peel + self.control.form.open_years

    def as_read_by(self, conventions: Conventions) -> "RunInputs":
        """The layout does not always tell whether such a block takes in the projection."""
        reaches, form = conventions.open_blocks_reach_projection, self.control.form
        years = self.outline.years if self.outline and reaches else 0
        if years == form.open_years or not self.control.has_open_blocks:
            return self
        source = Values(self.control.source.path, self.control.source.text)
        control = read_control_file(source, self.data, (form._replace(open_years=years),))
        return replace(self, control=control)

    @property
    def layout(self) -> RunLayout:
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
        return max(years - _FEWEST_YEARS_LEFT_BY_A_PEEL - self.setup.peel, 0)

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
    if opening := read_opening(path):
        units, name = (opening.weight_unit, opening.numbers_unit), opening.name.replace("_", " ")
        return Setup(*units, name, opening.peel, opening.last_phase, 3)
    values = Values(path)
    take_paths(values)
    values.require_end_mark()
    rest = values.words[values.at :]
    rest = rest[: rest.index("9999")] if "9999" in rest else rest
    _refuse_earlier_layout(values, rest)
    weight, numbers, name = values.take("names and units", 3)
    count = len(rest) - 3
    if count not in (13, 14):
        raise values.error(
            "flags", f"{count} values follow the stock's name, where 13 or 14 belong"
        )
    values.numbers("flags for jittering and output", count - 6)
    peel, last_phase = values.whole("years to peel", 0, 500), values.whole("last phase", -1, 9999)
    return Setup(weight, numbers, name.replace("_", " "), peel, last_phase, count - 11)


def _refuse_earlier_layout(values: Values, rest: list[str]) -> None:
    """`rest` lies between the names of the files and the end mark."""
    labels = sum(any(map(str.isalpha, word)) for word in rest[:3])
    if len(rest) < 16 and labels < 3:
        lacking = (
            "the units and the stock's name",
            "two of the unit of weight, the unit of numbers and the stock's name",
            "the unit of numbers, or else the unit of weight or the stock's name",
        )[labels]
        raise UnsupportedError(
            f"{values.place(values.at)}: this lacks {lacking}, as in versions of GMACS before "
            "2.20.14. After the three files it needs the unit of weight, the unit of numbers, the "
            f"stock's name and 13 or 14 flags. {VERSIONS_READ}"
        )


def read_inputs(files: InputFiles, forms: tuple[ControlForm, ...] = FORMS) -> RunInputs:
    """Refuses every option that cannot be fitted as GMACS fits it."""
    setup = read_setup(files.setup)
    data, control, outline = _read_files(files, forms)
    if control.refusals:
        raise InputError("\n".join(dict.fromkeys(control.refusals)))
    return RunInputs(files, replace(setup, peel=0), data, control, outline).peeled(setup.peel)


def _read_files(
    files: InputFiles, forms: tuple[ControlForm, ...] = FORMS
) -> tuple[DataFile, ControlFile, Outline | None]:
    opening = read_opening(files.setup)
    data = read_data_file(Values(files.data), opening.layout if opening else None)
    if opening:
        outline: Outline | None = Outline(mey_flag=True, years=opening.projection_years)
    else:
        outline = read_outline(files.projection, data.layout)
    control = read_control_file(Values(files.control), data, _with_open_years(forms, data, outline))
    if control.season_share is not None:
        data = replace(data, layout=replace(data.layout, season_share=control.season_share))
    return data, control, outline


def _data_of_version_3(folder: Path) -> DataFile | None:
    """Its layout is in gmacs.dat and the control file."""
    if read_opening(files_in(folder).get("gmacs.dat")):
        return _read_files(find_input_files(folder))[0]
    return None


def data_of(folder: Path, path: Path) -> DataFile:
    """The run's data file. That of version 2.20 is read without the other files."""
    return _data_of_version_3(folder) or read_data_file(Values(path))


def layout_of(folder: Path, path: Path) -> RunLayout:
    data = _data_of_version_3(folder)
    return data.layout if data else read_layout(path)


def _with_open_years(
    forms: tuple[ControlForm, ...], data: DataFile, outline: Outline | None
) -> tuple[ControlForm, ...]:
    """The likelier first. How far a block runs can change how many tables the control file has."""
    if not (outline and outline.years and data.form.effort_flag):
        return forms
    reaching = tuple(form._replace(open_years=outline.years) for form in forms)
    return (*reaching, *forms) if outline.mey_flag else (*forms, *reaching)
