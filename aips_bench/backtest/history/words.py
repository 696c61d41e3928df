"""What a name says about its column or item. Each pattern is matched against `plain(name)`."""

import re
import unicodedata
from functools import lru_cache

from aips_bench.backtest.history.limits import MAX_ITEMS

_PRODUCT = (
    "item|sku|product|part|article|material|stock ?code|ean|upc|gtin|series|unique id|artikel"
    "|produkt|produit|producto|produto|articulo|articolo|prodotto"
)
_TOTAL = "(grand |sub ?)?totals?|sum|summe|gesamt(summe|ergebnis)?|totaal|totale|average|avg|mean"
_NUMBERED = "( ?(no|nr|num|number|nummer|id|index))?"
_KEY = "id|code|no|nr|num|number|nummer|key"

ITEM = re.compile(
    f"((line ?item|variant|product|item|seller|merchant|stock|inventory) )*"
    f"({_PRODUCT}|line ?item|variant(?= ))s?( ?({_KEY}|name|title|description))?"
)
CODE = re.compile(f".*(sku|ean|upc|gtin|{_KEY})")
WORDED = re.compile("(.* )?(name|title|description)")
LABEL = re.compile("name|code|id|description|row labels")
DATE = re.compile(
    r"(.* |\w{3,})?(date|datum|fecha)( (time|key|id|of .*))?|data|ds|time(stamp)?|datetime"
    r"|\w+ ending"
)
YEAR = re.compile("year|yr|jahr|annee|ano|anno|jaar")
PERIODS = {
    "day": re.compile(f"(day|tag|jour|dia|giorno|dag|day of month){_NUMBERED}"),
    "week": re.compile(f"(iso |year )?(week|wk|woche|kw|semaine|semana|settimana){_NUMBERED}"),
    "month": re.compile(f"(month|mn?th|monat|mois|mes|mese|maand){_NUMBERED}"),
}
COUNTER = re.compile(f"(fiscal )?(period|periode|periodo|t|step|quarter|qtr){_NUMBERED}")
# Words for time that could as well be an item's name.
VAGUE = re.compile("t|step|tag|data|time|ds|.+date")
INDEX = re.compile(f"|unnamed 0|(index|idx|row|line|obs|no|nr|id){_NUMBERED}")
QUANTITY = "quantity|qty|demand|menge|anzahl|quantite|cantidad|quantita|quantidade|aantal"
ANY_QUANTITY = re.compile(
    f"(.* )?({QUANTITY})( (sold|ordered|shipped|units))?|((sales|total) )?units( sold)?|unit sales"
    "|sold|pieces|pcs|sales|count|volume|usage|consumption|orders|absatz|ventes|ventas|y"
    "|amount|value"
)
CONTEXT = re.compile(
    "(unit )?(price|cost)|preis|prix|precio|revenue|turnover|discount|temp|temperature|rain"
    "|(store|shop|branch|customer|invoice|order|warehouse)( (id|no|nr|number))?"
    "|week ?day|day of (week|year)|week of year|dow|hour"
    "|(transaction|entry|document) type|(.+ )?status"
    "|stock( level| on hand)?|inventory|on hand|forecast|returns"
)
FLAG = re.compile(
    "(is|has|was) .+|.+ (flag|indicator|dummy)|flag|(store |shop )?(closed|open)|weekend"
    "|(public |school |bank |state )?holiday|(on ?)?promo(tion)?|event|stock ?out|out of stock"
)
TOTAL = re.compile(f"{_TOTAL}|total general|all items")
PART_TOTAL = re.compile(f"({_TOTAL})( .*)?|.* ({_TOTAL})")
STATISTIC = re.compile("(min|max)(imum)?|median|st ?d(ev)?")
FOOTER = re.compile("(printed|exported|generated|created)( (on|at|by))?")
UNIT = re.compile(
    "|units?|pcs|pieces?|each|ea|k?g|lbs?|m?l|m[23]?|cm|mm|stk|cases|boxes|days|weeks|months"
    "|eur|usd|gbp|text|(yyyy|dd|mm) (mm|dd) (yyyy|dd)"
)

MEASURE = re.compile("k?g|kilos?|lbs?|litres?|liters?|tons?|tonnes?|cases|boxes")

