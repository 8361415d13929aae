import ctypes
import gzip
import signal
import subprocess
import sys

import networkx
import numpy as np
import pytest

from blockclique import Problem, clique_tree, read, read_instance, solvers, write
from blockclique.generators import FAMILIES, check_certificate, generate
from support import CASES

PENTAGON = CASES / "pentagon.lp"


@pytest.mark.parametrize(
    ("line", "arguments"),
    [
        ("linear --cliques 5", {"cliques": 5}),
        (
            "convex --cliques 3 --order 6 --shape path --seed 4 --no-plant",
            {"cliques": 3, "order": 6, "shape": "path", "seed": 4, "plant": False},
        ),
        (
            "mixed --cliques 6 --proportions convex=2,linear=1 --order 5 --option small-order=3",
            {"cliques": 6, "proportions": {"convex": 2, "linear": 1}, "order": 5, "small_order": 3},
        ),
        (
            "linear --cliques 4 --dial steep=2,row-scale=1 --dial permutation=1",
            {"cliques": 4, "dials": {"steep": 2, "row-scale": 1, "permutation": 1}},
        ),
        ("paper-5.1", {}),
        ("linear --cliques 5 --version 2", {"cliques": 5, "version": 2}),
        ("linear --cliques 5 --option version=2", {"cliques": 5, "version": 2}),
        ("max-cut --cliques 2 --option density=0.3", {"cliques": 2, "density": 0.3}),
    ],
)
def test_generate_passes_every_flag_on(run, line, arguments):
    assert run("generate", *line.split(), "-o", "a.npz").code == 0
    expected = generate(line.split()[0], **arguments)
    written = read_instance("a.npz")
    assert written.problem.fingerprint() == expected.problem.fingerprint()
    assert written.optimum == expected.optimum


@pytest.mark.parametrize(("flags", "mentions"), [("", 1), ("--version 1", 0), ("--version 2", 0)])
def test_generate_mentions_version_2_unless_a_version_is_named(run, flags, mentions):
    result = run("generate", "linear", "--cliques", "2", "-o", "a.npz", *flags.split())
    assert not result.out
    assert sum("--version 2" in line for line in result.err.splitlines()) == mentions


@pytest.mark.parametrize(
    ("name", "writer"),
    [
        ("g.txt", networkx.write_edgelist),
        ("g.graphml", networkx.write_graphml),
        ("g.gml", networkx.write_gml),
    ],
)
def test_generate_on_a_graph(run, name, writer):
    writer(networkx.Graph(["ab", "bc", "ac", "cd", "de", "ce"]), name)
    assert run("generate", "linear", "--graph", name, "--root", "e", "-o", "a.npz").code == 0
    instance = read_instance("a.npz")
    tree = clique_tree(instance.problem)
    cliques = {"".join(sorted(tree.names[v] for v in tree.clique(c))) for c in range(len(tree))}
    assert cliques == {"abc", "1cd"}
    assert check_certificate(instance)


def test_generate_grafts_files(run):
    line = ["graft", "--cliques", 3, "--block", PENTAGON, "--optimum", 0.5, "-o", "a.npz"]
    assert run("generate", *line).code == 0
    answer = run("solve", "a.npz", "--method", "exact", "--json").json
    assert answer["value"] == pytest.approx(read_instance("a.npz").optimum)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("generate lineal --cliques 2 -o a.npz", "linear"),
        ("generate linear -o a.npz", "--cliques"),
        ("generate linear --cliques 0 -o a.npz", "cliques"),
        ("generate linear --cliques 2 -o a.xyz", "extension"),
        ("generate linear --cliques 2 -o a.clq", "not written"),
        ("generate linear --cliques 2 -o no/a.npz", "cannot write"),
        ("generate linear --cliques 2 --dial steep -o a.npz", "KEY=VALUE"),
        ("generate linear --cliques 2 --dial steep=99 -o a.npz", "steep"),
        ("generate linear --cliques 2 --version 3 -o a.npz", "version is 3"),
        ("generate linear --cliques 2 --version 2 --option version=1 -o a.npz", "not both"),
        ("generate linear --cliques 2 --option seed=1 -o a.npz", "own"),
        ("generate linear --cliques 2 --proportions lp=1 -o a.npz", "proportions"),
        ("generate linear --graph bad.txt -o a.npz", "bad.txt, line 2"),
        ("generate linear --graph bad.gml -o a.npz", "bad.gml"),
        ("generate linear --graph bad.txt --shape path -o a.npz", "not both"),
        ("generate graft --cliques 2 --block ok.lp -o ok.lp", "input too"),
        ("convert ok.lp ok.lp", "input too"),
        ("convert ok.lp a.mps --method dense", "sdpa and cbf"),
        ("convert bad.txt a.lp", "--input-format"),
        ("solve ok.lp --method exacct", "exact"),
        ("solve ok.lp --chordal", "sparse"),
        ("solve ok.lp --time-limit nan", "time_limit"),
        ("solve ok.lp --memory-limit lots", "--memory-limit"),
        ("solve bad.txt --format lp --json", "bad.txt"),
        ("inspect ok.lp --plot a.bmp", "png"),
        ("compare ok.lp --method fastest", "fastest"),
        ("compare ok.lp --time-limit 0", "--time-limit"),
        ("compare ok.lp --tolerance 2", "--tolerance"),
        ("report .", "no rows"),
        ("report nowhere", "not a folder"),
    ],
)
def test_bad_input_names_its_cause_and_loses_nothing(run, tmp_path, line, cause):
    files = {"ok.lp": PENTAGON.read_bytes(), "bad.txt": b"a b\nc\n", "bad.gml": b"graph [ node"}
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    code, out, err = run(*line.split())
    assert (code, out) == (2, "")
    assert err.startswith("error: ") and cause in err
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == files


