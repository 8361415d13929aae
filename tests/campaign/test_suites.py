import shutil

import pytest

from blockclique import InputError
from blockclique.analysis.campaign.suite import builtin_suites, load_suite
from blockclique.cli import main
from blockclique.generators import FAMILIES
from blockclique.solvers.choices import METHODS
from support import CASES

SMALL = 'families = "linear"\ncliques = 2\n'


def jobs(bench, text):
    return load_suite(bench.suite(text, header="")).jobs


def test_a_grid_is_the_product_of_the_axes_that_apply(bench):
    found = jobs(
        bench,
        """
        families = ["linear", "convex"]
        cliques = [2, 3]
        dials = {row-scale = [0, 2]}
        methods = ["sparse", "exact", "branch-and-bound"]
        solvers = ["clarabel", "SCS"]
        formulations = ["reduced", "lifted"]
        solver_options.scs = [{}, {max_iters = 10}]
        """,
    )
    # Three conic variants, each with two formulations of sparse and one exact; SCIP once.
    assert len({job.key for job in found}) == len(found) == 8 * (3 * 3 + 1)
    assert {job.setting.solver for job in found if job.setting.solver_options} == {"scs"}


def test_grids_inherit_and_a_job_asked_twice_runs_once(bench):
    grids = '[[grid]]\nname = "a"\n[[grid]]\nname = "b"\ncliques = [2, 5]'
    found = jobs(bench, SMALL + "time_limit = 7\n" + grids)
    assert [(job.group, job.source.cliques) for job in found] == [("a", 2), ("b", 5)]
    assert {job.setting.time_limit for job in found} == {7.0}


def test_each_setting_makes_a_new_job_and_nothing_else_does(bench):
    changes = ["", "seeds = 1", "orders = 5", "plant = false", 'shapes = "path"', "repeats = 2"]
    changes += ["time_limit = 5", "tolerances = 1e-3", 'memory_limit = "1GB"', "threads = 2"]
    changes += ["dials.steep = 1", "solver_options.clarabel.max_iter = 3", 'solvers = "scs"']
    changes += ['methods = "dense"', 'formulations = "lifted"']
    keys = [jobs(bench, SMALL + change)[0].key for change in changes]
    assert len(set(keys)) == len(keys)
    for same in ('name = "other"', "time_limit = 60", "dials.steep = 0", "workers = 2"):
        assert jobs(bench, SMALL + same)[0].key == keys[0]


@pytest.mark.parametrize(
    "text", ['files = "*.lp"', 'families = "graft"\ncliques = 2\n[family_options]\nblocks = "a.lp"']
)
def test_an_edited_file_is_a_new_job(bench, text):
    text += "\noptima = [0.0]" * ("graft" in text)
    path = shutil.copy(CASES / "pentagon.lp", bench.folder / "a.lp")
    before = jobs(bench, text)[0].key
    assert jobs(bench, text)[0].key == before
    path.write_text("\\ edited\n" + path.read_text())
    assert jobs(bench, text)[0].key != before


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (SMALL + "methds = []", "did you mean 'methods'"),
        (SMALL + "[[grid]]\nsizes = 3", "grid 1: unknown key 'sizes'; did you mean 'cliques'"),
        (SMALL + 'methods = "decompsed"', "did you mean 'decomposed'"),
        (SMALL + 'solvers = "clarbel"', "did you mean 'clarabel'"),
        (SMALL + 'shapes = "pth"', "did you mean 'path'"),
        (SMALL + "dials.step = 1", "did you mean 'steep'"),
        (SMALL + "dials.steep = 99", "steep"),
        (SMALL + "solver_options.max_iter = 3", "go by solver"),
        (SMALL + "solver_options.scs.max_iters = 3", "no such solver"),
        (SMALL + "solver_options.clarabel.when = 2020-01-01", "date"),
        (SMALL + "time_limit = nan", "positive"),
        (SMALL + "tolerances = 0", "between 0 and 1"),
        (SMALL + "memory_limit = 4", "unit"),
        (SMALL + "repeats = true", "whole number"),
        (SMALL + "seeds = []", "empty"),
        (SMALL + 'solvers = "scip"\nmethods = "dense"', "none of the solvers"),
        (SMALL + 'plugins.p.command = "true"', "needs {input}"),
        (SMALL + 'plugins.p.comand = "true"', "did you mean 'command'"),
        ('families = "linaer"\ncliques = 2', "did you mean 'linear'"),
        ('families = "linear"', "cliques is missing"),
        ('files = "*.mps"', "nothing matches"),
        ('files = "*.py"\nseeds = 1', "goes with families"),
        ("", "either families or files"),
        ("cliques = [", "not valid TOML"),
    ],
)
def test_a_bad_suite_is_refused_with_its_name_and_the_cause(bench, text, complaint):
    with pytest.raises(InputError, match=r"suite\.toml") as error:
        jobs(bench, text)
    assert complaint in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_suite_saved_on_windows_gives_the_same_jobs(bench, encoding):
    clean = jobs(bench, SMALL)
    bench.file.write_bytes(f"# Moré\n{SMALL}".replace("\n", "\r\n").encode(encoding))
    assert load_suite(bench.file).jobs == clean


def test_the_built_in_suites_cover_what_they_promise():
    assert set(builtin_suites()) == {"quick", "paper"}
    quick = {
        (j.source.family, j.setting.method, j.setting.solver) for j in load_suite("quick").jobs
    }
    assert quick == {
        (name, method, solver)
        for name, family in FAMILIES.items()
        if not family.needs_input
        for method in ("dense", "sparse", "decomposed")
        for solver in ("clarabel", "scs")
    }
    example = [job for job in load_suite("paper").jobs if job.group == "paper-example"]
    assert {job.setting.method for job in example} == set(METHODS)
    assert example[0].source.build().problem.variables + 1 == 1000


def test_a_dry_run_lists_the_jobs_and_writes_nothing(bench, capfd):
    suite = bench.suite("cliques = [1, 2, 3]")
    assert main(["run", str(suite), "-o", str(bench.out), "--dry-run"]) == 0
    assert len(capfd.readouterr().out.splitlines()) == 3
    assert not bench.out.exists()
    assert main(["run", "quik", "-o", str(bench.out)]) == 2
    assert "did you mean 'quick'" in capfd.readouterr().err
