"""How much of the machine to use."""

import math
import os
from pathlib import Path

# With no CPU limit, the service runs at most this many workers. Such a pod sees every core of its
# node, but has memory for only a few workers.
_WORKERS_WITHOUT_A_LIMIT = 4
# Linux shows a container's resource limits in this folder.
_CGROUP = Path("/sys/fs/cgroup")
# These files hold the CPU time allowed (the quota) and the period that it is allowed in. Version 2
# of cgroups has both numbers in one file, and version 1 has a file for each.
_QUOTA_FILES = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))
# These environment variables set how many threads the numerical libraries start.
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def cores(cgroup: Path = _CGROUP, without_a_limit: int | None = None) -> int:
    """Return how many cores this process may use, up to its container's CPU limit.

    If the container has no limit, the count is capped at `without_a_limit`, if that is given.
    """
    if hasattr(os, "sched_getaffinity"):
        visible = len(os.sched_getaffinity(0))
    else:
        visible = os.cpu_count() or 1
    limit = _cpu_limit(cgroup) or without_a_limit
    return min(visible, limit) if limit else visible


def default_workers(cgroup: Path = _CGROUP) -> int:
    """Return how many worker processes the HTTP service runs unless it is told otherwise."""
    return cores(cgroup, _WORKERS_WITHOUT_A_LIMIT)


def keep_libraries_to_one_thread() -> None:
    """Hold the numerical libraries to one thread, since each worker has one core.

    This takes effect only before NumPy is imported, and the user's own settings are kept.
    """
    for variable in _THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")


def _cpu_limit(cgroup: Path) -> int | None:
    """Return the container's CPU limit, rounded up to whole cores, or None if it has none.

    With no limit the quota is "max" in version 2 of cgroups, and -1 in version 1.
    """
    for files in _QUOTA_FILES:
        try:
            text = " ".join((cgroup / file).read_text() for file in files)
            quota, period = map(int, text.split())
        except (OSError, ValueError):
            continue
        if quota > 0:
            return math.ceil(quota / period)
    return None
