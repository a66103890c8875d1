"""Edited copies of the example and of the real GMACS runs.

A file's changes are keyed by a line, or a range of lines, counted from 1 among those that hold
values. A text replaces the line, with {} for what it held; a dict replaces values by column.
"""

import shutil
from dataclasses import dataclass, field

import numpy as np

from operating_models.gmacs.input_files.run_folder import find_input_files
from procedures.assessment.gmacs.run import open_run
from tests.support import EXAMPLE, GMACS


def copy_inputs(source, folder):
    """Without the run's output and estimates."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in source.iterdir():
        if path.suffix.lower() in (".dat", ".ctl", ".prj"):
            shutil.copyfile(path, folder / path.name)
    return folder


def value_lines(path):
    lines = path.read_text("latin-1").split("\n")
    return [words for line in lines if (words := line.partition("#")[0].split())]


def change(path, changes):
    lines = value_lines(path)
    for numbers, new in changes.items():
        for number in [numbers] if isinstance(numbers, int) else numbers:
            words = lines[number - 1]
            if isinstance(new, str):
                lines[number - 1] = [new.replace("{}", " ".join(words))]
            else:
                for column, value in new.items():
                    words[column] = str(value)
    path.write_text("".join(" ".join(words) + "\n" for words in lines), "latin-1")


@dataclass(frozen=True)
class Edit:
    run: str
    control: dict = field(default_factory=dict)
    data: dict = field(default_factory=dict)
    setup: dict = field(default_factory=dict)
    projection: dict = field(default_factory=dict)

    @property
    def source(self):
        return EXAMPLE if self.run == EXAMPLE.name else GMACS / self.run

    @property
    def version(self):
        return "2.20.32" if self.run == "bristol-bay-2025" else "2.20.22"

    def write(self, folder):
        files = find_input_files(copy_inputs(self.source, folder))
        for role in ("control", "data", "setup", "projection"):
            if changes := getattr(self, role):
                change(getattr(files, role), changes)
        return folder

    def model(self, folder):
        """Of the edited run, at a fixed point that lies off the original's optimum."""
        original = open_run(self.source).model
        known = dict(zip(original.parameters.names, original.values))
        model = open_run(self.write(folder), version=self.version).model
        values = [known.get(*pair) for pair in zip(model.parameters.names, model.values)]
        theta, start = model.theta_of(np.array(values)), model.theta_of(model.values)
        theta = np.where((theta >= model.lower) & (theta <= model.upper), theta, start)
        theta += 0.02 * np.sin(np.arange(len(theta)))
        theta = theta.clip(model.lower + 1e-3, model.upper - 1e-3)
        values, logits = model.values_of(theta), model.parameters.logits
        # GMACS's total leaves out the term that centres these.
        values[logits] -= values[logits].mean()
        return model.starting_at(values)


def example(control=None, **other_files):
    return Edit(EXAMPLE.name, control or {}, **other_files)


EXAMPLE_CLOSED_IN_2020 = example(
    data={20: "29 29 29 30", 144: "91", 239: "29 29 31 31", (46, 76, 106, 232, 266, 296): ""}
)
