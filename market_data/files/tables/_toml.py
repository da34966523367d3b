"""TOML files, and the numbers that they write as text."""

import re
import tomllib
from typing import Any

from market_data.errors import InputError
from market_data.files.disk import FilePath, read_bytes
from market_data.files.tables._cells import FileSource, ReadOptions, make_column
from market_data.files.tables._encoding import as_utf8
from market_data.files.tables._numbers import parse_numbers
from market_data.limits import MAX_TOML_BYTES

FORMAT_VERSION = 1


def read_toml(
    path: FilePath, options: ReadOptions, newest: int = FORMAT_VERSION
) -> tuple[dict[str, Any], FileSource]:
    """The file's keys less `format`, which must be one that this release knows."""
    source = FileSource(
        str(path), options, separator=","
    )  # as in a comma-separated file, 1.125 has a decimal point
    text = as_utf8(read_bytes(path, MAX_TOML_BYTES), source).decode()
    lines = re.split(r"\r\n|\r|\n", text)
    try:
        document = tomllib.loads("\n".join("" if line.startswith("```") else line for line in lines))
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = f": {lines[int(place[1]) - 1].strip()[:80]}" if place else ""
        hint = '. Text and percents go in straight quotes, as in vol = "20%"' if "%" in line else ""
        hint += ". The line holds a no-break space" if "\xa0" in line else ""
        raise source.error(f"not valid TOML: {error}{line}{hint}") from None
    if not document:
        raise source.error("the file is empty")
    if "format" not in document:
        return document, source
    version = document.pop("format")
    if str(version).removesuffix(".0") not in map(str, range(1, newest + 1)):
        known = " or ".join(map(str, range(1, newest + 1)))
        raise source.error(f"its format is {version!r}, but this release reads format {known}")
    source.stated_format = int(float(version))
    return document, source


def toml_number(value: object, what: str, source: FileSource) -> object:
    """Text such as "20%" as a number. Anything else is left for its field's own check."""
    if not isinstance(value, str):
        return value
    numbers = parse_numbers(make_column(source, what, [0], [value]))
    if numbers.bad[0] or numbers.values[0] != numbers.values[0]:
        raise InputError(f"{what} must be a number, not {value[:60]!r}")
    return float(numbers.values[0])
