"""What a user has: the command, pytest with the plugin, and a model's endpoint."""

import csv
import json
import os
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib.metadata import entry_points
from pathlib import Path
from unittest import mock

import pytest
from click.testing import CliRunner

V1 = Path(__file__).with_name("v1")
COSTS = "--lead-time 2 --holding 1 --penalty 5"


def main_command():
    (script,) = entry_points(group="console_scripts", name="aips-bench")
    return script.load()


def run(line, status=0):
    """Run `aips-bench LINE` in this process, and return its standard output."""
    result = CliRunner().invoke(main_command(), line.split(), catch_exceptions=False)
    assert result.exit_code == status, f"aips-bench {line}\n{result.output}"
    return result.stdout


def run_json(line, status=0):
    return json.loads(run(f"{line} --json -", status))


def without_bundled_entries(board):
    """Make a board look like a checkout. That only saves time: no test may depend on it."""
    Path(board, "aips_bench", "board").mkdir(parents=True)


def run_pytest(line):
    """Run pytest on the current folder. Returns its exit status, and outcomes by test name."""
    outcomes = {}

    class Listener:
        def pytest_runtest_logreport(self, report):
            if report.when == "call":
                outcomes[report.nodeid.rpartition("::")[2]] = report.outcome

    Path("pytest.ini").write_bytes(b"[pytest]\n")
    apart = "-q -c pytest.ini -p no:cacheprovider --capture=sys --import-mode=importlib"
    with mock.patch.dict(os.environ, PYTEST_ADDOPTS=""):
        return pytest.main(f"{apart} {line}".split(), plugins=[Listener()]), outcomes


def read_json(path):
    return json.loads(Path(path).read_bytes())


def read_csv(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def read_journal(folder, kind=None):
    """The whole lines of a search's journal."""
    *lines, _ = Path(folder, "journal.jsonl").read_bytes().split(b"\n")
    return [record for record in map(json.loads, lines) if kind in (None, record["kind"])]


@contextmanager
def endpoint():
    """A local model with one reply. Yields its address, and the requests that it gets."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            requests.append(body | {"authorization": self.headers["Authorization"]})
            message = {"role": "assistant", "content": (V1 / "reply.txt").read_text("utf-8")}
            answer = {
                "choices": [{"index": 0, "message": message, "finish_reason": "stop"}],
                "usage": {"prompt_tokens": 1000, "completion_tokens": 100},
            }
            content = json.dumps(answer).encode()
            self.send_response(200)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, *arguments):
            pass

    with (
        HTTPServer(("127.0.0.1", 0), Handler) as server,
        mock.patch.dict(os.environ, no_proxy="127.0.0.1"),
    ):
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/v1", requests
        finally:
            server.shutdown()
