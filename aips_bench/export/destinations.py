"""Write exports, over nothing but an earlier export that nobody has changed."""

import os
from pathlib import Path

from aips_bench.errors import InputError
from aips_bench.export import checksum
from aips_bench.files import write_result

_IS_UNTOUCHED = {".py": checksum.is_untouched_module, ".xlsx": checksum.is_untouched_workbook}


def require_destination(path: Path, suffix: str) -> None:
    """`suffix` is .py or .xlsx."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file that ends in {suffix}.")
        if path.suffix.lower() != suffix:
            raise InputError(f"{path} does not end in {suffix}. Choose a name that does.")
        if not path.parent.is_dir():
            raise InputError(f"The folder {path.parent} does not exist. Create it first.")
        if not all(os.access(place, os.W_OK) for place in (path, path.parent) if place.exists()):
            raise InputError(f"{path} cannot be written. Choose another place.")
        if path.is_file() and path.stat().st_size and not _IS_UNTOUCHED[suffix](path):
            raise InputError(
                f"{path} would be overwritten, and it is no export of aips-bench, or has been "
                "changed since. Choose another name, or remove the file."
            )
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def write_export(path: Path, suffix: str, content: bytes) -> None:
    require_destination(path, suffix)  # Again: someone may have saved it during the work.
    write_result(path, content)
