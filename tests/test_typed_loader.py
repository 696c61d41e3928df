"""Documents are loaded as they are, or refused with the place of each mistake."""

from dataclasses import dataclass
from typing import Annotated

import pytest

from aips_bench import InputError
from aips_bench.typed_loader import LoadError, TomlFile, load, one_of


@dataclass(frozen=True)
class Demand:
    family: Annotated[str, one_of(["poisson", "normal"])]
    grid: dict[str, tuple[float, ...]] | None = None

    def __post_init__(self):
        if self.grid == {}:
            raise InputError("The grid is empty.")


@dataclass(frozen=True)
class Suite:
    schema: int
    lead_times: tuple[int, ...] = (1,)
    demand: tuple[Demand, ...] = ()


def test_lists_become_tuples_and_numbers_keep_their_type():
    loaded = load(Demand, {"family": "normal", "grid": {"mean": [5, 2.0]}})
    assert repr(loaded.grid) == "{'mean': (5, 2.0)}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lead_time = [2]", ":2: lead_time is not a known key. Did you mean lead_times? The keys"),
        ("family = 'normal'", "family is not a known key. It belongs in [[demand]]."),
        ("lead_times = '12'", ":2: lead_times must be a list, not '12'."),
        ("lead_times = [1, true]", ":2: lead_times[2] must be a whole number, not true."),
        ("[[demand]]\nfamily = 'x'", ':3: demand[1].family must be one of "poisson", "normal"'),
        ("[[demand]]\nfamly = 'x'", ":3: demand[1].famly is not a known key. Did you mean family?"),
        ("[[demand]]", ":2: demand[1] lacks 'family'."),
        ("[[demand]]\ngrid = { mean = [nan] }", ":3: demand[1].grid.mean[1] must be a finite"),
        ("[[demand]]\nfamily = 'normal'\ngrid = {}", ":2: demand[1] is refused: The grid is empty"),
    ],
)
def test_a_mistake_has_its_line_and_the_valid_choices(write, text, message):
    with pytest.raises(InputError) as caught:
        TomlFile(write(f"schema = 1\n{text}", "s.toml"), Suite, "suite file", 1000)
    assert message in str(caught.value)


def test_mistakes_come_in_the_order_of_the_document():
    with pytest.raises(LoadError) as caught:
        load(Suite, {"z": 1, "lead_times": 1, "a": 1, "schema": "1"})
    assert [m.place for m in caught.value.mistakes] == [
        ("z",),
        ("lead_times",),
        ("a",),
        ("schema",),
    ]


def test_a_stored_document_needs_every_field_and_may_have_more():
    assert load(Demand, {"family": "normal", "grid": None, "x": 1}, stored=True) == Demand("normal")
    with pytest.raises(LoadError, match="it lacks 'grid'"):
        load(Demand, {"family": "normal"}, stored=True)


def test_a_refusal_of_the_whole_document_is_passed_on():
    with pytest.raises(InputError, match=r"^The grid is empty"):
        load(Demand, {"family": "normal", "grid": {}})
