import sys

import psutil
import pytest

from blockclique.analysis import run_suite


def test_each_way_to_die_is_one_row_and_the_campaign_goes_on(bench):
    suite = bench.suite("""
        cliques = 1
        memory_limit = "700MB"
        [[grid]]
        time_limit = 1
        solver_options.mine.act = "hang"
        [[grid]]
        solver_options.mine = [
            {act = "panic"}, {act = "segfault"}, {act = "oom-kill"},
            {act = "hog"}, {status = "infeasible"},
        ]
    """)
    before = set(psutil.Process().children(recursive=True))
    rows = run_suite(suite, bench.out)
    assert list(rows["status"][:4]) == ["time_limit", "crashed", "crashed", "crashed"]
    assert list(rows["status"][4:]) == ["memory_limit", "infeasible"]
    assert list(rows["verdict"]) == ["failed"] * 5 + ["wrong"]
    for message, part in zip(
        rows["message"], ["killed", "index out of bounds", "SIGSEGV", "SIGKILL", "MB"], strict=False
    ):
        assert part in message
    assert set(rows["variables"]) == {3}
    assert set(psutil.Process().children(recursive=True)) <= before
    if sys.platform == "linux":
        assert not psutil.pid_exists(int((bench.folder / "child").read_text()))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux keeps a resettable peak")
def test_a_warm_worker_serves_all_jobs_and_forgets_each_peak(bench):
    suite = bench.suite("""
        cliques = 1
        solver_options.mine = [{act = "spike", log = "HERE/log"}, {log = "HERE/log"}]
    """)
    rows = run_suite(suite, bench.out)
    assert len({call[0] for call in bench.calls()}) == 1
    spike, calm = rows["peak_memory"] - rows["base_memory"]
    assert spike > 150e6 > 30e6 > calm


def test_threads_are_pinned_and_recorded(bench):
    rows = run_suite(bench.suite("cliques = 1\nthreads = [1, 2]"), bench.out)
    assert list(rows["threads"]) == [1, 2]
    assert list(rows["message"]) == ["1", "2"]


def test_larger_sizes_are_skipped_after_a_time_out_with_any_number_of_workers(bench):
    text = """
        cliques = [4, 1, 3, 2]
        solver_options.mine = {status = "time_limit", log = "HERE/log"}
        skip_after_timeout = %s
    """
    rows = run_suite(bench.suite(text % "true"), bench.out, workers=2).sort_values("cliques")
    assert list(rows["status"]) == ["time_limit"] + ["skipped"] * 3
    assert list(rows["variables"]) == [3, 6, 9, 12]
    assert [call[1] for call in bench.calls()] == [3]

    rows = run_suite(bench.suite(text % "false"), bench.out)
    assert list(rows["status"]) == ["time_limit"] * 4
    assert sorted(call[1] for call in bench.calls()) == [3, 6, 9, 12]