AMOUNT, SALES, COUNT = 1, 2, 3  # The values of `quantity_rank`.
# Only these may appear beside a word for quantity. Any other could make it returns or stock.
_SOLD = (
    "sold|sales?|order(ed)?|ship(ped)?|invoiced?|billed|billing|delivered|issued|used|consumed"
    "|net|gross|total|sum|of|number|no|actual|daily|weekly|monthly|line|lineitem|items?"
    "|products?|(in )?(units|pieces|pcs|cases|kg)|verkaufte?|vendues?|vendidas?|venduta"
)
_COUNTS = f"{QUANTITY}|units|sales in units|unit sales|sold|pieces|pcs"
# The words may be run together, as in QTYSHIPPED.
_COUNT = re.compile(f"(({_SOLD}) ?){{0,5}}({_COUNTS})( ?({_SOLD})){{0,5}}")
_SALES = re.compile(
    "((daily|weekly|monthly) ?)?(sales|count|volume|usage|consumption|orders)|absatz|ventes|ventas"
)
_AMOUNT = re.compile("((net|gross|total|line|sales) )*(sales|amount|value)|total")
_UNSOLD = re.compile(
    r"\b(return(s|ed)?|refund(s|ed)?|forecasts?|budget|plan(ned)?|target|back ?order(s|ed)?"
    r"|scrap(ped)?|waste|cancell?ed|received|receipts|on hand|on order|balance"
    r"|(stock|inventory)(?! (sold|used|issued|shipped|out)))\b"
)
_FIGURE = re.compile(
    r".*\b(price|costs?|tax(es)?|vat|discounts?|margin|profit|revenue|temp(erature)?)\b.*"
)
_DETAIL = re.compile(f"{_FIGURE.pattern}|customers|.+ (id|no|nr|nbr|number|code)")
_CURRENCY = re.compile(r"[$€£¥]|\b(usd|eur|gbp|chf)\b", re.IGNORECASE)


@lru_cache(maxsize=MAX_ITEMS + 1000)  # Every name is asked about several times.
def plain(name: str) -> str:
    """Lower-case words, without accents, punctuation or a unit in brackets.

    >>> plain("OrderQty (pcs)"), plain("Quantité_")
    ('order qty', 'quantite')
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|\(.*?\)|\[.*?\]", " ", name[:100])
    letters = (c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).casefold()))


def matches(pattern: re.Pattern[str], name: str) -> bool:
    return pattern.fullmatch(plain(name)) is not None


def period_named(name: str) -> str | None:
    return next((period for period, pattern in PERIODS.items() if matches(pattern, name)), None)


def names_time(name: str) -> bool:
    return period_named(name) is not None or any(matches(p, name) for p in (DATE, YEAR, COUNTER))


def names_period(prefix: str) -> bool:
    """Whether the numbers after it could count periods, as in W12, d_12 or Week 12."""
    return len(plain(prefix)) <= 1 or names_time(prefix)


def hints_at_item(name: str) -> bool:
    return any(ITEM.fullmatch(word) or WORDED.fullmatch(word) for word in plain(name).split())


def is_header_word(name: str) -> bool:
    return names_time(name) or any(matches(p, name) for p in (ITEM, LABEL, ANY_QUANTITY))


def quantity_rank(name: str) -> int:
    """How surely it holds the units sold; 0 if nothing says so.

    >>> names = "Net items sold", "Sales", "Amount", "Pack Qty", "Qty (returned)"
    >>> [quantity_rank(name) for name in names]
    [3, 2, 1, 0, 0]
    """
    if is_unsold(name):
        return 0
    if not is_money(name) and (matches(_COUNT, name) or _COUNT.fullmatch(_spelled_out(name))):
        return COUNT
    if not is_money(name) and matches(_SALES, name):
        return SALES
    return AMOUNT if matches(_AMOUNT, name) else 0


def sales_rank(name: str, header: list[str]) -> int:
    """`quantity_rank` among these names. Forecasting libraries call the date ds and the sales y."""
    return COUNT if plain(name) == "y" and "ds" in map(plain, header) else quantity_rank(name)


def names_figure(name: str) -> bool:
    """Whether it is named as a price, a cost or the like, and so holds no names."""
    return matches(_FIGURE, name)


def is_detail(name: str) -> bool:
    """Whether it is named as such a figure, or as a code."""
    return matches(_DETAIL, name)


def is_money(name: str) -> bool:
    return _CURRENCY.search(name) is not None


def names_quantity(name: str) -> bool:
    """Sold or not."""
    return quantity_rank(name) == COUNT or matches(ANY_QUANTITY, name)


def is_unsold(name: str) -> bool:
    return _UNSOLD.search(_spelled_out(name)) is not None


def is_other_figure(name: str) -> bool:
    """Whether it is known to hold something other than the units sold."""
    known = (_DETAIL, CONTEXT, FLAG, ITEM, LABEL, INDEX)
    return is_unsold(name) or (bool(plain(name)) and any(matches(w, name) for w in known))


def _spelled_out(name: str) -> str:
    return plain(re.sub(r"[][()]", " ", name))
