import networkx
import numpy as np
import pytest
from PIL import Image

from blockclique import Problem, read, sparsity_graph, write
from blockclique.analysis.report import structure_plot
from blockclique.generators import generate
from support import CASES

CHAIN = np.eye(8, k=1)


def test_json_agrees_with_networkx(run):
    record = run("inspect", CASES / "mixed_90.lp", "--json").json
    problem = read(CASES / "mixed_90.lp")
    blocks = list(networkx.biconnected_components(sparsity_graph(problem)))
    assert record["variables"] == problem.variables
    assert (record["cliques"], record["largest_clique"]) == (len(blocks), max(map(len, blocks)))
    assert sum(record["classes"].values()) == 90
    assert record["optimum"] is None and record["decomposes"]


def test_a_generated_instance_fits_a_screen(run, monkeypatch):
    instance = generate("mixed", cliques=12, shape="path", seed=3)
    write(instance, "a.npz")
    record = run("inspect", "a.npz", "--json").json
    assert (record["depth"], record["optimum"]) == (12, instance.optimum)
    assert record["classes"] == {"linear": 3, "complementarity": 3, "convex": 3, "lp": 3}
    monkeypatch.setenv("COLUMNS", "80")
    assert len(run("inspect", "a.npz").out.splitlines()) <= 24


def test_a_known_infeasibility_is_not_just_null(run):
    write(generate("linear", cliques=2, dials={"infeasible": 1}), "a.npz")
    record = run("inspect", "a.npz", "--json").json
    assert (record["optimum"], record["known_status"]) == (None, "infeasible")


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (Problem(CHAIN, upper=1), "8 upper bounds (x1, x2, ...)"),
        (Problem(CHAIN, lower=1), "8 nonzero lower bounds"),
        (Problem(CHAIN, binary=range(8)), "8 binary variables"),
        (Problem(CHAIN, np.ones(8)), "8 linear objective terms"),
        (Problem.from_matrices(A_eq=(CHAIN + np.eye(8))[:7], b_eq=1), "7 right-hand sides"),
        (Problem.from_matrices(np.eye(8), A_eq=np.ones((1, 8)), b_eq=1), "c1 joins 8 of its 8"),
        (Problem(np.ones((8, 8)), upper=1), "the objective alone joins 8 of its 8"),
        (Problem(CHAIN, pairs=[(0, 7)]), "form cycles through 8 variables"),
    ],
)
def test_the_one_true_cause_is_named(run, problem, cause):
    write(problem, "a.npz")
    record = run("inspect", "a.npz", "--json").json
    verdict, first, *rest = record["explanation"]
    assert not record["decomposes"] and verdict.startswith("no")
    assert cause in first
    assert all("without those ties" in line or "never tied" in line for line in rest)


def test_one_tie_closes_no_cycle(run):
    write(Problem(CHAIN, np.eye(8)[0]), "a.npz")
    assert run("inspect", "a.npz", "--json").json["explanation"][0].startswith("yes")


@pytest.mark.parametrize(
    ("problem", "name", "start"),
    [
        (read(CASES / "floating_bounded.lp"), "a.pdf", b"%PDF"),
        (Problem(c=[1.0], lower=1, upper=1), "a.SVG", b"<?xml"),
        (Problem.from_matrices(A_eq=np.ones((1, 400)), b_eq=1), "a.png", b"\x89PNG"),
    ],
    ids=["floating", "nothing left", "one large clique"],
)
def test_plot_copes(run, tmp_path, problem, name, start):
    write(problem, "a.npz")
    assert run("inspect", "a.npz", "--plot", name, "--json").json["variables"] == problem.variables
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_large_plot_shows_its_classes_and_no_others(run):
    write(generate("complementarity", cliques=5000, shape="caterpillar"), "a.npz")
    assert run("inspect", "a.npz", "--plot", "a.png").code == 0
    pixels = np.array([rgb for _, rgb in Image.open("a.png").convert("RGB").getcolors(2**24)])
    nearest = np.abs(pixels - 255 * structure_plot.COLOURS[:, None]).max(axis=2).min(axis=1)
    assert (nearest < 12).tolist() == [True, True, False, False, False, False]
