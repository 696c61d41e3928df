"""What a cell looks like, before anything is known about its column."""

from aips_bench.backtest.history.date_formats import spelling, without_time
from aips_bench.backtest.history.numerals import is_missing, is_number

BLANK, NUMBER, DATE, TEXT, MISSING = range(5)


def kind_of(text: str) -> int:
    if not text:
        return BLANK
    if is_number(text):
        return NUMBER
    if is_missing(text):
        return MISSING
    return DATE if spelling(without_time(text)) else TEXT
