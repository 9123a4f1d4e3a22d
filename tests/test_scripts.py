"""The problem scripts, at their quick settings."""

from support import script


def table(text):
    """The rows that end in numbers, by their first word."""
    rows = {}
    for name, *cells in filter(None, map(str.split, text.splitlines())):
        numbers = [float(cell) for cell in cells if cell.lstrip("+-").replace(".", "", 1).isdigit()]
        if numbers:
            rows[name] = numbers
    return rows


def test_swap_drivers():
    rows = table(script("problems/swap_drivers.py"))
    assert len(rows) >= 4
    assert all(numbers[0] > 1.03 * rows["start"][0] for name, numbers in rows.items() if name != "start")


def test_own_wake():
    before, after = table(script("problems/own_wake.py"))["loss"]
    assert after < before


def test_smart_start():
    smart, random_mean, _ = table(script("problems/smart_start.py", "--quick"))["64"]
    assert smart > random_mean
