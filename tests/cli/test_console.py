import json

import numpy as np

from copulab.cli import console


def test_a_table_is_aligned_whole_and_literal_in_a_narrow_terminal(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "5")
    rows = [["[b]x[/b]", 1234567.8], ["日本", np.nan], ["\x1b[2J", np.float32(0.5)]]
    console.print_table(["name", "value"], rows)
    assert capsys.readouterr().out.splitlines() == [
        "name        value",
        "--------  -------",
        "[b]x[/b]  1234568",
        "日本            -",
        r"\x1b[2J       0.5",
    ]


def test_json_is_strict_and_takes_numpy_values(capsys):
    day = np.datetime64("2024-01-31")
    console.print_json({"a": np.array([1.5, np.nan]), "b": (np.int8(2), np.True_, -np.inf, day)})
    expected = {"a": [1.5, None], "b": [2, True, None, "2024-01-31"]}
    assert json.loads(capsys.readouterr().out) == expected


def test_progress_is_drawn_on_standard_error_and_only_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    for terminal in ("0", "1"):
        monkeypatch.setenv("TTY_COMPATIBLE", terminal)
        with console.progress("[b]fits", 3) as advance:
            advance()
            advance(2)
        out, err = capsys.readouterr()
        assert out == ""
        assert ("[b]fits" in err and "3/3" in err) if terminal == "1" else not err.strip()
