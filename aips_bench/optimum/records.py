from aips_bench.optimum.solver import compute_optimum as compute_optimum
