"""The two steps of a generation of `islands`, for numba. Only compiling imports this.

Arrays come by address, and nothing is checked. `table` has a row for each member, island after
island, and then one for each member's forerunner. A row holds the point's `size` coordinates, its
total cost, and its cost on each of the `paths`. `trials` has such a row for each member.
"""

from typing import Any

from numba.types import CPointer, float64, int64

from aips_bench.simulation.jit import njit

_LEADING_SHARE, _CROSSOVER, _PULL = 0.2, 0.95, 1.3


def breed(
    table: Any,
    trials: Any,
    racing: Any,
    ranked: Any,
    draws: Any,
    islands: int,
    members: int,
    size: int,
    paths: int,
    tolerance: float,
    same_valley: float,
) -> int:
    """Make a trial for each member of the islands that go on, and list those rows in `racing`.

    A trial is a weighted sum of rows, so it comes with a guess at its costs. `ranked` holds each
    island's rows, and is sorted here, best first. A row of `draws` has 4 + `size` random numbers
    below 1. Returns the number of trials.
    """
    width, everyone, winner = size + 1 + paths, islands * members, 0
    for place in range(everyone):
        row, at = ranked[place], place
        total = table[row * width + size]
        while at % members and table[ranked[at - 1] * width + size] > total:
            ranked[at], at = ranked[at - 1], at - 1
        ranked[at] = row
        if total < table[winner * width + size]:
            winner = row

    count, lowest = 0, table[winner * width + size]
    for home in range(0, everyone, members):
        head, distance = ranked[home] * width, 0.0
        for axis in range(size):
            distance = max(distance, abs(table[head + axis] - table[winner * width + axis]))
        best, middle = table[head + size], table[ranked[home + members // 2] * width + size]
        has_settled = middle - best <= max(tolerance * lowest, (best - lowest) / 2)
        if has_settled or (distance < same_valley and winner // members != home // members):
            continue
        for row in range(home, home + members):
            at = row * (4 + size)
            leader = ranked[home + int(draws[at] * _LEADING_SHARE * members)]
            first = home + (row + 1 + int(draws[at + 1] * (members - 1))) % members
            choice = int(draws[at + 2] * 2 * (members - 1))
            second = home + (first + 1 + choice // 2) % members + choice % 2 * everyone
            push = 0.4 + 0.6 * draws[at + 3]
            pull = min(_PULL * push, 1.0)
            for column in range(width):
                x = table[row * width + column]
                trials[row * width + column] = (
                    x
                    + pull * (table[leader * width + column] - x)
                    + push * (table[first * width + column] - table[second * width + column])
                )
            for axis in range(size):
                source = trials if draws[at + 4 + axis] < _CROSSOVER else table
                trials[row * width + axis] = min(max(source[row * width + axis], 0.0), 1.0)
            racing[count], count = row, count + 1
    return count


def judge(
    table: Any,
    trials: Any,
    racing: Any,
    found: Any,
    count: int,
    everyone: int,
    size: int,
    paths: int,
    known: int,
    margin: float,
) -> int:
    """Compare the `count` racing trials with their parents, by the costs `found` on `known` paths.

    Those that are less than `margin` standard errors behind stay in `racing`, and their number is
    returned. Once all paths are known, a trial that is no worse replaces its parent.
    """
    width, left = size + 1 + paths, 0
    for place in range(count):
        row = racing[place]
        start = row * width
        total = excess = squares = surprise = surprise_squares = 0.0
        for path in range(known):
            cost, at = found[row * paths + path], start + size + 1 + path
            total += cost
            excess, squares = excess + (cost - table[at]), squares + (cost - table[at]) ** 2
            surprise += cost - trials[at]
            surprise_squares += (cost - trials[at]) ** 2
        if known < paths:
            # Where the guess is good, it stands in for the paths to come (a control variate).
            if surprise_squares < squares:
                excess = surprise + (trials[start + size] - table[start + size]) * known / paths
                squares = surprise_squares
            if excess * abs(excess) <= margin * margin * squares:
                racing[left], left = row, left + 1
        elif excess <= 0:
            for at in range(start, start + width):
                table[at + everyone * width], table[at] = table[at], trials[at]
            table[start + size] = total
            for path in range(paths):
                table[start + size + 1 + path] = found[row * paths + path]
    return left


def llvm_code(name: str, arguments: str) -> str:
    """Of the step with this name. It needs nothing of numba to run."""
    kinds = {"D": CPointer(float64), "I": CPointer(int64), "d": float64, "i": int64}
    signature = int64(*(kinds[letter] for letter in arguments))
    options = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    dispatcher = njit(globals()[name], signature, error_model="numpy", **options)
    compiled = dispatcher.overloads[signature.args]
    return compiled.library.get_llvm_str().replace(f"@{compiled.fndesc.llvm_func_name}", f"@{name}")
