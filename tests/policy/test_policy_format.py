"""What a policy file may hold, what earns a warning, and what is refused."""

import pytest
from support import SIGNATURE, annotated, capped_source, policy_of, source_of

from aips_bench import InputError, PolicyError, SimulationError, load_policy, parse_policy, simulate
from aips_bench.simulation.runtime import KeepsState, Runtime

SYSTEM = {"lead_time": 2, "holding": 1, "penalty": 5}
PATHS = [[90, 120, 70, 130]]
CAPPED = capped_source()


@pytest.mark.parametrize(
    "content",
    [
        CAPPED.encode("utf-8-sig"),
        CAPPED.encode("utf-16"),
        ("# größer\n" + CAPPED).encode("cp1252"),
        "# 在庫 → größer\n" + CAPPED,
        CAPPED.replace("\n", "\r\n"),
        CAPPED.replace("\n", "\r"),
        CAPPED.replace("    ", "\t"),
        CAPPED.replace('"', "'"),
        CAPPED.replace("}", "} tuned by eye"),
        CAPPED.replace("target = 600", "target: float = 600"),
        CAPPED.replace("cap = 110  #", "cap = (\n        110\n    )  #"),
        CAPPED.replace("on_hand_inventory", "stock").replace("pipeline_orders", "orders"),
        "from typing import List\n"
        + CAPPED.replace("pipeline_orders)", "pipeline_orders: List[float])", 1),
        "# Each OPT_PARAM below is tuned.\n" + CAPPED,
        CAPPED + "\nif __name__ == '__main__':\n    print(compute_order_amount(0, [1]))\n",
    ],
    ids=lambda _: "",
)
def test_spellings_of_one_policy(write, content):
    policy = load_policy(write(content))
    assert policy.named(policy.initial_values) == {"target": 600, "cap": 110}
    assert not policy.warnings
    assert simulate(policy, PATHS, engine="compiled", **SYSTEM).mean_cost == 20 + 10 + 50 + 30


@pytest.mark.parametrize(
    "statement", ["size = 2 * 3", "size = [1, 2]", "if on_hand_inventory > 3: pass"]
)
def test_an_annotation_on_anything_but_a_number_is_left_untuned(statement):
    policy = policy_of(statement + '  # OPT_PARAM: {"initial": 3, "min": 0, "max": 9}', "return 1")
    (warning,) = policy.warnings
    assert not policy.parameters and warning.startswith("policy:2:") and "untuned" in warning


def test_a_name_annotated_twice_is_two_parameters():
    policy = policy_of(
        annotated("size", 3, 0, 9),
        "first = size",
        annotated("size", 4, 0, 9),
        "return 10 * first + size",
    )
    assert policy.warnings[0].startswith("policy:4:")
    result = simulate(policy, [[0]], params={"size_2": 7}, **SYSTEM)
    assert (result.params, result.mean_cost) == ({"size": 3, "size_2": 7}, 37)


def test_the_number_in_the_code_wins():
    policy = policy_of(annotated("size", 3, 0, 9).replace("= 3", "= 5"), "return size")
    assert policy.initial_values == (5,) and policy.warnings[0].startswith("policy:2:")


def test_opt_param_in_a_string_is_no_annotation():
    assert not policy_of(f"'''{annotated('size', 3, 0, 9)}'''", "return 1").parameters


def with_annotations(fields):
    return source_of(f"size = 5  # OPT_PARAM: {fields}", "return size")


