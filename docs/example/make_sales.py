"""Print sales.csv: three years of invented weekly sales. Run as `python make_sales.py`."""

import random
from datetime import date, timedelta
from statistics import NormalDist

WEEKS, FIRST = 156, date(2022, 1, 3)
ITEMS = {"coffee": (80, 25), "tea": (30, 18), "grinder": (0, 2), "samovar": (0, 0)}
"""The mean and the spread of a normal draw, which is rounded, and cut off at zero."""


def main() -> None:
    uniform = random.Random(0).random  # Python keeps this stream the same in every release.
    normal = NormalDist().inv_cdf
    print("week", *ITEMS, sep=",")
    for week in range(WEEKS):
        footfall = normal(uniform())
        draws = (
            mean + spread * (0.6 * footfall + 0.8 * normal(uniform()))
            for mean, spread in ITEMS.values()
        )
        print(FIRST + timedelta(weeks=week), *(max(0, round(draw)) for draw in draws), sep=",")


if __name__ == "__main__":
    main()