def test_solve_json_maps_names_to_a_feasible_optimum(run):
    outcome = run("solve", CASES / "small_8.lp", "--json")
    answer, problem = outcome.json, read(CASES / "small_8.lp")
    assert (outcome.code, answer["status"], answer["certified"]) == (0, "optimal", True)
    assert answer["value"] == pytest.approx(-215.842261905, rel=1e-6)
    x = [answer["x"][name] for name in problem.names]
    assert problem.violation(x) < 1e-6
    assert problem.objective(x) == pytest.approx(answer["value"], rel=1e-5)


@pytest.mark.parametrize(
    ("name", "status"), [("dead_root.lp", "infeasible"), ("hidden_ray.lp", "unbounded")]
)
def test_an_infinite_value_is_an_answer_and_null(run, name, status):
    outcome = run("solve", CASES / name, "--json")
    assert (outcome.code, outcome.json["status"], outcome.json["value"]) == (0, status, None)


def test_no_answer_is_exit_1(run):
    outcome = run("solve", CASES / "small_300.lp", "--method", "dense", "--memory-limit", "100MB")
    assert outcome.code == 1
    assert "memory_limit" in outcome.out and "value" not in outcome.out.split()[:3]


def test_an_unverified_value_says_so(run):
    outcome = run("solve", PENTAGON, "--formulation", "lifted", "--tolerance", "1e-15")
    assert outcome.code == 1
    assert "NOT verified" in outcome.text


def test_a_bound_is_not_called_the_optimum(run):
    assert "a lower bound on the QOP's optimum" in run("solve", PENTAGON).text
    chordal = ["solve", PENTAGON, "--method", "sparse", "--chordal"]
    assert "WEAKER than the DNN value" in run(*chordal).text
    assert run(*chordal, "--json").json["value_of"] == "chordal bound"


@pytest.mark.parametrize(
    "flags",
    [
        "--solver clarabel --solver-option verbose=true",
        "--solver scs --solver-option verbose=true",
        "--solver cvxpy:clarabel --formulation lifted --tolerance 1e-3 --workers 1",
    ],
)
def test_solver_logs_stay_out_of_json(run, flags):
    outcome = run("solve", PENTAGON, "--json", *flags.split())
    assert outcome.json["value"] == pytest.approx(5**-0.5, abs=1e-2)
    assert outcome.err or "verbose" not in flags


def test_buffered_native_output_stays_out_of_json(run, monkeypatch):
    solve, libc = solvers.solve, ctypes.CDLL(None)

    def noisy(*arguments, **options):
        libc.printf(b"native chatter")
        return solve(*arguments, **options)

    monkeypatch.setattr(solvers, "solve", noisy, raising=False)
    outcome = run("solve", PENTAGON, "--json")
    assert outcome.json["status"] == "optimal"
    assert "native chatter" in outcome.err


def test_ctrl_c_does_not_wait_for_a_native_call(tmp_path):
    script = (
        "import hashlib, signal\nfrom blockclique.cli.output import interruptible\n"
        # A background job starts with SIGINT ignored.
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "with interruptible():\n print(flush=True)\n hashlib.pbkdf2_hmac('sha1', b'', b'', 10**9)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == -signal.SIGINT
        finally:
            process.kill()


def test_names_are_plain_text(run):
    name = "[bold]x[/red]:smile:$a^$"
    write(Problem(np.eye(2), [-2, 0], names=[name, "y\x1b[2J"], upper=3), "a.npz")
    assert f"{name} = " in run("solve", "a.npz", "--method", "exact").out
    outcome = run("inspect", "a.npz", "--plot", "a.png")
    assert outcome.code == 0 and "\x1b" not in outcome.out


@pytest.mark.parametrize("name", ["a.npz", "a.mps", "a.qplib", "a b.LP.gz"])
def test_convert_keeps_the_model(run, name):
    assert run("convert", CASES / "mixed_6.lp", name).code == 0
    before, after = read(CASES / "mixed_6.lp"), read(name)
    x = np.random.default_rng(0).random(before.variables)
    assert after.names == before.names
    assert after.objective(x) == pytest.approx(before.objective(x))


@pytest.mark.parametrize("format", ["sdpa", "cbf"])
def test_convert_writes_the_relaxation_asked_for(run, tmp_path, format):
    flags = ["--format", format, "--method", "dense", "--formulation", "lifted"]
    (tmp_path / "in.gz").write_bytes(gzip.compress((CASES / "small_8.lp").read_bytes()))
    assert run("convert", "in.gz", "out", "--input-format", "lp", *flags).code == 0
    solvers.write_relaxation(
        read_instance("in.gz", "lp"), "wanted", format, method="dense", formulation="lifted"
    )
    assert (tmp_path / "out").read_bytes() == (tmp_path / "wanted").read_bytes()


def test_list(run):
    names = run("list", "--json").json
    assert set(names["families"]) == set(FAMILIES) and "quick" in names["suites"]
    assert set(names["methods"]) == set(solvers.choices.METHODS)
    assert names["solvers"]["clarabel"] == {"available": True, "reason": None}
    mosek = names["solvers"]["mosek"]
    assert mosek["available"] or "licen" in mosek["reason"] or "install" in mosek["reason"]
    assert {*FAMILIES, "quick", "mosek", "scip", "steep"} <= set(run("list").out.split())
