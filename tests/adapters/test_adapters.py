"""Each adapter against its real solver. One that is not installed is skipped."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

from blockclique import Instance, Problem
from blockclique.analysis import adapters, run_suite
from blockclique.analysis.adapters import registry
from blockclique.analysis.adapters.input_file import write_input
from blockclique.analysis.adapters.residuals import measure
from blockclique.analysis.adapters.setting import Setting
from blockclique.analysis.stress.cases import write_case
from blockclique.analysis.stress.plan import plan
from blockclique.analysis.stress.subjects import subjects
from blockclique.analysis.stress.trial import try_instance
from blockclique.analysis.workers.worker import Worker
from blockclique.cli import main
from blockclique.errors import InputError
from blockclique.generators import generate

EVERY = registry.ADAPTERS | registry.ON_THEIR_WORD
COMMON = Setting("", "", tolerance=1e-4, time_limit=120)
OPEN = ("highs", "ipopt", "csdp", "dsdp", "sdpa-program", *registry.ON_THEIR_WORD)


@pytest.fixture(
    scope="module",
    params=[pytest.param(name, marks=[pytest.mark.long] * (name not in OPEN)) for name in EVERY],
)
def solver(request):
    """The solver on the reduced relaxation or the QOP, and a warm worker."""
    if reason := EVERY[request.param].unavailable():
        pytest.skip(reason)
    (subject,) = subjects([request.param], None, None, None, "reduced", COMMON)
    with Worker() as worker:
        yield subject, worker


def first_in_scope(solver, step):
    subject, worker = solver
    tried = (try_instance(worker, subject, s.source.build(), s) for s in step.alternatives())
    return next(evidence for evidence in tried if not evidence.reply.is_out_of_scope)


def test_the_baseline_is_passed(solver):
    for step in plan(["baseline"], [], 2, 0):
        _, reply, trial = first_in_scope(solver, step)
        assert trial.outcome == "correct", (trial.family, trial.message, reply.log)
        assert reply.version and reply.log.count("\n") > 3
        assert "blockclique-" not in reply.log, "the scratch folder is named"


def test_a_maximisation_with_a_constant_and_awkward_names(solver):
    """10 + 4a - a^2 + 2b - b^2 with a + b <= 2 is largest at (1.5, 0.5)."""
    data = {"A": [[1, 1]], "row_upper": 2, "maximize": True, "names": ["e1", "a b"]}
    problem = Problem([[-1, 0], [0, -1]], [4, 2], 10, **data)
    subject, worker = solver
    step = plan(["baseline"], [], 1, 0)[0]
    _, reply, trial = try_instance(worker, subject, Instance(problem, optimum=14.5, dnn=14.5), step)
    assert trial.outcome == "correct"
    if not subject.setting.is_relaxation:
        assert reply.x == pytest.approx([1.5, 0.5], abs=1e-2)


@pytest.mark.parametrize("dial", ["infeasible", "unbounded"])
def test_statuses_are_not_mixed_up(solver, dial):
    subject, worker = solver
    instance = generate("qp" if dial == "infeasible" else "linear", cliques=1, dials={dial: 1})
    trial = try_instance(worker, subject, instance, plan([dial], [], 1, 0)[1]).trial
    assert trial.claim != {"infeasible": "unbounded", "unbounded": "infeasible"}[dial]


def test_the_solution_that_comes_back_is_feasible_and_has_the_value(solver, tmp_path):
    subject, _ = solver
    instance, reply, _ = first_in_scope(solver, plan(["baseline"], ["linear", "qp"], 4, 0)[0])
    sides = [(reply.x_value, reply.residuals.get("point"))]
    if subject.setting.is_relaxation:
        write_input(instance.problem, tmp_path / "given", subject.format, subject.setting)
        sides = measure(instance.problem, subject.setting, reply, tmp_path / "given")
    for value, violation in sides:
        assert value == pytest.approx(reply.value, rel=1e-4)
        assert violation <= reply.feasibility_tolerance


def test_a_case_runs_without_blockclique(solver, tmp_path):
    subject, _ = solver
    evidence = first_in_scope(solver, plan(["baseline"], [], 1, 0)[0])
    write_case(tmp_path, subject, evidence)
    code = "import runpy, sys; sys.modules['blockclique'] = None; "
    code += "runpy.run_path('reproduce.py', run_name='__main__')"
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    reply = next(line for line in output.splitlines() if line.startswith("{'"))
    value = float(reply.partition("'value': ")[2].partition(",")[0].strip("}"))
    file_value = -value if subject.format == "sdpa" else value
    assert file_value == pytest.approx(evidence.reply.value, rel=1e-9)
    assert evidence.trial.value == pytest.approx(value, rel=1e-9)


def test_an_unknown_option_is_refused(solver):
    subject, worker = solver
    common = Setting("", "", solver_options={"no_such_option": 1})
    (odd,) = subjects([subject.setting.solver], None, None, None, "reduced", common)
    with pytest.raises(InputError, match="no_such_option"):
        first_in_scope((odd, worker), plan(["baseline"], [], 1, 0)[0])


@pytest.mark.parametrize("name", EVERY)
def test_an_adapter_imports_nothing_of_ours(name):
    source = Path(adapters.__file__).with_name(f"{EVERY[name].module}.py").read_text()
    imports = [n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Import | ast.ImportFrom)]
    assert imports and not any("blockclique" in ast.unparse(node) for node in imports)


def test_a_missing_program_is_told_with_the_way_to_get_it(tmp_path, monkeypatch, capfd):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["stress", "--solver", "csdp", "-o", str(tmp_path)]) == 2
    assert "apt-get install coinor-csdp" in capfd.readouterr().err
    suite = tmp_path / "suite.toml"
    suite.write_text('families = ["qp", "linear"]\ncliques = 2\nsolvers = ["highs", "csdp"]')
    rows = run_suite(suite, tmp_path / "out").set_index(["solver", "family"])
    assert list(rows["status"]) == ["optimal", "unavailable", "unsupported", "unavailable"]
    assert list(rows["verdict"]) == ["correct", "failed", "unsupported", "failed"]
    assert rows["cliques_right"]["highs", "qp"] == 2
    assert '"highs": "1.' in rows["versions"]["highs", "qp"]
