"""How many cores and how much memory this process may use."""

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

# Leaves room for the interpreter, the file's own buffers and other programs.
MEMORY_SHARE = 0.6
CGROUP_ROOT = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")
MEMINFO = Path("/proc/meminfo")
OWN_STATUS = Path("/proc/self/status")
# The address space that a thread reserves for its stack and its heap, used or not.
THREAD_SPACE = 72 * 2**20
# Version 1 of control groups writes a larger number where version 2 writes "max".
NO_LIMIT = 2**60


def usable_cores() -> int:
    """The cores that affinity and a container's quota allow."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [cores or 1]
    for group in _cgroups("cpu"):
        words = _words(group / "cpu.max") or [
            *_words(group / "cpu.cfs_quota_us"),
            *_words(group / "cpu.cfs_period_us"),
        ]
        if len(words) == 2 and words[0].isdigit():
            quotas.append(math.ceil(int(words[0]) / int(words[1])))
    return max(1, min(quotas))


def default_memory() -> int:
    """A share of the memory that is free, within the limits of a container and of `ulimit`."""
    return int(MEMORY_SHARE * min([_free_memory(), *_container_headroom(), *_ulimit_headroom()]))


def _free_memory() -> int:
    if available := _field(MEMINFO, "MemAvailable:"):
        return available * 1024
    import psutil

    return int(psutil.virtual_memory().available)


def _container_headroom() -> Iterator[int]:
    for group in _cgroups("memory"):
        for limit_file, usage_file, cache_field in (
            ("memory.max", "memory.current", "inactive_file"),
            ("memory.high", "memory.current", "inactive_file"),  # Beyond it a run crawls.
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ):
            limit = _number(group / limit_file)
            if 0 < limit < NO_LIMIT:
                # Cached files count as used, but give way when memory is needed.
                used = _number(group / usage_file) - _field(group / "memory.stat", cache_field)
                yield max(limit - used, limit // 8)


def _ulimit_headroom() -> Iterator[int]:
    """What `ulimit -v` and `ulimit -d` leave. They count what is mapped, not what is resident."""
    if sys.platform == "win32":
        return
    import resource

    for kind, field in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            left = max(limit - 1024 * _field(OWN_STATUS, field), limit // 16)
            reserved = THREAD_SPACE * (usable_cores() - 1) * (kind == resource.RLIMIT_AS)
            yield max(left - reserved, left // 2)


def _cgroups(controller: str) -> Iterator[Path]:
    """This process's control groups and their ancestors, in version 1 or 2."""
    for line in _words(OWN_CGROUPS):
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            for mount in _mounts(controller) if controllers else [CGROUP_ROOT]:
                yield from filter(os.path.isdir, (mount / group for group in (own, *own.parents)))


def _mounts(controller: str) -> list[Path]:
    """Version 1 names a folder for its controllers, but in any order: "cpuacct,cpu" is common."""
    names = os.listdir(CGROUP_ROOT) if os.access(CGROUP_ROOT, os.R_OK) else []
    return [CGROUP_ROOT / name for name in names if controller in name.split(",")]


def _number(path: Path) -> int:
    word = "".join(_words(path))
    return int(word) if word.isdigit() else 0


def _field(path: Path, name: str) -> int:
    words = _words(path)
    return int(words[words.index(name) + 1]) if name in words else 0


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []
