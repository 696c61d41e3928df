"""The cache folder: its two kinds of files, and the limit on their size.

Everything in it has a checksum that covers its name too. So damage cannot give a wrong number, and
a file can prove that it is ours before it is deleted.
"""

import contextlib
import hashlib
import json
import math
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from aips_bench.errors import InputError
from aips_bench.files import cache_folder, write_atomically
from aips_bench.fingerprint import digest

LIMIT_VARIABLE, DEFAULT_LIMIT_MB = "AIPS_BENCH_CACHE_MB", 500
KINDS = {"kernels": re.compile("[0-9a-f]{32}"), "results": re.compile(r"[0-9a-f]{32}\.log")}
"""Each subfolder, and how our files in it are named."""
_CHECKSUM_BYTES = 32
_BLOCK_BYTES = 4096
_PROOF_BYTES = 2**25
"""More than any machine code. No more of a file is read to see whose it is."""
_SLACK = 0.05
"""The share of the limit that a process writes between two looks at the size."""
_USE_RECORDED_SECONDS = 3600

_room: dict[Path, float] = {}
"""For each cache folder, the bytes that this process may write before it looks again."""


def read_code(key: str) -> bytes | None:
    """numba's own cache has no checksum. Whatever goes wrong here, the code is compiled again."""
    return _code(key, _read(cache_folder() / "kernels" / key))


def write_code(key: str, code: bytes) -> None:
    with contextlib.suppress(OSError):
        path = cache_folder() / "kernels" / key
        _make_room(path, len(code))
        write_atomically(path, _checksum(key, code) + code)


def _checksum(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def _code(key: str, content: bytes) -> bytes | None:
    code = content[_CHECKSUM_BYTES:]
    return code if content[:_CHECKSUM_BYTES] == _checksum(key, code) else None


class Log:
    """Named records in a file that is only appended to. A damaged line is skipped."""

    def __init__(self, key: str) -> None:
        self._key, self._path = key, cache_folder() / "results" / f"{key}.log"
        self.records: dict[str, Any] = dict(map(json.loads, _sound_lines(key, _read(self._path))))

    def append(self, name: str, record: object) -> None:
        text = json.dumps([name, record])
        # The newline comes first, to cut loose from a line that a killed run left unfinished.
        line = f"\n{digest(self._key, text)} {text}".encode("ascii")
        _make_room(self._path, len(line))
        with self._path.open("ab", buffering=0) as file:
            file.write(line)


def _sound_lines(key: str, content: bytes) -> Iterator[str]:
    for line in content.decode("ascii", errors="replace").split("\n"):
        checksum, _, text = line.partition(" ")
        if text and checksum == digest(key, text):
            yield text


def _read(path: Path) -> bytes:
    """Empty if it cannot be read. The file's time of change then tells when it was last used."""
    content = b""
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        if time.time() - path.stat().st_mtime > _USE_RECORDED_SECONDS:
            os.utime(path)
    return content


class CachedFile(NamedTuple):
    """A regular file that is named like ours."""

    last_used: float
    size: int
    """On a usual disk, which stores whole blocks."""
    kind: str
    path: str

    def is_ours(self) -> bool:
        path = Path(self.path)
        with contextlib.suppress(OSError), path.open("rb") as file:
            content = file.read(_PROOF_BYTES)
            if self.kind == "kernels":
                return _code(path.name, content) is not None
            return any(_sound_lines(path.stem, content))
        return False

    def delete(self) -> bool:
        """Only if it is ours, since the user may have named a folder that holds other things."""
        with contextlib.suppress(OSError):
            if self.is_ours():
                Path(self.path).unlink()
                return True
        return False


def cached_files() -> Iterator[CachedFile]:
    for kind, pattern in KINDS.items():
        with contextlib.suppress(OSError), os.scandir(cache_folder() / kind) as entries:
            for entry in entries:
                with contextlib.suppress(OSError):  # Another process may have deleted it.
                    if pattern.fullmatch(entry.name) and entry.is_file(follow_symlinks=False):
                        status = entry.stat()
                        size = -(-status.st_size // _BLOCK_BYTES) * _BLOCK_BYTES
                        yield CachedFile(status.st_mtime, size, kind, entry.path)


def limit_mb() -> float:
    text = os.environ.get(LIMIT_VARIABLE) or str(DEFAULT_LIMIT_MB)
    with contextlib.suppress(ValueError):
        if 1 <= float(text) < math.inf:
            return float(text)
    raise InputError(f"{LIMIT_VARIABLE}={text!r} must be a number of megabytes, 1 or more.")


def _make_room(path: Path, size: int) -> None:
    """Before a write: now and then, delete what has gone unused for longest."""
    path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    folder = path.parent.parent
    _room[folder] = _room.get(folder, 0) - size - _BLOCK_BYTES * (not path.exists())
    if _room[folder] >= 0:
        return
    limit, files = limit_mb() * 1e6, sorted(cached_files())
    _room[folder] = _SLACK * limit
    excess = sum(file.size for file in files) + size + _BLOCK_BYTES + _room[folder] - limit
    for file in files:
        if excess <= 0:
            break
        if file.path != str(path):
            file.delete()
            excess -= file.size  # Also if it stays: what is not ours does not count.
