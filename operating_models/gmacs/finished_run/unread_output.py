"""What to tell a user whose Gmacsall.out is not as we expect it."""

from pathlib import Path

from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.build_table import LAST_OUTPUT_COMPARED, Conventions
from operating_models.gmacs.input_files.run_folder import find_input_files
from operating_models.gmacs.input_files.run_inputs import read_inputs
from operating_models.gmacs.input_files.values import RESTORE, UnsupportedError


def advice_on(path: Path, version: str) -> str:
    """The file is blamed only if neither an option of the run nor its version can be."""
    try:
        read_inputs(find_input_files(path.parent))
    except UnsupportedError as error:
        return f"The likely cause is in {error}"
    except InputError:
        pass  # A finished run needs few of its inputs.
    if not Conventions.named(version).output_compared:
        return (
            f"It is from GMACS version {version}, whose output may differ from that of "
            f"{LAST_OUTPUT_COMPARED}, the latest that we have replayed. Without {path.name} in the "
            "folder, the inputs are fitted."
        )
    return RESTORE
