"""A policy as a choice of motifs, and the code that such a choice stands for."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from aips_bench.policy.inputs import BY_NAME, RECENT_DEMAND
from aips_bench.policy.loading import Policy
from aips_bench.policy.vocabulary import ARGUMENTS, ENTRY_POINT
from aips_bench.search.plan import Plan
from aips_bench.search.rewriting import annotation

Genome = dict[str, str]
"""One variant for each gene."""

# The paper's eleven motifs, as interchangeable lines of code.
# Each gene's first variant is the one that base-stock has. The lines run in this order.
# Variants that read ages or demand are ours, and are drawn only where that input is on offer.
GENES: dict[str, dict[str, tuple[str, ...]]] = {
    # `ahead` is the forecast for this period and each of the lead time. It is left out if unused.
    "forecast": {
        "average": (
            "level = sum(recent_demand[-7:]) / len(recent_demand[-7:])",
            "ahead = [level] * (len(pipeline_orders) + 1)",
        ),
        "smoothed": (
            "level = sum(recent_demand) / len(recent_demand)",
            "for demand in recent_demand:",
            "    level += smoothing * (demand - level)",
            "ahead = [level] * (len(pipeline_orders) + 1)",
        ),
        "trend": (
            "level, slope = sum(recent_demand) / len(recent_demand), 0.0",
            "for demand in recent_demand:",
            "    change = smoothing * (demand - level - slope)",
            "    level, slope = level + slope + change, 0.8 * slope + trend_gain * change",
            "ahead = [max(0.0, level + slope * (k + 1)) for k in range(len(pipeline_orders) + 1)]",
        ),
        "seasonal": (
            "cycle, past = min(season_length, len(recent_demand)), recent_demand[::-1]",
            "level = sum(past) / len(past) + 0.1",
            "means = [sum(past[k::cycle]) / len(past[k::cycle]) + 0.1 for k in range(cycle)]",
            "factors = [mean / level for mean in means]",
            "for k in reversed(range(len(past))):",
            "    level += smoothing * (past[k] / factors[k % cycle] - level)",
            "ahead = [level * factors[(-1 - k) % cycle] for k in range(len(pipeline_orders) + 1)]",
        ),
    },
    # Inventory position, pipeline weighting, nonlinear pipeline.
    "signal": {
        "position": ("signal = on_hand_inventory + sum(pipeline_orders)",),
        "discounted": ("signal = on_hand_inventory + credit * sum(pipeline_orders)",),
        "geometric": (
            "weighted = sum(q * decay**k for k, q in enumerate(pipeline_orders))",
            "signal = on_hand_inventory + weighted",
        ),
        "near-far": (
            "near, far = sum(pipeline_orders[:1]), sum(pipeline_orders[1:])",
            "signal = on_hand_inventory + near + credit * far",
        ),
        "peak": (
            "peak = max(pipeline_orders, default=0.0)",
            "signal = on_hand_inventory + sum(pipeline_orders) - peak_weight * peak",
        ),
        "projected": (
            "signal = on_hand_inventory",
            "for arriving in pipeline_orders:",
            "    signal = max(0.0, signal + arriving - usage)",
        ),
        "by-age": (
            "fresh = sum(s * freshness ** (k + 1) for k, s in enumerate(stock_by_age[::-1]))",
            "signal = fresh + credit * sum(pipeline_orders)",
        ),
        "projected-by-age": (
            "stock = list(stock_by_age)",
            "for arriving in pipeline_orders:",
            "    stock, wanted = stock + [arriving], usage",
            "    for age in range(len(stock)):",
            "        sold = min(stock[age], wanted)",
            "        stock[age], wanted = stock[age] - sold, wanted - sold",
            "    stock = stock[1:]",
            "signal = sum(s * freshness**k for k, s in enumerate(stock[::-1]))",
        ),
        "projected-by-forecast": (
            "signal = on_hand_inventory",
            "for arriving, expected in zip(pipeline_orders, ahead):",
            "    signal = max(0.0, signal + arriving - pace * expected)",
        ),
    },
    # Stock that is likely to be discarded counts for less.
    "waste": {
        "none": (),
        "oldest": ("signal = signal - waste_weight * sum(stock_by_age[:1])",),
        "expiring": (
            "signal = signal - waste_weight * sum(stock_by_age[: len(pipeline_orders) + 1])",
        ),
        "unsold": (
            "expiring = sum(stock_by_age[: len(pipeline_orders) + 1])",
            "signal = signal - waste_weight * max(0.0, expiring - sell_off)",
        ),
    },
    # Order-up-to, with a fixed or a state-dependent target.
    "target": {
        "fixed": ("order = max(0.0, target - signal)",),
        "by-stock": ("order = max(0.0, target + stock_slope * on_hand_inventory - signal)",),
        "by-trough": (
            "trough = min(pipeline_orders, default=0.0)",
            "order = max(0.0, target + trough_slope * trough - signal)",
        ),
        "by-forecast": ("order = max(0.0, buffer + cover * sum(ahead) - signal)",),
        "by-arrival": ("order = max(0.0, buffer + cover * ahead[-1] - signal)",),
        "by-root": ("order = max(0.0, cover * sum(ahead) + safety * sum(ahead) ** 0.5 - signal)",),
    },
    # Partial adjustment, which is state-dependent where the target is.
    "adjustment": {"full": (), "partial": ("order = gain * order",)},
    # Constant order.
    "constant": {
        "none": (),
        "added": ("order = order + base_order",),
        "floor": ("order = max(order, base_order)",),
    },
    "smoothing": {
        "none": (),
        "blend": ("order = order + inertia * (sum(pipeline_orders[-1:]) - order)",),
        "step-up": ("order = min(order, sum(pipeline_orders[-1:]) + step)",),
        "step-down": ("order = max(order, sum(pipeline_orders[-1:]) - step)",),
    },
    "clipping": {
        "none": (),
        "cap": ("order = min(order, cap)",),
        "by-forecast": ("order = min(order, surge * ahead[-1] + headroom)",),
    },
    "thresholding": {
        "none": (),
        "small-orders": ("if order < least_order:", "    order = 0.0"),
        # Only ever less: a branch that training rarely visits must not be free to order a flood.
        "high-stock": ("if on_hand_inventory > high_stock:", "    order = min(order, slow_order)"),
        "low-position": (
            "if on_hand_inventory + sum(pipeline_orders) < low_position:",
            "    order = rush_order",
        ),
    },
}
PLAIN: Genome = {gene: next(iter(variants)) for gene, variants in GENES.items()}
GIVEN = "given"
"""A variant of `signal`: the user's starting policy gives the first order."""
_REPLACED = ("signal", "waste", "target")
"""The genes that the starting policy stands in for."""


