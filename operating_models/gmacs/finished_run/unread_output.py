"""What to tell a user whose Gmacsall.out is not as we expect it."""

from pathlib import Path

from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.build_table import LAST_OF_2_20, Conventions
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
    conventions = Conventions.named(version)
    if conventions.dimensions_in_setup or not conventions.is_known:
        return (
            f"It is from GMACS version {version}, whose output may differ from that of "
            f"{LAST_OF_2_20}, the latest that is known. Without {path.name} in the folder, the "
            "inputs are fitted."
        )
    return RESTORE
