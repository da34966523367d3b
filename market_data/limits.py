"""Sizes past which input is refused before its memory is taken. docs/files.md lists them."""

from market_data.errors import InputError

MAX_FILE_BYTES = 512 * 2**20
MAX_TOML_BYTES = 32 * 2**20
MAX_UNPACKED_BYTES = 512 * 2**20
MAX_LINE_LENGTH = 2**20
MAX_ROWS = 5_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 50_000_000
MAX_SHEET_CELLS = 10_000_000
MAX_ASSETS = 2_000
MAX_DATES = 100_000
MAX_SMILE_EXPIRIES = 500
MAX_SMILE_STRIKES = 20_000
MAX_TRADES = 200_000
MAX_SCENARIO_VALUES = 500_000_000


def check_limit(count: int, limit: int, what: str, where: str) -> None:
    if count > limit:
        raise InputError(f"{where}: {count:,} {what} is past the limit of {limit:,}")
