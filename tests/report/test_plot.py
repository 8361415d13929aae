"""`plot`, and what goes on the axes when nobody says."""

import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from report.made_up import TIME_OUT, UNKNOWN, job, store

from blockclique import InputError
from blockclique.analysis.campaign.questions import Question
from blockclique.analysis.report import plot, tables, write_report
from blockclique.analysis.report.points import answer

BY_ORDER = [
    job(
        method, 5, speed * order * (1 + seed), family=family, seed=seed, parameters={"order": order}
    )
    for family in ("linear", "convex")
    for order in (4, 6, 8)
    for seed in range(3)
    for method, speed in (("sparse", 1.0), ("exact", 0.25))
]


def lines(ax):
    named = [line for line in ax.lines if not line.get_label().startswith("_")]
    return {line.get_label(): line.get_xydata().tolist() for line in named}


def test_medians_and_spreads_by_line_and_panel(frame):
    figure = plot(frame(*BY_ORDER), x="order", y="seconds", by="method", panels="family")
    assert [ax.get_title() for ax in figure.axes] == ["linear", "convex"]
    assert lines(figure.axes[1]) == {
        "sparse": [[4, 8], [6, 12], [8, 16]],
        "exact": [[4, 2], [6, 3], [8, 4]],
    }
    assert figure.axes[0].collections[0].get_segments()[0].tolist() == [[4, 4], [4, 12]]
    for kind, start in (("pdf", b"%PDF"), ("svg", b"<?xml"), ("png", b"\x89PNG")):
        figure.savefig(stream := io.BytesIO(), format=kind)
        assert stream.getvalue().startswith(start)


def test_the_users_style_and_axes_are_respected(frame):
    rows = frame(*BY_ORDER)
    own = {"axes.prop_cycle": matplotlib.cycler(color=["red", "green", "blue"]), "font.size": 17}
    with matplotlib.rc_context(own):
        before = dict(matplotlib.rcParams)
        ax = plot(rows).axes[0]
        mine = Figure().add_subplot()
        mine.plot([4, 8], [1, 1], label="mine")
        assert plot(rows, where={"family": "linear"}, ax=mine) is mine.figure
        assert dict(matplotlib.rcParams) == before
    assert [line.get_color() for line in ax.lines] == ["red", "green"]
    assert ax.xaxis.label.get_fontsize() == 17
    assert [line.get_color() for line in mine.lines] == ["red", "green", "blue"]
    assert [text.get_text() for text in mine.get_legend().texts] == ["mine", "sparse", "exact"]


SWEEPS = {
    "shares.convex": lambda k: {
        "family": "mixed",
        "parameters": {"proportions": {"convex": k, "linear": 4 - k}},
    },
    "dials.steep": lambda k: {"parameters": {"dials": {"steep": k}}},
    "tops": lambda k: {"parameters": {"tops": k}},
    "tolerance": lambda k: {"tolerance": k / 4},
    "threads": lambda k: {"workers": k},
    "solver_options.max_iter": lambda k: {"solver_options": {"max_iter": k}},
}


@pytest.mark.parametrize("name", SWEEPS)
def test_what_the_grid_varied_goes_on_the_x_axis(frame, tmp_path, name):
    rows = frame(*(job("sparse", 5, float(k), **SWEEPS[name](k)) for k in (1, 2, 3)))
    step = 0.25 if name in ("tolerance", "shares.convex") else 1
    expected = {"sparse": [[k * step, k] for k in (1, 2, 3)]}
    for x in (None, name, name.rpartition(".")[2]):
        (ax,) = plot(rows, x).axes
        assert lines(ax) == expected
    if name == "shares.convex":
        table = pd.read_csv(write_report(tmp_path, brief=True).with_name("time.csv"))
        assert table[[name, "value"]].to_numpy().tolist() == expected["sparse"]


def test_solvers_are_never_pooled_into_a_methods_line(frame):
    rows = frame(*(job("sparse", n, t, solver=s) for s, t in (("a", 1), ("b", 9)) for n in (1, 2)))
    assert lines(plot(rows, "cliques", by="method").axes[0]) == {
        "sparse (a)": [[1, 1], [2, 1]],
        "sparse (b)": [[1, 9], [2, 9]],
    }


