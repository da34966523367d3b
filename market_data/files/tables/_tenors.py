"""Tenors as people write them."""

import re

_A_YEAR = {"y": 1, "m": 12, "w": 365 / 7, "d": 365}
_UNITS = r"y|yrs?|years?|m|mos?|mths?|months?|w|wks?|weeks?|d|days?"


def tenor_years(text: str) -> float | None:
    """The years in `6m`, `2 Y` or `30 days`. None for anything else, a bare number too."""
    match = re.fullmatch(rf"(\d*\.?\d+(?:e[+-]?\d+)?)\s*({_UNITS})", text.strip().lower().replace(",", "."))
    return float(match[1]) / _A_YEAR[match[2][0]] if match else None
