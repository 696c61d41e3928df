"""Let OpenEvolve search for a rule, with aips-bench as its evaluator.

    pip install . openevolve
    python examples/openevolve_search.py BASE_URL MODEL [ITERATIONS]

BASE_URL is that of a server with OpenAI's interface. Its key, if any, is in OPENAI_API_KEY.
"""

import os
import sys

import aips_bench

INSTANCES = "Normal30_L4_*"
TASK = """Improve this rule, which orders stock when unmet demand is lost. Keep the function's name
and arguments. Use plain arithmetic and the math module, and keep no state. A number on a line with
an OPT_PARAM comment is tuned for you. The score is the percentage of cost saved."""


def evaluate(program_path):
    """OpenEvolve calls this for each program. Another seed keeps the test paths unseen."""
    from openevolve.evaluation_result import EvaluationResult

    try:
        result = aips_bench.evaluate(program_path, "core", INSTANCES, seed=1, jobs=1)
        error = next((each.error for each in result.results if each.error), None)
    except aips_bench.PolicyError as refusal:
        error = str(refusal)
    if error:
        return EvaluationResult({"combined_score": -1e6}, artifacts={"error": error})
    return {"combined_score": result.summary.test_reduction}


def main(base_url, model, iterations=20):
    from openevolve import run_evolution
    from openevolve.config import Config

    llm = {"api_base": base_url, "api_key": os.environ.get("OPENAI_API_KEY", "none")}
    config = Config.from_dict(
        {
            "llm": {**llm, "models": [{"name": model}]},
            "prompt": {"system_message": TASK},
            "diff_based_evolution": False,
        }
    )
    start = aips_bench.load_policy("base-stock").source
    found = run_evolution(start, __file__, config, int(iterations))
    best = aips_bench.parse_policy(found.best_code, "openevolve")
    print(best.source)
    print(aips_bench.compare([best, "projected-stock"], "core", INSTANCES).to_markdown())


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) in (3, 4) else sys.exit(__doc__)
