"""Control groups, as folders that the tests make."""

import os

import pytest

from linksim.montecarlo.executors import machine
from linksim.montecarlo.executors.base import worker_count

GB = 10**9
V1 = "4:memory:/a/b\n3:cpuset:/\n1:cpu,cpuacct:/a/b\n0::/"
PERIOD = {"cpu/a/b/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("membership", "files", "cores", "memory"),
    [
        (None, {}, 64, 100 * GB),
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, 64, 100 * GB),
        ("0::/", {"cpu.max": "150000 100000", "memory.max": 2 * GB}, 2, 2 * GB),
        ("0::/", {"cpu.max": "1000 100000", "memory.max": 200 * GB}, 1, 100 * GB),
        ("0::/job/step", {"job/cpu.max": "4 1", "job/step/cpu.max": "8 1"}, 4, 100 * GB),
        ("0::/job/step", {"job/memory.max": GB, "job/step/memory.max": "max"}, 64, GB),
        ("0::/job", {"other/cpu.max": "1 1", "other/memory.max": GB}, 64, 100 * GB),
        (V1, PERIOD | {"cpu/a/b/cpu.cfs_quota_us": "-1"}, 64, 100 * GB),
        (V1, PERIOD | {"cpu/a/b/cpu.cfs_quota_us": "300000"}, 3, 100 * GB),
        (V1, {"memory/a/memory.limit_in_bytes": GB}, 64, GB),
        # A container sees its own group at the root, whatever the host calls it.
        (V1, {"memory/memory.limit_in_bytes": GB}, 64, GB),
        ("nonsense", {"cpu.max": "1 0", "memory.max": ""}, 64, 100 * GB),
    ],
)
def test_the_tightest_limit_binds(tmp_path, monkeypatch, membership, files, cores, memory):
    for name, content in (files | ({"self": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 100, "SC_PAGE_SIZE": GB}.get)
    assert (worker_count(None), machine.memory_bytes()) == (cores, memory)
