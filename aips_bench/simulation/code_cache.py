"""Machine code on disk, with a checksum, since damaged code could give a wrong number.

numba's own cache has no checksum. Whatever goes wrong here, the code is simply compiled again.
"""

import contextlib
import hashlib

from aips_bench.files import cache_folder, write_atomically

_CHECKSUM_BYTES = 32


def _checksum(key: str, code: bytes) -> bytes:
    """Covers the key too, so that a sound file in another's place is not trusted."""
    return hashlib.sha256(key.encode() + code).digest()


def read(key: str) -> bytes | None:
    with contextlib.suppress(OSError):
        content = (cache_folder() / "kernels" / key).read_bytes()
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum == _checksum(key, code):
            return code
    return None


def write(key: str, code: bytes) -> None:
    with contextlib.suppress(OSError):
        folder = cache_folder() / "kernels"
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        write_atomically(folder / key, _checksum(key, code) + code)
