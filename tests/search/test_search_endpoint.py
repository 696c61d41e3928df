"""The openai proposer, through the real SDK."""

import asyncio
import time
from email.utils import formatdate

import pytest
from scripted import CAPPED, GAP, HEADER, KEY, Raw, completion, error, fenced, policy, serving

from aips_bench import InputError, parse_policy
from aips_bench.search.extraction import extract_code
from aips_bench.search.proposers import client, endpoint
from aips_bench.search.proposers.endpoint import Endpoint, OpenAIProposer
from aips_bench.search.records import EndpointError, Request, Turn

pytest.importorskip("openai")
DRAFT, FIRST = policy(f"return {GAP}"), Turn(1, 1)


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(endpoint, "FIRST_WAIT_SECONDS", 0.001)
    monkeypatch.setenv("OPENAI_API_KEY", KEY)


def ask(server, turn=FIRST, times=1, **options):
    async def exchange():
        proposer = OpenAIProposer("scripted", Endpoint(server.url, **options))
        request = Request(turn, (), ({"role": "user", "content": "x" * 200},))
        try:
            return [await proposer.propose(request) for _ in range(times)][-1]
        finally:
            await proposer.close()

    return asyncio.run(exchange())


READABLE = {
    "several blocks": f"Before:\n{fenced(DRAFT)}\nAfter:\n{fenced(CAPPED)}\n```\n95\n```",
    "no block": f"Here it is.\n\n{CAPPED}\nIt doesn't order more than the cap.",
    "CRLF": fenced(CAPPED).replace("\n", "\r\n"),
    "example calls": fenced(
        f"import random\n{CAPPED}\nq = [1]\nprint(compute_order_amount(1, q))\n"
    ),
    "reasoning": f"<think>{fenced(DRAFT)}</think>{CAPPED}",
    "closing tag only": f"Perhaps\n{fenced(DRAFT)}\n</think>\n{CAPPED}",
    "signature recalled": f"{fenced(CAPPED)}\nCall it as\n```python\n{HEADER} ...\n```",
    "the paper's braces": f"{CAPPED}\n{{{{A cap, since\nlarge orders hurt.}}}}",
    "indented, unclosed": "1. Code:\n   ```py\n   " + CAPPED.replace("\n", "\n   "),
    "content in parts": completion([{"type": "text", "text": fenced(CAPPED)}]),
    "cut off after the code": completion(f"{fenced(CAPPED)}\nThis wor", "length"),
}


@pytest.mark.parametrize("answer", READABLE.values(), ids=READABLE)
def test_the_policy_is_found(answer):
    with serving([answer]) as server:
        assert extract_code(ask(server)) == CAPPED


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (completion(None, reasoning_content=fenced(DRAFT)), "is empty"),
        (completion(None, refusal="I cannot."), "refusal.*I cannot"),
        (completion("Order less."), "has no function"),
        (completion(f"```python\n{DRAFT}", "length"), "cut off"),
        (completion(f"<think>{fenced(DRAFT)}\nbut", "length"), "cut off"),
        (completion(f"```python\n{DRAFT}", "error"), r"broken off \(error"),
        (completion(DRAFT, "insufficient_system_resource"), "broken off"),
        (completion(f"```python\n{DRAFT}", "MAX_TOKENS"), "cut off"),
        (error(400, "Flagged.", "content_filter"), "rejected"),
        (error(403, "This model requires moderation. Your input was flagged.", 403), "rejected"),
    ],
)
def test_a_reply_without_a_policy_is_a_reply_and_is_not_asked_for_again(answer, reason):
    with serving([answer]) as server, pytest.raises(InputError, match=reason):
        extract_code(ask(server))
    assert len(server.requests) == 1


def test_imports_and_helpers_come_from_other_blocks():
    helper = "import math\ndef soft(x):\n    return math.sqrt(x)\n"
    with serving([f"{fenced(helper)}\nThen\n{fenced(policy(f'return soft({GAP})'))}"]) as server:
        assert "import math" in parse_policy(extract_code(ask(server))).source


