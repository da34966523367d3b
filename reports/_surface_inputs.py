"""The inputs of a surface, as the Python that builds it again."""

import pprint
from dataclasses import fields

from pricer.surface import Record, Surface, parts_of
from products import Product

_WIDTH = 100


def rebuild_script(surface: Surface, product: Product) -> str:
    """It uses the stored market, since today's spots may differ from those that set the box."""
    market, stored = parts_of(surface).metadata["market"], parts_of(surface).metadata["settings"]
    settings = {name: value for name, value in stored.items() if name != "chosen" and value is not None}
    quotes: Record = {
        name: dict(zip(market["assets"], map(_quote, market[name]), strict=True))
        for name in ("spots", "vols", "dividend_yields")
    }
    quotes |= {"correlation": market["correlation"], "rate": _quote(market["rate"]), "as_of": market["as_of"]}
    terms = {field.name: getattr(product, field.name) for field in fields(product) if field.init}
    terms = {name: value for name, value in terms.items() if value is not getattr(type(product), name, ...)}
    kind = type(product)
    home = "products" if kind.__module__.startswith("products._") else kind.__module__
    scenarios = settings.pop("scenarios", None)
    given = [] if scenarios is None else [f"scenarios=scenarios,  # your table of {scenarios['rows']:,} rows"]
    calls = [
        _call(f"product = {kind.__name__}", [], terms),
        _call("market = Market", [], quotes),
        _call("surface = pricer.compress", ["product,", "market,", *given], settings),
    ]
    dates = ["import datetime", ""] if "datetime." in calls[0] else []
    imports = [
        *dates,
        "import pricer",
        "from market_data import Market",
        f"from {home} import {kind.__name__}",
    ]
    return "\n".join([*imports, "", *calls])


def _call(head: str, lines: list[str], keywords: Record) -> str:
    for name, value in keywords.items():
        if callable(value):
            lines = [*lines, f"{name}={name},  # your function, which is not stored"]
        else:
            text = pprint.pformat(value, width=_WIDTH - len(name), compact=True, sort_dicts=False)
            lines = [*lines, f"{name}={text},".replace("\n", "\n" + " " * (len(name) + 5))]
    return "\n".join([f"{head}(", *(f"    {line}" for line in lines), ")"])


def _quote(stored: object) -> object:
    return dict(stored) if isinstance(stored, list) else stored