def test_gaps_and_shares_count_each_instance_once(frame):
    rows = []
    for order, gaps in ((5, [0, 0, 0, 0]), (9, [0, 0, 0.1, 0.3])):
        for seed, gap in enumerate(gaps):
            same = UNKNOWN | {"seed": seed, "parameters": {"order": order}}
            rows.append(job("exact", 1, 1.0, value=10.0, **same))
            for method in ("sparse", "dense")[: 1 + (gap > 0)]:
                value = 10 * (1 - gap) - 1e-6
                rows.append(job(method, 1, 1.0, value=value, certified=order == 5, **same))
    figure = plot(frame(*rows), "order", ["gap", "exact", "certified"])
    drawn = [ax.lines[0].get_ydata() for ax in figure.axes]
    assert np.allclose(drawn, [[0, 0.1], [1, 0.5], [1, 0]], atol=1e-6)


def test_a_failure_is_marked_and_never_drawn_as_a_time(frame, jobs):
    odd = {"family": "$\\x_{1}^$"}
    rows = [job("sparse", 1, 1.0, **odd), job("sparse", 2, 101.0, **odd, **TIME_OUT)]
    rows.append(job("sparse", 3, None, **odd, **TIME_OUT | {"status": "skipped"}))
    figure = plot(frame(*rows), "cliques", panels="family")
    figure.savefig(io.BytesIO())
    (ax,) = figure.axes
    assert np.array_equal(lines(ax)["sparse"], [[1, 1], [2, np.nan]], equal_nan=True)
    assert [text.get_text() for text in ax.texts] == ["T"] and ax.get_xlim()[1] >= 2
    table = tables.table(answer(jobs(*rows), Question(kind="table")))
    assert table.cells() == [["sparse", "1.00", "time limit", "skipped"]]


def test_a_stated_speedup_is_that_of_the_rows(jobs):
    question = Question(x="order", y=["speedup"], where={"family": ["linear"]})
    points = answer(jobs(*BY_ORDER), question)
    assert tables.speedup_findings(points) == [
        "At clique order 8 (3 instances), the speed-up over sparse is 4.00 for exact."
    ]
    reverse = answer(jobs(*BY_ORDER), Question(y=["speedup"], baseline={"method": ["exact"]}))
    assert np.allclose(reverse.data["value"], 0.25) and set(reverse.data["label"]) == {"sparse"}


def test_rows_may_come_from_a_folder_or_a_csv_file_with_more_columns(frame, tmp_path):
    rows = frame(*BY_ORDER)
    again = pd.read_csv(io.StringIO(rows.assign(cost=2 * rows["seconds"]).to_csv(index=False)))
    expected = lines(plot(rows).axes[0])
    assert lines(plot(store(tmp_path, BY_ORDER)).axes[0]) == lines(plot(again).axes[0]) == expected
    assert lines(plot(again, y="cost").axes[0])["exact"][0] == [4, 4]


@pytest.mark.parametrize("x", ["family", "method", "solver", "instance", "seed", "largest_clique"])
def test_any_column_can_be_the_x_axis(frame, x):
    rows = frame(*BY_ORDER)
    assert np.isfinite(plot(rows, x).axes[0].lines[0].get_ydata()).all()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"x": "ordr"}, "did you mean 'order'"),
        ({"y": "family"}, "y: unknown name"),
        ({"by": 3}, "expected text"),
        ({"where": {"method": "dense"}}, "no job has"),
        ({"y": "speedup", "baseline": {"method": "dense"}}, "baseline"),
        ({"y": "gap", "where": {"method": "exact"}}, "needs a relaxation"),
        ({"panels": "family", "ax": Figure().add_subplot()}, "expected 2 matplotlib Axes"),
        ({"rows": pd.DataFrame({"a": [1]})}, "load_results"),
    ],
)
def test_a_bad_question_is_refused(frame, arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        plot(**{"rows": frame(*BY_ORDER)} | arguments)
