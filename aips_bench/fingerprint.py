"""Digests for cache keys."""

import hashlib
from functools import cache

from aips_bench.files import PACKAGE


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


@cache
def code_digest(*subpackages: str) -> str:
    """Changes with any edit to these subpackages, which a version number would not."""
    if missing := [name for name in subpackages if not (PACKAGE / name).is_dir()]:
        raise LookupError(f"There is no subpackage {missing[0]}, so its edits would go unnoticed.")
    sources = sorted(path for name in subpackages for path in (PACKAGE / name).rglob("*.py"))
    return digest(*(path.read_text(encoding="utf-8") for path in sources))
