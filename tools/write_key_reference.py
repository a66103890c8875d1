"""Write docs/keys.md from the classes that check experiment files and stock folders.

Run from the repository root: python tools/write_key_reference.py
"""

import inspect
from pathlib import Path
from typing import get_origin

from pydantic.fields import FieldInfo

from mse.experiment.schema import ExperimentFile
from operating_models.common.settings import Settings, allowed_for, nested_settings, shown
from operating_models.simulation.operating_model import ModelSettings
from operating_models.stock_folders.stock_schema import StockFile
from procedures.allocation import CatchSplit
from procedures.chain import Constraints
from procedures.contract import Stage
from procedures.presets import STAGES

PAGE = Path(__file__).parents[1] / "docs" / "keys.md"
OPENING = """\
# Every key

Made from the code by `python tools/write_key_reference.py`. [Experiments](experiments.md) and
[Procedures](procedures.md) show how the keys fit together.
"""

Seen = dict[type[Settings], str]
"""Where each kind of table was first listed."""


def one_line(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", "\\|").replace("* ", "\\* ")


def row(key: str, field: FieldInfo, allowed: str) -> str:
    nested = nested_settings(field.annotation)
    default = "" if field.default is None or field.default_factory else f"`{shown(field.default)}`"
    meaning = one_line(field.description or (nested.__doc__ if nested else ""))
    default = "required" if field.is_required() else default.replace('`""`', "")
    return f"| `{key}` | {meaning} | {allowed} | {default} |"


def rows(fields: dict[str, FieldInfo], prefix: str, seen: Seen) -> list[str]:
    found = []
    for name, field in fields.items():
        key, nested = prefix + name, nested_settings(field.annotation)
        key += ".NAME" if nested and get_origin(field.annotation) is dict else ""
        if nested in seen:
            found.append(row(key, field, f"a table like `{seen[nested]}`"))
            continue
        found.append(row(key, field, allowed_for(field)))
        if nested:
            seen[nested] = key
            found += rows(nested.model_fields, f"{key}.", seen)
    return found


def table(heading: str, about: str, fields: dict[str, FieldInfo], seen: Seen) -> str:
    header = ["", "| Key | Meaning | Allowed | Default |", "|---|---|---|---|"] if fields else []
    return "\n".join([heading, "", about, *header, *rows(fields, "", seen), ""])


def stage_tables(role: str, stages: dict[str, type[Stage]], seen: Seen) -> list[str]:
    """A key that several stages share is listed once."""
    own = {
        kind: {key: field for key, field in stage.model_fields.items() if key != "kind"}
        for kind, stage in stages.items()
    }
    tables, listed = [], {}
    for kind, fields in own.items():
        about = one_line(inspect.getdoc(stages[kind]))
        same = [key for key, field in fields.items() if (key, repr(field)) in listed]
        if same:
            about += f" It also takes {', '.join(f'`{key}`' for key in same)}, as above."
        listed |= {(key, repr(field)): kind for key, field in fields.items()}
        new = {key: field for key, field in fields.items() if key not in same}
        tables.append(table(f'### `{role} = "{kind}"`', about, new, seen))
    return tables


def page() -> str:
    seen: Seen = {}
    parts = [
        OPENING,
        table("## The top of an experiment file", "", ExperimentFile.model_fields, seen),
        table(
            "## `[models.NAME]`",
            "One hypothesis about the truth. With [paired areas](areas.md), a model or a procedure "
            "takes `areas.NAME`, a table of its keys for one area.",
            ModelSettings.model_fields,
            seen,
        ),
        table(
            "## `[procedures.NAME]`",
            "It takes `kind`, the keys below, and the keys of each of its stages. `until_rebuilt` "
            "takes a `tac` rule for [a rebuilding plan](procedures.md#rebuilding-plans).",
            Constraints.model_fields | CatchSplit.model_fields,
            seen,
        ),
        *(text for role, stages in STAGES.items() for text in stage_tables(role, stages, seen)),
        table(
            "## `stock.toml`",
            "See [Stock folders](stock-folders.md).",
            StockFile.model_fields,
            seen,
        ),
    ]
    return "\n".join(parts).replace("\n\n\n\n", "\n\n")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