PASSING = {
    "error in a 200": Raw({"choices": None, "error": {"message": "Upstream", "code": 502}}),
    "no choices": Raw({"choices": []}),
    "HTML": Raw("<html>Gateway</html>", headers={"Content-Type": "text/html"}),
    "broken JSON": Raw('{"choices": [{"mess'),
    "429": error(429, "Rate limit reached."),
    "402 with a wait": error(402, "Insufficient credits just now.", Retry_After="0"),
    "500": error(500, "Oops."),
    "503 as HTML": Raw("<html>Down</html>", 503),
    "hang-up": None,
}


@pytest.mark.parametrize("fault", PASSING.values(), ids=PASSING)
def test_a_passing_fault_is_retried(fault):
    with serving([fault, "fine"]) as server:
        reply = ask(server)
    assert (reply.text, len(reply.notes), len(server.requests)) == ("fine", 1, 2)


GEMINI = {"message": "Quota.", "details": [{"quotaId": "PerMinute"}, {"retryDelay": "41s"}]}
WAITS = {
    "seconds": lambda: error(429, "Slow down.", Retry_After="41"),
    "milliseconds": lambda: error(429, "Slow down.", retry_after_ms="41000", Retry_After="50"),
    "date": lambda: error(503, "Down.", Retry_After=formatdate(time.time() + 41, usegmt=True)),
    "in the body": lambda: Raw([{"error": GEMINI}], 429),
}


@pytest.mark.parametrize("fault", WAITS.values(), ids=WAITS)
def test_a_wait_is_announced_first_and_is_as_long_as_asked(fault, monkeypatch, caplog):
    waits = []

    async def wait(self, seconds, fault):
        waits.append((seconds, caplog.text))

    monkeypatch.setattr(OpenAIProposer, "_wait", wait)
    with serving(lambda request: "fine" if waits else fault()) as server:
        ask(server)
    ((seconds, said),) = waits
    assert 30 < seconds <= 41 and f"proposal 1.1: retry 1 of 7 in {seconds:.1f} s" in said


def test_retry_after_is_obeyed():
    times = []

    def script(request):
        times.append(time.monotonic())
        return "fine" if times[1:] else error(429, "Slow down.", Retry_After="0.4")

    with serving(script) as server:
        ask(server)
    assert times[1] - times[0] >= 0.4


@pytest.mark.parametrize(
    ("fault", "advice", "requests"),
    [
        (error(401, f"Incorrect API key provided: {KEY}"), "does not accept the key", 1),
        (Raw([{"error": {"message": "API key not valid."}}], 400), "does not accept the key", 1),
        (error(429, "See your plan.", "insufficient_quota"), "quota", 1),
        (error(402, "Pay."), "quota", 1),
        (Raw({"choices": None, "error": {"message": "No.", "code": 402}}), "quota", 1),
        (error(404, "No such model."), "--model", 1),
        (error(400, "Over the maximum context length."), "--prompt compact", 1),
        (error(400, "The prompt is longer than the maximum model length."), "compact", 1),
        (error(400, "The input token count (9000) exceeds the maximum."), "compact", 1),
        (error(429, "Request too large for m on tokens per min (TPM)."), "compact", 1),
        (error(429, "Rate limit reached on requests per day (RPD)."), "for the day", 1),
        (error(429, "Rate limit exceeded: free-models-per-day."), "for the day", 1),
        (error(429, "Slow down.", Retry_After="7200"), "long wait.*7,200 s", 1),
        (error(403, "Forbidden."), "does not accept the key", 1),
        (error(400, "No reason."), "refuses the request", 1),
        (Raw("." * 290 + KEY, 500), "3 times in a row", 3),
    ],
)
def test_a_lasting_fault_stops_with_advice_and_no_key(fault, advice, requests):
    with serving([fault]) as server, pytest.raises(EndpointError, match=advice) as caught:
        ask(server, retries=2)
    assert len(server.requests) == requests
    assert KEY[:9] not in str(caught.value)
    assert caught.value.__context__ is None


def test_a_repair_that_is_too_long_costs_only_itself():
    with serving([error(400, "Over the context size.")]) as server:
        assert ask(server, Turn(1, 1, True)).finish == "rejected"


