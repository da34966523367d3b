"""The command that writes sample files."""

import csv
import io
from pathlib import Path
from typing import Annotated

import typer

from pricer_cli._terminal import say

_TEMPLATES = Path(__file__).parent / "templates"
_SHEETS = {"Trades": "notes.csv", "Schedules": "notes-schedules.csv"}


def template(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put the files.")] = Path(),
) -> None:
    """Write sample books and a market to start from.

    book.csv has options and hedges. notes.xlsx and notes.toml hold the same notes, as rows with a sheet of
    schedules and as nested tables. No existing file is overwritten.

    \b
    Example:
      pricer template
      pricer price book.csv --market market.toml
    """
    from market_data import InputError
    from market_data.files.disk import atomic_write

    contents = {name: (_TEMPLATES / name).read_bytes() for name in ("book.csv", "market.toml", "notes.toml")}
    targets = {folder / name: content for name, content in (contents | {"notes.xlsx": _workbook()}).items()}
    for target in targets:
        if target.exists():
            raise InputError(f"{target} exists already; name another folder, as in `pricer template new`")
    folder.mkdir(parents=True, exist_ok=True)
    for target, content in targets.items():
        with atomic_write(target) as file:
            file.write(content)
    say("\n".join(f"Wrote {target}" for target in targets))


def _workbook() -> bytes:
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "strings_to_numbers": True}) as workbook:
        bold = workbook.add_format({"bold": True})
        for name, source in _SHEETS.items():
            sheet = workbook.add_worksheet(name)
            rows = csv.reader((_TEMPLATES / source).read_text(encoding="utf-8").splitlines())
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row, None if number else bold)
            sheet.freeze_panes(1, 1)
            sheet.autofit()
    return content.getvalue()
