"""The inputs of a surface, as the Python that builds it again."""

import pprint
import re
from dataclasses import fields

from market_data.records import market_arguments
from pricer.surface import Record, Surface, parts_of
from products import Product
from products.records import is_built_in

_WIDTH = 100
_BLOCKS = ("Autocall", "Coupon", "IssuerCall", "KnockIn", "Redemption")
_STANDARD = {r"datetime\.": "import datetime", r"\b(inf|nan)\b": "from math import inf, nan"}


def rebuild_script(surface: Surface, product: Product) -> str:
    """It uses the stored market, since today's spots may differ from those that set the box."""
    market, stored = parts_of(surface).metadata["market"], parts_of(surface).metadata["settings"]
    settings = {name: value for name, value in stored.items() if name != "chosen" and value is not None}
    quotes = market_arguments(market)
    terms = {field.name: getattr(product, field.name) for field in fields(product) if field.init}
    terms = {name: value for name, value in terms.items() if value is not getattr(type(product), name, ...)}
    kind = type(product)
    home = "products" if is_built_in(product) else kind.__module__
    scenarios = settings.pop("scenarios", None)
    given = [] if scenarios is None else [f"scenarios=scenarios,  # your table of {scenarios['rows']:,} rows"]
    calls = [
        _call(f"product = {kind.__name__}", [], terms),
        _call("market = Market", [], quotes),
        _call("surface = pricer.compress", ["product,", "market,", *given], settings),
    ]
    text = "\n".join(calls)
    blocks = [name for name in _BLOCKS if f"{name}(" in calls[0]] if home == "products" else []
    parts = ["Market", *(name for name in ("Currency", "Smile") if f"{name}(" in calls[1])]
    standard = [line for word, line in _STANDARD.items() if re.search(word, text)]
    imports = [
        *standard,
        *[""] * bool(standard),
        "import pricer",
        f"from market_data import {', '.join(sorted(parts))}",
        f"from {home} import {', '.join(sorted([kind.__name__, *blocks]))}",
    ]
    return "\n".join([*imports, "", text])


def _call(head: str, lines: list[str], keywords: Record) -> str:
    for name, value in keywords.items():
        if callable(value):
            lines = [*lines, f"{name}={name},  # your function, which is not stored"]
        else:
            text = pprint.pformat(value, width=_WIDTH - len(name), compact=True, sort_dicts=False)
            lines = [*lines, f"{name}={text},".replace("\n", "\n" + " " * (len(name) + 5))]
    return "\n".join([f"{head}(", *(f"    {line}" for line in lines), ")"])
