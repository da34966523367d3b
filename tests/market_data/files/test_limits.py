"""Each limit is tried in a process whose memory and processor time are capped."""

import datetime as dt
import json
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from market_data import limits

CAPPED_READER = """
import json, resource, sys
import market_data, products

resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
used = int(open("/proc/self/status").read().partition("VmData:")[2].split()[0]) * 1024
resource.setrlimit(resource.RLIMIT_DATA, (used + 2**30 + 400 * 2**20,) * 2)
messages = {}
for path in sys.argv[1:]:
    reader = products.read_book if "book" in path else market_data.read_history
    try:
        reader(path)
    except market_data.InputError as error:
        messages[path] = str(error)
print(json.dumps(messages))
"""


def sparse(path, size):
    with path.open("wb") as file:
        file.truncate(size)


def far_cell(path):
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = workbook.active["XFD1048576"] = 1
    workbook.save(path)


def packed(path):
    archive = zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("xl/workbook.xml", "w") as part:
        for _ in range(limits.MAX_UNPACKED_BYTES // 2**20 + 1):
            part.write(bytes(2**20))


def many_dates(path):
    days = (dt.date(1700, 1, 1) + dt.timedelta(day) for day in range(limits.MAX_DATES + 1))
    path.write_text("Date,A\n" + "".join(f"{day},1\n" for day in days))


def text(content):
    return lambda path: path.write_text(content())


ASSETS = range(limits.MAX_ASSETS + 1)
CASES = {
    "large.csv": (lambda path: sparse(path, 8 * 2**30), "bytes is past"),
    "large-book.toml": (lambda path: sparse(path, limits.MAX_TOML_BYTES + 1), "bytes is past"),
    "rows.csv": (text(lambda: "1\n" * (limits.MAX_ROWS + 1)), "rows is past"),
    "line.csv": (text(lambda: "x" * (limits.MAX_LINE_LENGTH + 1)), "line 1 is past"),
    "columns.csv": (text(lambda: "1," * limits.MAX_COLUMNS), "columns is past"),
    "ragged.csv": (text(lambda: "1," * 10_000 + "\n1" * 100_000), "cells is past"),
    "far.xlsx": (far_cell, "last column) is past"),
    "packed.xlsx": (packed, "unpacked bytes is past"),
    "rows.parquet": (pd.DataFrame({"A": np.zeros(limits.MAX_ROWS + 1, bool)}).to_parquet, "rows is past"),
    "dates.csv": (many_dates, "dates is past"),
    "assets.csv": (
        text(lambda: "Date,Ticker,Close\n" + "".join(f"2025-01-02,S{i},1\n" for i in ASSETS)),
        "assets is past",
    ),
    "book.csv": (text(lambda: "id,type\n" + "a,b\n" * (limits.MAX_TRADES + 1)), "trades is past"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_a_file_past_a_limit_is_refused_within_the_caps(tmp_path):
    for name, (write, _) in CASES.items():
        write(tmp_path / name)
    done = subprocess.run(
        [sys.executable, "-c", CAPPED_READER, *CASES], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    messages = json.loads(done.stdout)
    for name, (_, expected) in CASES.items():
        assert messages[name].startswith(name) and f"{expected} the limit of" in messages[name]