def test_few_parameters_are_sent_and_those_refused_are_changed_for_good():
    def script(request):
        refused = [name for name in ("max_tokens", "temperature") if name in request]
        return error(400, f"Unsupported parameter: '{refused[0]}'") if refused else "fine"

    with serving(script) as server:
        ask(server)
        ask(server, times=2, parameters={"temperature": 0.5, "max_tokens": 9}, retries=0)
    assert [sorted(request.keys() - {"model", "messages"}) for request in server.requests] == [
        [],
        ["max_tokens", "temperature"],
        ["max_completion_tokens", "temperature"],
        ["max_completion_tokens"],
        ["max_completion_tokens"],
    ]


@pytest.mark.parametrize(
    ("parameters", "message", "option"),
    [
        ({"max_tokens": 99999}, "max_tokens is too large: 99999.", "--reply-tokens"),
        ({"temperature": 3}, "Invalid 'temperature': above the maximum.", "--temperature"),
        ({"temperature": 0}, "Unsupported value: 'temperature' does not support 0.", "--temp"),
        ({"thinking": {"budget_tokens": 9}}, "Unknown parameter: 'thinking'.", "--request"),
    ],
)
def test_a_bad_value_or_a_refused_limit_stops_the_search(parameters, message, option):
    with serving([error(400, message), "paid"]) as server:
        with pytest.raises(EndpointError, match=f"Change {option}"):
            ask(server, parameters=parameters)
        assert len(server.requests) == 1


def test_a_limit_that_is_refused_under_both_names_is_not_dropped():
    def script(request):
        limits = [name for name in request if name.startswith("max_")]
        return error(400, f"Unsupported parameter: '{limits[0]}'") if limits else "paid"

    with serving(script) as server, pytest.raises(EndpointError, match="--reply-tokens"):
        ask(server, parameters={"max_tokens": 9})
    assert len(server.requests) == 2


@pytest.mark.parametrize("is_openai", [False, True])
def test_openais_variables_are_for_openai_alone_and_never_replace_the_key(monkeypatch, is_openai):
    monkeypatch.setenv("OPENAI_ORG_ID", "org-mine")
    monkeypatch.setenv("OPENAI_PROJECT_ID", "proj-mine")
    monkeypatch.setenv("OPENAI_CUSTOM_HEADERS", "X-Gate: gate-mine\nauthorization: Bearer other")
    if is_openai:
        monkeypatch.setattr(client, "is_openai", lambda url: True)
    with serving(["I was sent gate-mine."]) as server:
        reply = ask(server)
    (headers,) = server.headers
    assert headers.get_all("Authorization") == [f"Bearer {KEY}"]
    assert str(headers).count("-mine") == 3 * is_openai
    assert ("gate-mine" in reply.text) != is_openai


def test_a_redirect_is_followed_only_within_the_origin():
    with serving([Raw("", 307, {"Location": "/v2/chat/completions"}), "fine"]) as server:
        assert ask(server).text == "fine"
    with serving(["leaked"]) as other, serving([Raw("", 307, {"Location": other.url})]) as server:
        with pytest.raises(EndpointError, match=f"another origin.*{other.server_port}"):
            ask(server)
        assert (len(server.requests), other.requests) == (1, [])


def test_the_deadline_stops_a_server_that_trickles():
    slow = Raw(completion("late").body, trickle=True)
    with serving([slow]) as server, pytest.raises(EndpointError, match=r"--timeout 0\.3 s"):
        ask(server, timeout=0.3, retries=0)


def test_missing_usage_is_estimated_and_hidden_reasoning_is_counted():
    thinking = completion("y" * 60)
    thinking.body["usage"]["total_tokens"] = 1000
    with serving([completion("y" * 60, usage=None), thinking]) as server:
        replies = ask(server), ask(server)
    counts = [(reply.input_tokens, reply.output_tokens, reply.estimated) for reply in replies]
    assert counts == [(100, 30, True), (100, 900, False)]


def test_an_echoed_key_is_redacted():
    with serving([error(500, KEY), completion(KEY, KEY, reasoning=KEY)]) as server:
        reply = ask(server)
    assert server.keys == [f"Bearer {KEY}"] * 2
    assert repr(reply).count("[API key]") == 4


@pytest.mark.parametrize("url", ["127.0.0.1:1", f"http://127.0.0.1:1/v1?key={KEY}"])
def test_a_bad_address_is_refused_unquoted(url):
    with pytest.raises(InputError, match="base URL") as caught:
        OpenAIProposer("scripted", Endpoint(url))
    assert KEY not in str(caught.value)
