import psutil
import pytest

from blockclique.analysis.workers import machine

V1 = "memory/{}memory.limit_in_bytes"


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"memory.max": 5000}, 5000),
        ("0::/", {"memory.max": "max"}, None),
        ("0::/job/step", {"job/memory.max": 4000, "job/step/memory.max": "max"}, 4000),
        ("0::/job", {"other/memory.max": 4000}, None),
        ("4:memory:/a\n0::/", {V1.format("a/"): 3000, V1.format(""): 2**63 - 4096}, 3000),
        ("4:memory:/docker/seen-from-the-host", {V1.format(""): 2000}, 2000),
        (None, {}, None),
    ],
)
def test_memory_is_the_least_limit_that_applies(tmp_path, groups, files, expected):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert machine.memory(tmp_path) == (expected or psutil.virtual_memory().total)


def test_the_default_limit_shares_it(monkeypatch):
    monkeypatch.setattr(machine, "memory", lambda: 1000)
    assert machine.default_memory_limit(2) == 400
