"""A scripted chat endpoint on loopback, and policies for it to propose."""

import contextlib
import json
import threading
import time
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from aips_bench import AipsError
from aips_bench.parallel.worker_pool import WorkFailed

KEY = "sk-test/0123456789abcdefghij"
HEADER = "def compute_order_amount(on_hand_inventory, pipeline_orders):"
GAP = "max(0.0, target - on_hand_inventory - sum(pipeline_orders))"
INSTANCE = "Poisson_L2_CR2"


def declare(name, value, high):
    mark = json.dumps({"initial": value, "min": 0, "max": high, "type": "float"})
    return f"{name} = {value}  # OPT_PARAM: {mark}"


def policy(*lines):
    body = (declare("target", 300.0, 900), *lines)
    return "\n".join([HEADER, *(f"    {line}" for line in body)]) + "\n"


def fenced(source):
    return f"```python\n{source}```"


CAPPED = policy(declare("cap", 110.0, 300), f"return min(cap, {GAP})")


@dataclass
class Raw:
    body: object
    status: int = 200
    headers: dict = field(default_factory=dict)
    trickle: bool = False


def completion(content, finish="stop", usage=(100, 50), **message):
    choice = {"message": {"role": "assistant", "content": content, **message}}
    counts = usage and {"prompt_tokens": usage[0], "completion_tokens": usage[1]}
    return Raw({"choices": [choice | {"finish_reason": finish}], "usage": counts})


def error(status, message, code=None, **headers):
    return Raw({"error": {"message": message, "code": code}}, status, headers)


@contextlib.contextmanager
def serving(script):
    """`script` is a list of answers, whose last one repeats, or a function of the request."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            with lock:
                count = len(server.requests)
                server.requests.append(request)
                server.keys.append(self.headers["Authorization"])
                server.headers.append(self.headers)
            answer = script(request) if callable(script) else script[min(count, len(script) - 1)]
            if answer is None:
                return  # The connection closes with no answer.
            answer = completion(answer) if isinstance(answer, str) else answer
            body = answer.body if isinstance(answer.body, str) else json.dumps(answer.body)
            self.send_response(answer.status)
            for name, value in {"Content-Type": "application/json", **answer.headers}.items():
                self.send_header(name.replace("_", "-"), value)
            with contextlib.suppress(OSError):
                self.end_headers()
                for _ in range(400 * answer.trickle):
                    self.wfile.write(b" ")
                    time.sleep(0.02)
                self.wfile.write(body.encode())

        def log_message(self, *arguments):
            pass

    lock, server = threading.Lock(), ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.requests, server.keys, server.headers = [], [], []
    server.url = f"http://127.0.0.1:{server.server_port}/v1"
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()


def without_workers(monkeypatch):
    """For harmless policies: no process is started, no board read and no optimum solved."""

    async def here(task, seconds):
        try:
            return task()
        except AipsError as failure:
            raise WorkFailed(str(failure)) from None

    pool = SimpleNamespace(run=here, close=lambda: None, size=1)
    for module in ("search", "study"):
        monkeypatch.setattr(f"aips_bench.{module}.run.WorkerPool", lambda *_, **__: pool)
    monkeypatch.setattr("aips_bench.search.run.board_leader", lambda plan, board: None)
    monkeypatch.setattr("aips_bench.search.loop.weakness", lambda training, parent: None)


def records(folder, kind):
    lines = (folder / "journal.jsonl").read_text().splitlines()
    return {record["id"]: record for record in map(json.loads, lines) if record["kind"] == kind}
