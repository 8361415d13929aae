import json
import subprocess
from importlib.util import find_spec

import psutil
import pytest

pytestmark = pytest.mark.skipif(not find_spec("distributed"), reason="needs the extra `cluster`")

LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")


def test_a_campaign_outlives_a_killed_dask_worker(bench):
    def start(module, *arguments):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return bench.start("-m", f"distributed.cli.{module}", *arguments, *LOOPBACK, **quiet)

    bench.suite("""
        cliques = [1, 2, 3, 4, 5, 6]
        [[grid]]
        solver_options.mine = {log = "HERE/log", gate = "HERE/gate"}
        [[grid]]
        cliques = 1
        solver_options.mine = {act = "segfault"}
    """)
    contact = bench.folder / "scheduler.json"
    start("dask_scheduler", "--port", 0, "--scheduler-file", contact)
    bench.wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
    address = json.loads(contact.read_text())["address"]
    alone = ("--nthreads", 1, "--no-nanny", "--local-directory", bench.folder)
    victim, survivor = (start("dask_worker", address, *alone) for _ in range(2))
    run = bench.start_run("--scheduler", address)

    bench.wait_for(lambda: len(bench.calls()) == 2)
    orphans = psutil.Process(victim.pid).children(recursive=True)
    assert {call[0] for call in bench.calls()} & {process.pid for process in orphans}
    victim.kill()
    bench.wait_for(lambda: all(map(bench.is_gone, orphans)))
    (bench.folder / "gate").touch()

    said = run.communicate()[1]
    assert run.returncode == 0, said
    rows = bench.rows()
    assert len({row["job"] for row in rows}) == len(rows) == 7
    assert sorted(row["status"] for row in rows) == ["crashed"] + ["error"] * 6
    assert len(bench.calls()) == 7, "only the job that was cut off runs twice"
    assert all(map(bench.is_gone, psutil.Process(survivor.pid).children(recursive=True)))
