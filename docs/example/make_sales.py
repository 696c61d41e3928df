"""Print sales.csv: 20 weeks of a café's invented daily sales. Run as `python make_sales.py`."""

import random
from datetime import date, timedelta
from statistics import NormalDist

DAYS, FIRST = 140, date(2024, 1, 1)
WEEK = (0.7, 0.7, 0.8, 0.9, 1.2, 1.6, 1.1)
ITEMS = {"coffee": (60, 0.3, 9), "tea": (30, 0, 7), "grinder": (0, 0, 2), "samovar": (0, 0, 0)}
"""The mean at first, its growth a day, and the spread of a normal draw that is cut off at zero."""


def main() -> None:
    uniform = random.Random(0).random  # Python keeps this stream the same in every release.
    normal = NormalDist().inv_cdf
    print("day", *ITEMS, sep=",")
    for day in range(DAYS):
        footfall = normal(uniform())
        draws = (
            (mean + growth * day) * WEEK[day % 7]
            + spread * (0.6 * footfall + 0.8 * normal(uniform()))
            for mean, growth, spread in ITEMS.values()
        )
        print(FIRST + timedelta(day), *(max(0, round(draw)) for draw in draws), sep=",")


if __name__ == "__main__":
    main()
