"""How much of the machine to use."""

import math
import os
import sys
from pathlib import Path

_WORKERS_WITHOUT_A_LIMIT = 4
"""A pod with no CPU limit sees every core of its node, and has memory for few workers."""
_CGROUP = Path("/sys/fs/cgroup")
_QUOTA_FILES = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def cores(cgroup: Path = _CGROUP, without_a_limit: int | None = None) -> int:
    """Those that this process may use, up to its container's CPU limit, rounded up."""
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(seen or 1, _cpu_limit(cgroup) or without_a_limit or sys.maxsize)


def default_workers(cgroup: Path = _CGROUP) -> int:
    """Of the service."""
    return cores(cgroup, _WORKERS_WITHOUT_A_LIMIT)


def keep_libraries_to_one_thread() -> None:
    """Each worker has one core. This takes effect only before NumPy is imported."""
    for variable in _THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")


def _cpu_limit(cgroup: Path) -> int | None:
    """From cgroup v2, which writes no limit as "max", or v1, which writes it as -1."""
    for files in _QUOTA_FILES:
        try:
            text = " ".join((cgroup / file).read_text() for file in files)
            quota, period = map(int, text.split())
        except (OSError, ValueError):
            continue
        if quota > 0:
            return math.ceil(quota / period)
    return None
