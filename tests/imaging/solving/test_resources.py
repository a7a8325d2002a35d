import os
import subprocess
import sys

import pytest

from tfdenoise.imaging.solving import resources

GIB = 2**30


@pytest.fixture
def system(tmp_path, monkeypatch):
    """A machine with 8 cores and 16 GiB free, to which a test adds control groups."""
    monkeypatch.setattr(resources, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(resources, "OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(resources, "MEMINFO", tmp_path / "meminfo")
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(8), raising=False)

    def add(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    add({"meminfo": "MemTotal: 33554432 kB\nMemAvailable: 16777216 kB"})
    return add


def limits():
    return resources.usable_cores(), round(
        resources.default_memory() / resources.MEMORY_SHARE / GIB
    )


def test_without_a_container(system):
    system({"own": "0::/", "cpu.max": "max 100000", "memory.max": "max", "memory.current": GIB})
    assert limits() == (8, 16)


def test_a_limit_on_a_parent_group_in_version_2(system):
    system(
        {
            "own": "0::/pod/job",
            "pod/job/memory.max": "max",
            "pod/cpu.max": "250000 100000",
            "pod/memory.max": 4 * GIB,
            "pod/memory.current": 3 * GIB,
            "pod/memory.stat": f"anon {GIB}\ninactive_file {2 * GIB}",
        }
    )
    assert limits() == (3, 3)


def test_a_container_in_version_1(system):
    system(
        {
            "own": "5:cpu,cpuacct:/docker/a\n4:memory:/docker/a",
            "cpu,cpuacct/cpu.cfs_quota_us": 100_000,
            "cpu,cpuacct/cpu.cfs_period_us": 100_000,
            "memory/memory.limit_in_bytes": 3 * GIB,
            "memory/memory.usage_in_bytes": GIB,
        }
    )
    assert limits() == (1, 2)


def test_the_limit_at_which_a_container_is_throttled_counts(system):
    system({"own": "0::/", "memory.max": 9 * GIB, "memory.high": 5 * GIB, "memory.current": GIB})
    assert limits() == (8, 4)


def test_version_1_may_be_mounted_under_another_order_of_names(system):
    system(
        {
            "own": "5:cpu,cpuacct:/a\n4:memory,blkio:/a",
            "cpuacct,cpu/a/cpu.cfs_quota_us": 200_000,
            "cpuacct,cpu/a/cpu.cfs_period_us": 100_000,
            "blkio,memory/a/memory.limit_in_bytes": 3 * GIB,
            "blkio,memory/a/memory.usage_in_bytes": GIB,
        }
    )
    assert limits() == (2, 2)


UNDER_ULIMIT = """
import resource, sys
import numpy as np
from tfdenoise import denoise_with_history
from tfdenoise.imaging.solving import resources
y = np.random.default_rng(0).integers(0, 256, (3000, 3000), np.uint8)
limit = 1024 * resources._field(resources.OWN_STATUS, sys.argv[2]) + 150_000_000
resource.setrlimit(getattr(resource, sys.argv[1]), (limit, limit))
assert denoise_with_history(y, lam=0.01, threads=1).converged
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these limits")
@pytest.mark.parametrize("limit", [("RLIMIT_AS", "VmSize:"), ("RLIMIT_DATA", "VmData:")])
def test_a_picture_that_would_pass_a_ulimit_is_tiled(limit):
    subprocess.run([sys.executable, "-c", UNDER_ULIMIT, *limit], check=True)
