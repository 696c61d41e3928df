import subprocess
import sys

import pytest
from exported import BUNDLED, CORPUS, by_engine, by_module, cases_for, imported, rule_of
from operations import EXACT, cases_of
from support import annotated, policy_of, source_of

from aips_bench import load_policy, parse_policy
from aips_bench.errors import InputError
from aips_bench.export.module import python_module

CAPPED = load_policy("capped")
# From left to right this is 0. Python's `sum` from 3.12 on, and BLAS, keep some of the ones.
LOSSY = "terms = [1e16, *[1.0] * 62, -1e16]"


@pytest.mark.parametrize("policy", [*BUNDLED, *CORPUS], ids=lambda policy: policy.name)
def test_orders_are_the_reference_engines(policy):
    cases = cases_for(policy, draws=5, states=2)
    assert by_module(cases) == by_engine(cases)


def test_rounding_clipping_and_failing_are_the_reference_engines():
    cases = [case for expression in EXACT for case in cases_of(expression)]
    expected = by_engine(cases)
    assert by_module(cases) == expected and {None, 0, 1e9} <= set(expected)


@pytest.mark.parametrize(
    ("header", "expression"),
    [
        ("", "sum(terms)"),
        ("import numpy as np", "np.dot(terms, np.ones(64))"),
        ("import numpy", "list(map(numpy.inner, [terms], [numpy.ones(64)]))[0]"),
        ("from numpy import ones, dot as d", "d(terms, ones(64))"),
        ("import numpy as np", "np.array(terms) @ np.ones(64)"),
        ("import numpy as np", "np.array(terms).dot(np.ones(64))"),
        ("import numpy as np", "round(np.where(on_hand_inventory > 0, 0.2, 9.0))"),
        ("max = max(0, -1)", "max"),
        ("ITEMS = tuned = order_quantity = 0", "ITEMS + tuned + order_quantity"),
    ],
)
def test_what_the_reference_engine_pins_stays_pinned(header, expression):
    policy = policy_of(annotated("a", 5, 0, 9), LOSSY, f"return a + {expression}", header=header)
    cases = [(rule_of(policy), [1, 0, 0])]
    assert by_module(cases) == by_engine(cases) == [5]


def test_it_runs_with_the_standard_library_alone(tmp_path):
    (tmp_path / "rules.py").write_bytes(python_module([rule_of(CAPPED, (20.5, 15), item="Crème")]))
    script = "import rules; print(rules.order_quantity('Cr\\xe8me', 4, [5, 1]))"
    done = subprocess.run([sys.executable, "-ES", "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout.split() == [b"10"]


def test_names_and_docstrings_stay_text():
    text = "\"\"\"'''\nraise SystemExit\n\\\r\0\u202e\ud800{{ 7 * 7 }} # coding: rot13\\"
    source = f"{text!a}\n" + source_of("return 3")
    policies = [parse_policy(source, name) for name in (text, text + "'", "9 class")]
    rules = [rule_of(policy, item=text + str(n)) for n, policy in enumerate(policies)]
    module = imported(python_module(rules))
    assert [module.order_quantity(rule.item, 0, [0, 0]) for rule in rules] == [3, 3, 3]
    assert len({item.rule for item in module.ITEMS.values()}) == 3
    assert "raise SystemExit" in module.ITEMS[text + "0"].rule.__doc__


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("other", 0, [0, 0]), "no rule for the item 'other'"),
        (("item", 0, [0]), "takes 2 open orders, not 1"),
        (("item", -1, [0, 0]), "0 or more"),
        (("item", 0, [0, float("nan")]), "0 or more"),
    ],
)
def test_a_wrong_call_is_refused(arguments, message):
    with pytest.raises((KeyError, ValueError), match=message):
        imported(python_module([rule_of(CAPPED)])).order_quantity(*arguments)


def test_each_item_has_one_whole_rule():
    with pytest.raises(InputError, match="'item' has 2 rules"):
        python_module([rule_of(CAPPED), rule_of(CAPPED)])
    with pytest.raises(InputError, match="takes 2 finite values"):
        rule_of(CAPPED, [1])
