import pytest

from crushband._cli.columns import print_columns

ROWS = [
    [f"row{at}", *(f"{at}.{k}23 [0.123, 4.567]" for k in range(4)), "word " * 20] for at in (1, 2)
]


@pytest.mark.parametrize("width", [50, 80, 130, 300])
def test_a_table_fits_the_terminal_and_loses_nothing(width, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", str(width))
    print_columns(["name", "heterogeneity.length_ratio", "a", "b", "c", "message"], ROWS)
    output = capsys.readouterr().out
    assert max(map(len, output.splitlines())) <= width
    assert all(cell in output for row in ROWS for cell in row[:-1]) and output.count("word") == 40
    assert (len(output.splitlines()) == 3) == (width == 300)
