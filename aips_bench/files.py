"""Where files live, and how they are read and written safely."""

import codecs
import contextlib
import json
import os
import time
import uuid
from pathlib import Path

from aips_bench.errors import InputError

PACKAGE = Path(__file__).parent

# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_WINDOWS_REFUSALS = (5, 32, 33)
"""Access denied, sharing violation and lock violation: what a file that is open elsewhere gives."""
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.6)
"""In seconds. A virus scanner or an indexer lets go sooner; a spreadsheet program does not."""


class _InUse(PermissionError):
    pass


def data_folder(name: str) -> Path:
    """`instances`, `policies` or `leaderboard`: inside the wheel, or beside a checkout's code."""
    packaged = PACKAGE / "_data" / name
    return packaged if packaged.is_dir() else PACKAGE.parent / name


def cache_folder() -> Path:
    import platformdirs

    return Path(os.environ.get("AIPS_BENCH_CACHE") or platformdirs.user_cache_dir("aips-bench"))


def read_text(path: Path, max_bytes: int) -> str:
    """A user's text file with Unix line ends.

    Bytes that are not UTF-8 become U+FFFD, which is harmless in a comment and which no reader
    takes for part of a name or a number.
    """
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file.")
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(content) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes:,} bytes. Shorten it.")
    encoding = json.detect_encoding(content) if content.startswith(_MARKS) else "utf-8"
    text = content.decode(encoding, errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is a binary file, not text. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write_atomically(path: Path, content: bytes) -> None:
    """Leave either the old file or the whole new one, whatever happens meanwhile."""
    if path.exists() and not path.is_file():
        path.write_bytes(content)  # A pipe or a device must not be replaced by a file.
        return
    path = path.resolve()
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, path)
    except _InUse:
        raise  # The new content may have taken hours, so it stays where the message says.
    except BaseException:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise


def _replace(partial: Path, path: Path) -> None:
    """Windows refuses while any program has either file open."""
    pauses = iter(_PAUSES)
    while True:
        try:
            partial.replace(path)
            return
        except OSError as error:
            if getattr(error, "winerror", None) not in _WINDOWS_REFUSALS:
                raise
            if (pause := next(pauses, None)) is None:
                reason = (
                    "it is open in another program, or read-only. It was left as it was, and the "
                    f"new content is in {partial}"
                )
                raise _InUse(error.errno, reason, str(path)) from error
        time.sleep(pause)


def write_result(path: Path, content: bytes) -> None:
    """Atomically, and with a message for the user if that fails."""
    try:
        write_atomically(path, content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def require_writable_folder(folder: Path) -> None:
    """Fail before long work, not after it. The folder need not exist yet."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write to {folder}: {nearest} is no folder that can be written.")
