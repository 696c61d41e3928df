import os
import shutil

import pytest

# The files there are data, though some end in .py.
collect_ignore = ["v1"]


@pytest.fixture(autouse=True)
def among_released_files(request, tmp_path, tmp_path_factory, monkeypatch):
    """Each test runs in its own copy of `v1`, with no user's cache, key or endpoint."""
    monkeypatch.chdir(shutil.copytree(request.path.with_name("v1"), tmp_path / "v1"))
    if not os.environ.get("AIPS_BENCH_CACHE"):
        monkeypatch.setenv("AIPS_BENCH_CACHE", str(tmp_path_factory.getbasetemp() / "release"))
    for name in ("OPENAI_API_KEY", "OPENAI_BASE_URL"):
        monkeypatch.delenv(name, raising=False)
