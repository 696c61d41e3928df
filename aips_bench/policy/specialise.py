"""Turn a policy into its expression graph for one shape of inputs."""

from dataclasses import dataclass
from functools import lru_cache

from aips_bench.errors import PolicyError
from aips_bench.policy.annotations import placeholder
from aips_bench.policy.graph import FALSE, TRUE, Graph, Node, NoGraph
from aips_bench.policy.inputs import SEASON_LENGTH, InputShape
from aips_bench.policy.loading import Policy
from aips_bench.policy.statelessness import NO_STATE
from aips_bench.policy.tracing.flow import Flow, PathEnds
from aips_bench.policy.tracing.scalars import Number, literal
from aips_bench.policy.tracing.statements import Tracer
from aips_bench.policy.tracing.values import ChangesConstant, Items, Value, distribute
from aips_bench.policy.vocabulary import ENTRY_POINT

# What a call with arguments that the tracer has no model for ends in. CPython takes over then.
_UNMODELLED = (
    *(TypeError, ValueError, AttributeError, LookupError),
    *(ArithmeticError, RecursionError, RuntimeError),
)


@dataclass(frozen=True)
class Specialisation:
    graph: Graph | None
    obstacle: str | None = None
    """Why there is no graph."""


@lru_cache(maxsize=256)
def specialise(policy: Policy, inputs: InputShape, sketch: bool = False) -> Specialisation:
    """A sketch cuts open-ended loops short. It shows how parameters are used, and is never run."""
    policy.require_inputs(inputs)
    flow = Flow([(parameter.low, parameter.high) for parameter in policy.parameters], sketch)
    try:
        return Specialisation(_trace(flow, policy, inputs))
    except ChangesConstant:
        cause = "this keeps state in a module constant or a default argument"
        raise PolicyError(policy.origin, flow.line, cause, NO_STATE) from None
    except NoGraph as obstacle:
        return Specialisation(None, f"line {flow.line}: {obstacle}")
    except _UNMODELLED:
        return Specialisation(None, f"line {flow.line}: this form of call is not compiled")


def _trace(flow: Flow, policy: Policy, inputs: InputShape) -> Graph:
    parameters = {
        placeholder(index): Number(flow, flow.leaf("param", index), "int" if p.is_int else "float")
        for index, p in enumerate(policy.parameters)
    }
    state = [Number(flow, flow.input(entry)) for entry in inputs.entries]

    def checked(order: Value) -> Value:
        return order if isinstance(order, Number) else flow.fail()

    try:
        module = Tracer(flow).run_module(policy.tree, parameters)
        offered = dict(zip(inputs.varying, inputs.arguments(state), strict=True))
        offered[SEASON_LENGTH] = literal(flow, inputs.season)
        arguments = [
            Items.of(flow, "list", each) if isinstance(each, list) else each
            for each in map(offered.get, policy.inputs)
        ]
        result = module.variables[ENTRY_POINT](*arguments)
        order: Node = distribute(flow, checked, result).node
        flow.fail_unless(flow.is_finite(order))
    except PathEnds:
        order = flow.const(0)
    return Graph(order, flow.failed, FALSE if flow.sketch else flow.unsure, _variables(flow))


def _variables(flow: Flow) -> dict[str, Node]:
    """An element of a list comes last, so that its name wins over that of a loop's variable."""
    named = dict(flow.variables)
    for name, value in flow.variables.items():
        if isinstance(value, Items) and all(present is TRUE for present, _ in value.stored):
            named |= {f"{name}[{index}]": each for index, (_, each) in enumerate(value.stored)}
    return {name: value.node for name, value in named.items() if isinstance(value, Number)}