REFUSALS = {
    "no function": ("def order(a, b):\n    return 1\n", 1, "no function named"),
    "empty": ("", 1, "no function named"),
    "one argument": ("def compute_order_amount(stock):\n    return 1\n", 1, "wrong signature"),
    "extra argument": (SIGNATURE.replace("):", ", s=1):") + "    return s\n", 1, "wrong signature"),
    "swapped": (
        "def compute_order_amount(pipeline_orders, on_hand_inventory): return 1",
        1,
        "wrong",
    ),
    "syntax": (source_of("return 1 +"), 2, "syntax error"),
    "stray break": (source_of("break"), 2, "syntax error"),
    "unreadable annotation": (with_annotations("{min: 0"), 2, "cannot be read"),
    "no bounds": (with_annotations('{"initial": 5, "min": 0}'), 2, 'no "max"'),
    "text bound": (with_annotations('{"min": 0, "max": "9"}'), 2, "max='9'"),
    "NaN bound": (with_annotations('{"min": NaN, "max": 9}'), 2, "min=nan"),
    "crossed bounds": (with_annotations('{"min": 9, "max": 0}'), 2, "above max"),
    "outside": (with_annotations('{"initial": 5, "min": 6, "max": 9}'), 2, "outside its bounds"),
    "bad type": (with_annotations('{"min": 0, "max": 9, "type": "bool"}'), 2, "type='bool'"),
    "bad key": (with_annotations('{"min": 0, "max": 9, "units": "items"}'), 2, "unknown key"),
    "fractional int": (source_of(annotated("k", 1.5, 0, 3, "int"), "return k"), 2, "starts at 1.5"),
    "too many": (source_of(*(annotated(f"p{i}", 1, 0, 2) for i in range(41))), 42, "have 40"),
    "attribute": (source_of("compute_order_amount.last = 1", "return 1"), 2, "keeps state"),
    "global": (source_of("global n", "n += 1", "return n", header="n = 0"), 3, "keeps state"),
    "default": (source_of("return 1", header="def f(seen=[]): return 1"), 1, "mutable default"),
    "module list": (source_of("SEEN.append(1)", "return 1", header="SEEN = []"), 3, "keeps state"),
    "module item": (source_of("N[0] += 1", "return 1", header="N = [0]"), 3, "keeps state"),
    "generator": (source_of("return 1", header="G = (x for x in [1])"), 1, "keeps state"),
    "random": (source_of("return 1", header="import random"), 1, "randomness"),
    "numpy random": (
        source_of("return np.random.rand()", header="import numpy as np"),
        3,
        "random",
    ),
    "from random": (source_of("return 1", header="from numpy import random"), 1, "randomness"),
    "clock": (source_of("from time import time", "return time()"), 2, "clock"),
    "import": (source_of("return 1", header="import os"), 1, "import of os"),
    "numpy file": (source_of("return np.load('x')", header="import numpy as np"), 3, "numpy.load"),
    "module value": (source_of("m = math", "return 1", header="import math"), 3, "used as a value"),
    "numpy where": (
        source_of("return np.add(1, 1, where=0)", header="import numpy as np"),
        3,
        "where=0",
    ),
    "dunder": (source_of("return ().__class__"), 2, ".__class__"),
    "dunder name": (source_of("return __parameter_0"), 2, "not defined"),
    "builtin": (source_of("return eval('1')"), 2, "builtin eval"),
    "undefined": (source_of("return lead_time"), 2, "lead_time is not defined"),
    "try": (source_of("try: return 1\nexcept Exception: return 2"), 2, "`try`"),
    "decorator": ("@abs\n" + source_of("return 1"), 2, "decorators"),
    "top level": (source_of("return 1") + "compute_order_amount(0, [])", 3, "outside a function"),
    "nesting": (source_of("return " + "-" * 100 + "1"), 2, "nested more than"),
    "brackets": (source_of("return " + "(" * 500 + "1" + ")" * 500), 2, "nested more than"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_refusals_name_file_line_cause_and_fix(run, write, case):
    source, line, cause = REFUSALS[case]
    path = write(source)
    with pytest.raises(PolicyError) as caught:
        load_policy(path)
    assert caught.value.line == line and cause in caught.value.cause and caught.value.fix
    assert caught.value.mend == caught.value.fix
    result = run("evaluate", path)
    assert result.exit_code == 2 and f"{path}:{line}: " in result.stderr


@pytest.mark.parametrize(
    ("header", "body", "cause"),
    [
        ("", "if not hasattr(F, 'n'): F.n = 0", "keeps state"),
        ("", "n = getattr(F, 'n', 0)\nsetattr(F, 'n', n + 1)", "keeps state"),
        ("", "try: F.n += 1\nexcept AttributeError: F.n = 0", "keeps state"),
        ("", "vars(F)\nF.__dict__['n'] = 1", "keeps state"),
        ("", "if 'n' not in globals(): globals()['n'] = 0", "keeps state"),
        ("", "if 'n' not in dir():\n    global n\n    n = 0", "keeps state"),
        ("def aid(): pass", "if hasattr(aid, 'n'): print(1)\naid.n = 1", "keeps state"),
        ("from collections import deque\nSEEN = deque()", "SEEN.append(1)", "keeps state"),
        ("class Memory: n = 0", "Memory.n += 1", "keeps state"),
        # Refused too, but none of these keeps anything.
        ("", "if hasattr(pipeline_orders, 'size'): pass", "builtin hasattr"),
        ("LEVEL = 5", "global LEVEL", "`global` is not allowed"),
        ("", "n = 0\ndef add():\n    nonlocal n\n    n += 1", "`nonlocal` is not allowed"),
        ("", "pipeline_orders.shape = 1", "cannot be assigned"),
        ("import numpy as np", "np.insert(pipeline_orders, 0, 1)", "numpy.insert is not among"),
        ("W = []\nfor k in range(3): W.append(k)", "pass", "the constant W is changed"),
    ],
)
def test_state_is_named_as_the_cause_exactly_where_there_is_some(header, body, cause):
    with pytest.raises(PolicyError, match=cause):
        policy_of(body.replace("F", "compute_order_amount"), "return 1", header=header)


@pytest.mark.parametrize(
    ("header", "body"),
    [
        ("SEEN = []", "alias = SEEN\nalias.append(1)"),
        ("SEEN = [[0]]", "for row in SEEN: row += [1]"),
        ("SEEN = [0]\ndef bump(cells): cells[0] += 1", "bump(SEEN)"),
        ("SEEN = [0]\ndef bump(cells=SEEN): cells[0] += 1", "bump()"),
        ("import numpy as np\nW = np.zeros(2)", "w = W\nw += 1"),
        ("import numpy as np\nW = np.zeros(2)", "np.add(W, 1, W)"),
        ("import numpy as np\nW = np.zeros(2)", "w = W[:1]\nw += 1"),
        ("SEEN = {'a': 1}", "table = SEEN\ntable.pop('a', 0)"),
        ("SEEN = {'a': 1}", "table = SEEN\ntable.update(a=2)"),
        ("SEEN = {k: [] for k in 'a'}", "for row in SEEN.values(): row.append(1)"),
        ("ROWS = {'a': []}.values()", "for row in ROWS: row.append(1)"),
        ("ROW = {'a': []}.get", "ROW('a').append(1)"),
        ("import numpy as np\nBOX = np.array({'a': 0})", "BOX.item().update(a=1)"),
        ("PAIRS = zip([1], [2])", "pass"),
        ("def make():\n    seen = []\n    return lambda: seen.append(1)\nnote = make()", "note()"),
        (
            "SEEN = []",
            "while on_hand_inventory >= 0:\n    on_hand_inventory -= 9\ns = SEEN\ns += [1]",
        ),
    ],
)
def test_state_kept_indirectly_is_refused(header, body):
    with pytest.raises(PolicyError, match="keeps state"):
        simulate(policy_of(body, "return 1", header=header), PATHS, **SYSTEM)


def test_the_list_class_is_no_way_round():
    policy = policy_of("list.append(SEEN, 1)", "return len(SEEN)", header="SEEN = []")
    with pytest.raises(SimulationError, match="AttributeError"):
        simulate(policy, PATHS, **SYSTEM)


def test_a_local_list_may_share_a_module_lists_name():
    policy = policy_of(
        "w = [1]",
        "w.append(len(W[:]))",
        "W2 = list(W)",
        "W2.append(1)",
        "return sum(w + W2)",
        header="w = []\nW = [4]",
    )
    assert simulate(policy, [[0]], **SYSTEM).mean_cost == 7


@pytest.mark.parametrize("engine", ["auto", "reference"])
def test_a_local_dict_may_be_changed(engine):
    policy = policy_of(
        "d = {'a': 1}", "d.update(b=2)", "d.setdefault('c', 4)", "return sum(d.values())"
    )
    assert simulate(policy, [[0]], engine=engine, **SYSTEM).mean_cost == 7


@pytest.mark.parametrize("header", ["ROWS = {'a': []}.values()", "ROW = {'a': []}.get"])
def test_the_reference_engine_finds_a_hidden_dict_by_itself(header):
    with pytest.raises(KeepsState):
        Runtime(policy_of("return 1", header=header)).rule(())


def test_annotations_never_run():
    policy = parse_policy("def compute_order_amount(a: 1 / 0, b) -> open('x'):\n    return 1")
    assert simulate(policy, [[0]], engine="reference", **SYSTEM).mean_cost == 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"\x7fELF\0\0\1", "binary file"), (CAPPED + "#" * 70_000, "limit of 65,536 bytes")],
    ids=["binary", "large"],
)
def test_unreadable_files(write, content, cause):
    with pytest.raises(InputError, match=cause):
        load_policy(write(content))


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(InputError, match="Did you mean capped"):
        load_policy("caped")
    with pytest.raises(InputError, match="is a folder"):
        load_policy(tmp_path)
