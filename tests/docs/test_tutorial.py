"""The numbers in the tutorial's table, against a search in rational arithmetic."""

import re
import runpy
from fractions import Fraction

from support import ROOT

TEXT = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
STEPS = [Fraction(k, 12) for k in range(13)]


def numbers(cell):
    return [Fraction(word) for word in cell.split(",")]


def formula(text):
    """A polynomial in LaTeX, as a function of its variables."""
    code = re.sub(r"(?<=[\da-f])(?=[a-f])", "*", text.strip("$ ")).replace("^", "**")
    return lambda **point: eval(code, {}, point)


def test_the_sweep_by_hand_is_right():
    whole = formula(re.search(r"\\min \\quad (\(.*\))", TEXT)[1])
    totals = {"c": 2, "e": 2, "a": 3}
    solution, values = {}, {}
    table = re.findall(r"^\| ([1ab], ., .) \|(.*)\|$", TEXT, re.MULTILINE)
    assert len(table) == 3
    for clique, cells in reversed(table):
        anchor, first, second = clique.split(", ")
        objective, value, minimiser, scale, scaled = cells.split("|")
        points = [(totals[first] * step, totals[first] * (1 - step)) for step in STEPS]
        cost = {p: formula(objective)(**{first: p[0], second: p[1]}) for p in points}
        best = min(cost, key=cost.get)
        assert (cost[best], list(best)) == (Fraction(value), numbers(minimiser))
        assert Fraction(scale) == solution.get(anchor, 1)
        assert numbers(scaled) == [Fraction(scale) * entry for entry in best]
        solution |= dict(zip((first, second), numbers(scaled), strict=True))
        values[anchor] = cost[best]

    def split(total):
        return [(total * step, total * (1 - step)) for step in STEPS]

    everywhere = [
        whole(a=a, b=b, c=c, d=d, e=e, f=f)
        for a, b in split(3)
        for c, d in split(2 * a)
        for e, f in split(2 * b)
    ]
    assert min(everywhere) == whole(**solution) == values["1"]


def test_the_picture_shows_the_same_numbers():
    figure = runpy.run_path(str(ROOT / "docs/scripts/pictures.py"))["picture"]()
    shown = {text.get_text() for text in figure.axes[2].texts}
    assert {"$+3a^2$", "$-4b^2$", "$a=2$", "$b=1$", r"$\{a, c, d\}$"} <= shown
