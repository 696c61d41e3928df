"""What Windows does differently. Its refusals are imitated, so that every system tests them."""

import errno
import pickle
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

from aips_bench import InputError, files
from aips_bench.files import write_atomically, write_result
from aips_bench.parallel.worker_pool import start_request_listener, worker_launch

windows_only = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows' own locks")

CHILD = f"""
import os, stat, sys
from {start_request_listener.__module__} import start_request_listener

requests, answers = start_request_listener()
first = requests.get()  # The listening thread now waits for the second.
import scipy.linalg

assert not stat.S_ISFIFO(os.fstat(0).st_mode) and sys.stdin.read() == ""
if sys.platform == "win32":
    import _winapi, msvcrt

    assert _winapi.GetStdHandle(_winapi.STD_INPUT_HANDLE) == msvcrt.get_osfhandle(0)
answers.write(first + b"\\n")
answers.flush()
requests.get()
"""


def test_a_worker_listens_apart_from_standard_input_and_ends_with_its_pipe():
    _, environment = worker_launch()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = [sys.executable, "-c", CHILD]
    with subprocess.Popen(command, cwd=files.PACKAGE.parent, env=environment, **pipes) as child:
        deadline = threading.Timer(120, child.kill)
        deadline.start()
        try:
            child.stdin.write(pickle.dumps(b"\x1a\r\n"))  # Text mode would change these bytes.
            child.stdin.flush()
            assert child.stdout.read(4) == b"\x1a\r\n\n"
            child.stdin.close()
            assert child.wait() == 0
        finally:
            deadline.cancel()


@pytest.fixture
def target(tmp_path):
    (tmp_path / "result.csv").write_bytes(b"old")
    return tmp_path / "result.csv"


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr(files, "time", SimpleNamespace(sleep=taken.append))
    return taken


def refuse(monkeypatch, times, winerror):
    replace, refusals = Path.replace, iter(range(times))

    def reluctantly(source, destination):
        if next(refusals, None) is None:
            return replace(source, destination)
        error = PermissionError(errno.EACCES, "Permission denied")
        error.winerror = winerror
        raise error

    monkeypatch.setattr(Path, "replace", reluctantly)


@pytest.mark.parametrize("winerror", [5, 32, 33])
def test_a_brief_refusal_is_waited_out(target, pauses, monkeypatch, winerror):
    refuse(monkeypatch, 3, winerror)
    write_atomically(target, b"new")
    assert target.read_bytes() == b"new" and len(pauses) == 3
    assert list(target.parent.iterdir()) == [target]


def test_a_lasting_refusal_loses_neither_content(target, pauses, monkeypatch):
    refuse(monkeypatch, 1000, 5)
    with pytest.raises(InputError, match=r"result\.csv: it is open in another program") as caught:
        write_result(target, b"new")
    (kept,) = set(target.parent.iterdir()) - {target}
    assert (target.read_bytes(), kept.read_bytes()) == (b"old", b"new")
    assert kept.name in str(caught.value) and 1 < sum(pauses) < 3


def test_any_other_failure_is_reported_at_once(target, pauses, monkeypatch):
    refuse(monkeypatch, 1, None)
    with pytest.raises(InputError, match="Permission denied"):
        write_result(target, b"new")
    assert target.read_bytes() == b"old" and not pauses
    assert list(target.parent.iterdir()) == [target]


@windows_only
def test_a_real_reader_is_waited_for(target, monkeypatch):
    with target.open("rb") as reader:
        monkeypatch.setattr(files, "time", SimpleNamespace(sleep=lambda _: reader.close()))
        write_atomically(target, b"new")
        assert reader.closed
    assert target.read_bytes() == b"new"
