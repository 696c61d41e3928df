"""Study files, and finished searches with numbers that can be checked by hand."""

from aips_bench.search.calls import Spending
from aips_bench.search.run import Tally
from aips_bench.study.result import (
    Explained,
    FinishedSearch,
    Labels,
    Measured,
    SearchOutcome,
    StudyResult,
)

SMALL = """\
schema = 1
instances = ["Poisson_L2_CR2"]
repeats = {repeats}
motifs = {motifs}

[generations]
{generations}

[search]
proposals = 2
tuner = "paper"
portable = false
"""


def small(repeats=2, generations="tuned = 2", motifs="false"):
    return SMALL.format(repeats=repeats, generations=generations, motifs=motifs)


def model(name, url, *lines):
    return "\n".join(["\n[[proposer]]", f"model = {name!r}", f"base_url = {url!r}", *lines, ""])


def measured(reduction):
    """Base-stock costs 1,000, and test paths give a point less than training paths."""
    costs = 1000 - 10 * reduction, 1010 - 10 * reduction
    return Measured(str(reduction), "<code>", costs[0], reduction, costs[1], reduction - 1)


def run_of(search, curve, afterwards=None, proposals=(), tokens=(0, 0), formula=None):
    """`curve` has the training reduction from generation 1."""
    steps = list(dict.fromkeys([0.0, *map(float, curve)]))
    outcome = SearchOutcome(
        tuple(map(measured, steps)),
        tuple(map(steps.index, [0, *curve])),
        None if search.arm.tuned else measured(curve[-1] if afterwards is None else afterwards),
        Tally(10, len(proposals), 0, 10 - len(proposals), 0, 0, 0),
        Spending(10, *tokens, None, False),
        "a cap" if len(curve) < search.arm.generations else None,
        (),
    )
    bests = (Explained(formula, None, ("clipping",)),) * len(steps)
    return FinishedSearch(search, outcome, Labels(bests, tuple(proposals)))


def result_of(study, make):
    """`make` gives a search's run, or None for one that failed."""
    runs = {search: make(search) for search in study.searches}
    failures = {search: "It broke." for search, run in runs.items() if run is None}
    return StudyResult(study, tuple(filter(None, runs.values())), failures)
