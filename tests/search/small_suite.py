"""A suite file with every option, small enough to search on in a moment."""

SUITE = """\
schema = 1
holding_cost = {holding}
lead_times = [1]
penalties = [9]
shelf_lives = {lives}
waste_cost = 4
fifo_shares = [0.5]
order_costs = [2]
capacities = [12]
warm_up = 10
periods = 40
train_paths = 8
test_paths = 8

[[demand]]
name = "P"
family = "poisson"
grid = {{ mean = [5] }}
"""


def small_suite(holding=1, lives=(3,)):
    return SUITE.format(holding=holding, lives=list(lives))