@dataclass(frozen=True)
class Knob:
    start: float
    low: float
    high: float
    scale: str | None = None
    """The three numbers are multiples of `mean_demand`, or of `stock` (L + 1 times that)."""


KNOBS = {
    "target": Knob(1, 0, 2, "stock"),
    "credit": Knob(0.8, 0, 1.5),
    "decay": Knob(0.9, 0, 1.5),
    "peak_weight": Knob(0.2, -1, 2),
    "usage": Knob(1, 0, 2, "mean_demand"),
    "stock_slope": Knob(0.2, -2, 1),
    "trough_slope": Knob(0.2, -2, 2),
    "gain": Knob(0.6, 0, 1),
    "base_order": Knob(0.5, 0, 2, "mean_demand"),
    "inertia": Knob(0.3, 0, 1),
    "step": Knob(1, 0, 3, "mean_demand"),
    "cap": Knob(1.2, 0, 3, "mean_demand"),
    "least_order": Knob(0.2, 0, 2, "mean_demand"),
    "high_stock": Knob(1, 0, 4, "mean_demand"),
    "slow_order": Knob(0.7, 0, 2, "mean_demand"),
    "low_position": Knob(0.5, 0, 4, "mean_demand"),
    "rush_order": Knob(1.2, 0, 3, "mean_demand"),
    "freshness": Knob(0.9, 0, 1.5),
    "waste_weight": Knob(0.5, 0, 1.5),
    "sell_off": Knob(0.5, 0, 4, "mean_demand"),
    "smoothing": Knob(0.3, 0, 1),
    "trend_gain": Knob(0.1, 0, 1),
    "pace": Knob(1, 0, 2),
    "buffer": Knob(0.3, 0, 4, "mean_demand"),
    "cover": Knob(1, 0, 4),
    "safety": Knob(1, 0, 10),
    "surge": Knob(1.5, 0, 4),
    "headroom": Knob(0.5, 0, 4, "mean_demand"),
}
_TITLE = "Composed from motifs by seeded search, with no language model."


