"""Write exports, over nothing but an earlier export whose checksum shows it unchanged."""

import hashlib
import io
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path

from aips_bench.errors import InputError
from aips_bench.files import write_result

BLANK_CHECKSUM = "0" * 64
"""Stands in a workbook's properties until `workbook_with_checksum` fills it in."""
_COMMENT = b"# Exported by aips-bench. Checksum of the lines below: "
_PROPERTIES = "docProps/custom.xml"
_MAX_PROPERTIES_BYTES = 2**16


def require_destination(path: Path, suffix: str) -> None:
    """`suffix` is .py or .xlsx."""
    is_untouched = _is_untouched_module if suffix == ".py" else _is_untouched_workbook
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file that ends in {suffix}.")
        if path.suffix.lower() != suffix:
            raise InputError(f"{path} does not end in {suffix}. Choose a name that does.")
        if not path.parent.is_dir():
            raise InputError(f"The folder {path.parent} does not exist. Create it first.")
        if not all(os.access(place, os.W_OK) for place in (path, path.parent) if place.exists()):
            raise InputError(f"{path} cannot be written. Choose another place.")
        if path.is_file() and path.stat().st_size and not is_untouched(path):
            raise InputError(
                f"{path} would be overwritten, and it is no export of aips-bench, or has been "
                "changed since. Choose another name, or remove the file."
            )
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def write_export(path: Path, suffix: str, content: bytes) -> None:
    require_destination(path, suffix)  # Again: someone may have saved it during the work.
    write_result(path, content)


def module_with_checksum(source: str) -> bytes:
    body = source.encode()
    return _first_line(body) + body


def _is_untouched_module(path: Path) -> bool:
    with path.open("rb") as file:
        first = file.readline(200)
        if not first.startswith(_COMMENT):
            return False
        # Git may change the line ends, which is no edit.
        return first.replace(b"\r\n", b"\n") == _first_line(file.read().replace(b"\r\n", b"\n"))


def _first_line(body: bytes) -> bytes:
    return _COMMENT + hashlib.sha256(body).hexdigest()[:32].encode() + b"\n"


def workbook_with_checksum(
    content: bytes, edited: str, edit: Callable[[bytes], Iterable[bytes]]
) -> bytes:
    """The part named `edited` is replaced by the blocks that `edit` makes of it."""
    result, whole = io.BytesIO(), hashlib.sha256()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(result, "w") as target:
        for name in _checked_parts(source):
            part = source.read(name)
            with target.open(source.getinfo(name), "w") as written:
                for block in edit(part) if name == edited else [part]:
                    whole.update(block)
                    written.write(block)
        checksums = BLANK_CHECKSUM.encode(), whole.hexdigest().encode()
        target.writestr(source.getinfo(_PROPERTIES), source.read(_PROPERTIES).replace(*checksums))
    return result.getvalue()


def _is_untouched_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive, archive.open(_PROPERTIES) as part:
            properties = part.read(_MAX_PROPERTIES_BYTES)
            return b"aips-bench" in properties and _checksum(archive) in properties
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, RuntimeError):
        return False


def _checked_parts(archive: zipfile.ZipFile) -> list[str]:
    return sorted(set(archive.namelist()) - {_PROPERTIES})


def _checksum(archive: zipfile.ZipFile) -> bytes:
    whole = hashlib.sha256()
    for name in _checked_parts(archive):
        with archive.open(name) as part:
            while block := part.read(2**20):
                whole.update(block)
    return whole.hexdigest().encode()
