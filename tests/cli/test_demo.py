import json

import pandas as pd
import pytest

from pricer_cli import main


@pytest.mark.slow
def test_the_demo_is_a_desk_whose_inputs_serve_the_commands(tmp_path, monkeypatch, capsys):
    assert main(["demo", "--out", str(tmp_path)]) == 0
    output, errors = capsys.readouterr()
    assert output.startswith("The paper's problem") and "warning" not in errors
    assert 'id="all-spots"' in (tmp_path / "risk/index.html").read_text(encoding="utf-8")
    risk = json.loads((tmp_path / "risk/risk.json").read_text())
    assert not risk["failures"] and not risk["warnings"]
    assert [row["group"] for row in risk["by_tag"] if row["tag"] == "desk"] == ["Autocalls", "Certificates"]
    assert {"called", "coupon paid"} <= set(pd.read_csv(tmp_path / "explain/events.csv")["event"])

    monkeypatch.chdir(tmp_path / "inputs")
    assert main(["price", "book.toml", "--market=today.toml", "--closes=closes.csv", "--paths=256"]) == 0
