import csv
import io
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from reports._figures import chart
from reports._page import amount, number
from reports.output import csv_bytes, write_report


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (12544, "12,544"),
        (1234567.8, "1,234,568"),
        (21.719125, "21.72"),
        (-0.5, "−0.5000"),
        (3.2e-9, "3.200e-09"),
        (np.nan, "–"),
        (True, "yes"),
        (pd.Timestamp("2020-03-16"), "2020-03-16"),
    ],
)
def test_numbers_read_well_at_any_size(value, text):
    assert number(value) == text


def test_an_amount_that_rounds_to_zero_has_no_sign():
    assert amount(-0.2) == "0"


def test_csv_disarms_formulas_in_cells_labels_and_headings_but_leaves_numbers():
    frame = pd.DataFrame(
        {"@x": ["+1", "a\r=b"], "v": [-1.5, 2.0]}, index=pd.Index(["=1+1", "ok"], name="-id")
    )
    rows = list(csv.reader(io.StringIO(csv_bytes(frame).decode(), newline="")))
    assert rows == [["'-id", "'@x", "v"], ["'=1+1", "'+1", "-1.5"], ["ok", "a\r=b", "2.0"]]
    assert frame.iloc[0, 0] == "+1"


def test_dollars_in_a_label_are_not_mathtext_and_log_axes_still_read():
    figure = None

    @chart
    def draw():
        nonlocal figure
        figure = Figure()
        figure.subplots().semilogy([1e-6, 1.0])
        figure.suptitle(r"$\notacommand{$")
        return figure

    assert draw().startswith(b"\x89PNG")
    assert "10⁻⁶" in [label.get_text() for label in figure.axes[0].get_yticklabels()]


def test_a_failed_write_leaves_the_earlier_report_whole(tmp_path):
    write_report(tmp_path, {"index.html": b"old", "a.csv": b"old"})
    with pytest.raises(TypeError):
        write_report(tmp_path, {"index.html": b"new", "a.csv": b"new", "b.csv": None})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "index.html": b"old",
        "a.csv": b"old",
    }


@pytest.mark.parametrize("fault", [PermissionError, KeyboardInterrupt])
@pytest.mark.parametrize("failing", range(11))
def test_a_fault_at_any_rename_leaves_the_earlier_report_whole(tmp_path, monkeypatch, failing, fault):
    old = {"index.html": b"old page", "a.csv": b"old a", "b.xlsx": b"old b", "mine.txt": b"the user's"}
    write_report(tmp_path, old)
    calls, rename = itertools.count(), Path.replace

    def flaky(path, target):
        if next(calls) >= failing:
            raise fault
        return rename(path, target)

    monkeypatch.setattr(Path, "replace", flaky)
    with pytest.raises(OSError if fault is PermissionError else fault):
        write_report(tmp_path, dict.fromkeys(["index.html", "a.csv", "c.csv", "b.xlsx"], b"new"))
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == old


def test_a_folder_in_a_files_place_is_named_and_kept(tmp_path):
    write_report(tmp_path, {"index.html": b"old"})
    (tmp_path / "a.csv" / "inner").mkdir(parents=True)
    with pytest.raises(OSError, match="a.csv"):
        write_report(tmp_path, {"index.html": b"new", "a.csv": b"new"})
    assert (tmp_path / "index.html").read_bytes() == b"old"
    assert {path.name for path in tmp_path.rglob("*")} == {"index.html", "a.csv", "inner"}


def test_a_second_report_replaces_the_first_and_leaves_no_drafts(tmp_path):
    for text in (b"old", b"new"):
        write_report(tmp_path, {"index.html": text, "a.csv": text})
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new", b"new"]
