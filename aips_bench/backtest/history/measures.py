"""What a column's name says about its numbers: units sold, money, or something else."""

import re

from aips_bench.backtest.history import words

AMOUNT, SALES, COUNT = 1, 2, 3

# Only these may stand beside a word for quantity. Any other could make it returns or stock.
_SOLD = (
    "sold|sales?|order(ed)?|ship(ped)?|invoiced?|billed|billing|delivered|issued|used|consumed"
    "|net|gross|total|sum|of|number|no|actual|daily|weekly|monthly|line|lineitem|items?"
    "|products?|(in )?(units|pieces|pcs|cases|kg)|verkaufte?|vendues?|vendidas?|venduta"
)
_COUNTS = f"{words.QUANTITY}|units|sales in units|unit sales|sold|pieces|pcs"
_COUNT = re.compile(f"(({_SOLD}) )*({_COUNTS})( ({_SOLD}))*")
_SALES = re.compile("sales|count|volume|usage|consumption|orders|absatz|ventes|ventas|y")
_AMOUNT = re.compile("((net|gross|total|line|sales) )*(sales|amount|value)|total")
_UNSOLD = re.compile(
    r"\b(return(s|ed)?|refund(s|ed)?|forecasts?|budget|plan(ned)?|target|back ?order(s|ed)?"
    r"|scrap(ped)?|waste|cancell?ed|received|receipts|on hand|on order|balance"
    r"|(stock|inventory)(?! (sold|used|issued|shipped|out)))\b"
)
_DETAIL = re.compile(
    r".*\b(price|costs?|tax(es)?|vat|discounts?|margin|profit|revenue)\b.*|customers"
    "|.+ (id|no|nr|nbr|number|code)"
)
_CURRENCY = re.compile(r"[$€£¥]|\b(usd|eur|gbp|chf)\b", re.IGNORECASE)


def rank(name: str) -> int:
    """How surely it holds the units sold; 0 if nothing says so.

    >>> [rank(n) for n in ("Net items sold", "Sales", "Amount", "Pack Qty", "Qty (returned)")]
    [3, 2, 1, 0, 0]
    """
    if _UNSOLD.search(_spelled_out(name)):
        return 0
    if not is_money(name) and (words.says(_COUNT, name) or _COUNT.fullmatch(_spelled_out(name))):
        return COUNT
    if not is_money(name) and words.says(_SALES, name):
        return SALES
    return AMOUNT if words.says(_AMOUNT, name) else 0


def is_money(name: str) -> bool:
    return _CURRENCY.search(name) is not None


def names_quantity(name: str) -> bool:
    """Sold or not."""
    return rank(name) == COUNT or words.says(words.ANY_QUANTITY, name)


def is_unsold(name: str) -> bool:
    return _UNSOLD.search(_spelled_out(name)) is not None


def is_aside(name: str) -> bool:
    """Whether it is known to hold something other than the units sold."""
    known = (_DETAIL, words.CONTEXT, words.FLAG, words.ITEM, words.LABEL, words.INDEX)
    return is_unsold(name) or (bool(words.plain(name)) and any(words.says(w, name) for w in known))


def _spelled_out(name: str) -> str:
    return words.plain(re.sub(r"[][()]", " ", name))