def body(genome: Genome, call: str = "") -> list[str]:
    """`call` is that of the starting policy."""
    is_given = genome["signal"] == GIVEN
    genes = [gene for gene in GENES if gene != "forecast" and not (is_given and gene in _REPLACED)]
    lines = [f"order = max(0.0, {call})"] * is_given
    lines += [line for gene in genes for line in GENES[gene][genome[gene]]]
    return [*GENES["forecast"][genome["forecast"]], *lines] if "ahead" in _words(lines) else lines


def knobs(genome: Genome) -> list[str]:
    words = _words(body(genome))
    return [name for name in KNOBS if name in words]


def _words(lines: Iterable[str]) -> set[str]:
    return set(re.findall(r"\w+", " ".join(lines)))


def without_idle_genes(genome: Genome) -> Genome:
    """So that equal code has equal genomes."""
    idle = [gene for gene in _REPLACED if genome["signal"] == GIVEN and gene != "signal"]
    genome = genome | {gene: PLAIN[gene] for gene in idle}
    return genome if "ahead" in _words(body(genome)) else genome | {"forecast": PLAIN["forecast"]}


def variants_on_offer(plan: Plan) -> dict[str, list[str]]:
    """Without the genes that are left with no choice."""
    lacking = BY_NAME.keys() - {each.name for each in plan.inputs}
    lacking |= {"ahead"} if RECENT_DEMAND.name in lacking else set()
    usable = {
        gene: [variant for variant, lines in variants.items() if not _words(lines) & lacking]
        for gene, variants in GENES.items()
    }
    return {gene: variants for gene, variants in usable.items() if len(variants) > 1}


def compose(
    genome: Genome,
    starts: Mapping[str, float],
    scales: Mapping[str | None, float],
    given: Policy | None,
) -> str:
    """The docstring records the genome, so a parent's source is all that its children need."""
    declarations = []
    for name in knobs(genome):
        knob = KNOBS[name]
        start, low, high = (
            float(f"{number:.4g}")
            for number in (starts[name], *(b * scales[knob.scale] for b in (knob.low, knob.high)))
        )
        declarations.append(f"{name} = {start!r}  {annotation(start, low, high, False)}")
    chosen = {gene: variant for gene, variant in genome.items() if variant != PLAIN[gene]}
    lines = [f'"""{_TITLE}\n\nGenes: {json.dumps(chosen)}\n"""\n']
    helper, passed = "starting_rule", ""
    if given and genome["signal"] == GIVEN:
        while re.search(rf"\b{helper}\b", given.source):  # It is an earlier search's winner.
            helper += "_"
        lines.append(re.sub(rf"\b{ENTRY_POINT}\b", helper, given.source))
        passed = ", ".join(each.name for each in given.inputs)
    steps = body(genome, f"{helper}({passed})")
    arguments = [*ARGUMENTS, *(name for name in BY_NAME if name in _words(steps))]
    lines.append(f"\ndef {ENTRY_POINT}({', '.join(arguments)}):")
    lines += [f"    {line}" for line in (*declarations, *steps, "return order")]
    return "\n".join(lines) + "\n"


def genome_of(source: str) -> Genome | None:
    found = re.search(r"^Genes: (\{.*\})$", source, re.MULTILINE)
    if not found or _TITLE not in source:
        return None
    chosen = dict(re.findall(r'"([\w-]+)": "([\w-]+)"', found[1]))
    genome = {gene: chosen.get(gene, PLAIN[gene]) for gene in GENES}
    known = all(v in GENES[gene] or (gene, v) == ("signal", GIVEN) for gene, v in genome.items())
    return genome if known else None
