"""Each export carries a checksum of itself, which tells an untouched one from any other file."""

import hashlib
import io
import zipfile
import zlib
from pathlib import Path

BLANK = "0" * 64
"""Stands for the checksum in a workbook's properties until `add_to_workbook` fills it in."""
_COMMENT = b"# Exported by aips-bench. Checksum of the lines below: "
_PROPERTIES = "docProps/custom.xml"
_MAX_PROPERTIES_BYTES = 2**16


def add_to_module(source: str) -> bytes:
    body = source.encode()
    return _first_line(body) + body


def is_untouched_module(path: Path) -> bool:
    with path.open("rb") as file:
        first = file.readline(200)
        if not first.startswith(_COMMENT):
            return False
        # Git may change the line ends, which is no edit.
        return first.replace(b"\r\n", b"\n") == _first_line(file.read().replace(b"\r\n", b"\n"))


def _first_line(body: bytes) -> bytes:
    return _COMMENT + hashlib.sha256(body).hexdigest()[:32].encode() + b"\n"


def add_to_workbook(content: bytes) -> bytes:
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(result, "w") as target:
        for member in source.infolist():
            part = source.read(member)
            if member.filename == _PROPERTIES:
                part = part.replace(BLANK.encode(), _checksum(source))
            target.writestr(member, part)
    return result.getvalue()


def is_untouched_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive, archive.open(_PROPERTIES) as part:
            properties = part.read(_MAX_PROPERTIES_BYTES)
            return b"aips-bench" in properties and _checksum(archive) in properties
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, RuntimeError):
        return False


def _checksum(archive: zipfile.ZipFile) -> bytes:
    whole = hashlib.sha256()
    for name in sorted(set(archive.namelist()) - {_PROPERTIES}):
        with archive.open(name) as part:
            while block := part.read(2**20):
                whole.update(block)
    return whole.hexdigest().encode()
