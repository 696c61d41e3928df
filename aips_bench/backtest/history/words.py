"""What the name of a column or an item says about it. Each pattern is matched against `plain`."""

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
    r"(.* )?(date|datum|fecha)( (time|key|id|of .*))?|data|ds|time(stamp)?|datetime|\w+ ending"
)
YEAR = re.compile("year|yr|jahr|annee|ano|anno|jaar")
PERIODS = {
    "day": re.compile(f"(day|tag|jour|dia|giorno|dag|day of month){_NUMBERED}"),
    "week": re.compile(f"(iso |year )?(week|wk|woche|kw|semaine|semana|settimana){_NUMBERED}"),
    "month": re.compile(f"(month|monat|mois|mes|mese|maand){_NUMBERED}"),
}
COUNTER = re.compile(f"(fiscal )?(period|periode|periodo|t|step|quarter|qtr){_NUMBERED}")
# Words for time that could as well be an item's name.
VAGUE = re.compile("t|step|tag|data|time|ds|.+ date")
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
FOOTER = re.compile("(printed|exported|generated|created)( (on|at|by))?")
UNIT = re.compile(
    "|units?|pcs|pieces?|each|ea|k?g|lbs?|m?l|m[23]?|cm|mm|stk|cases|boxes|days|weeks|months"
    "|eur|usd|gbp|text|(yyyy|dd|mm) (mm|dd) (yyyy|dd)"
)


@lru_cache(maxsize=MAX_ITEMS + 1000)  # Every name is asked about several times.
def plain(name: str) -> str:
    """Lower-case words, without accents, punctuation or a unit in brackets.

    >>> plain("OrderQty (pcs)"), plain("Quantité_")
    ('order qty', 'quantite')
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|\(.*?\)|\[.*?\]", " ", name[:100])
    letters = (c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).casefold()))


def says(pattern: re.Pattern[str], name: str) -> bool:
    return pattern.fullmatch(plain(name)) is not None


def period_named(name: str) -> str | None:
    return next((period for period, pattern in PERIODS.items() if says(pattern, name)), None)


def names_time(name: str) -> bool:
    return period_named(name) is not None or any(says(p, name) for p in (DATE, YEAR, COUNTER))


def names_role(name: str) -> bool:
    """Whether it is a word that headers use."""
    return names_time(name) or any(says(pattern, name) for pattern in (ITEM, LABEL, ANY_QUANTITY))
