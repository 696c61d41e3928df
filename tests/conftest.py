import os
import shutil

import pytest
from boards import MARKUP, SOURCE
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from aips_bench import parse_policy
from aips_bench.board.entry import Origin
from aips_bench.board.submission import submit
from aips_bench.cli import main

pytest_plugins = ["pytester"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def shared_cache(tmp_path_factory):
    """Tests never touch the user's cache. Workers share theirs, so code is compiled once."""
    with pytest.MonkeyPatch.context() as patch:
        base = tmp_path_factory.getbasetemp()
        folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"
        patch.setenv("AIPS_BENCH_CACHE", str(folder))
        patch.setenv("OPENBLAS_NUM_THREADS", os.environ.get("OPENBLAS_NUM_THREADS", "1"))
        yield folder


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """An empty cache for this test alone."""
    monkeypatch.setenv("AIPS_BENCH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def run():
    """Run the command line in this process. An exception that would be a traceback propagates."""
    return lambda *args: CliRunner().invoke(main, [*map(str, args)], catch_exceptions=False)


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="policy.py"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file


@pytest.fixture(scope="session")
def first_board(tmp_path_factory, shared_cache):
    root = tmp_path_factory.mktemp("board")
    origin = Origin("model", model=MARKUP, note=MARKUP)
    submit(parse_policy(SOURCE, "mine"), author=MARKUP, origin=origin, suites=["core"], board=root)
    return root


@pytest.fixture
def board(first_board, tmp_path):
    """A board of one's own, with the entry `mine` on core. Its every text holds markup."""
    return shutil.copytree(first_board, tmp_path / "board")
