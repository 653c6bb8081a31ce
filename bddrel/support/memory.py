"""What the operating system says about memory."""

import sys
from pathlib import Path

import psutil

_SHARE = 0.75  # The rest is for other processes, and for allocations that are not foreseen.
_GROUP_FILES = (("memory.max", "memory.current", ""), ("memory.limit_in_bytes", "memory.usage_in_bytes", "memory"))


def resident() -> int:
    """Bytes that this process holds now."""
    return int(psutil.Process().memory_info().rss)


def spare() -> int:
    """Bytes that this process may still take under the default cap: a share of what it holds plus what is free."""
    held = psutil.Process().memory_info()
    free = min([psutil.virtual_memory().available, *_free_in_groups()])
    room = _SHARE * (held.rss + free) - held.rss
    if sys.platform == "linux":
        import resource

        for kind, used in ((resource.RLIMIT_AS, held.vms), (resource.RLIMIT_DATA, held.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                # Libraries map much that they never touch, so the margin is smaller here.
                room = min(room, 0.9 * limit - used)
    return int(room)


def _free_in_groups() -> list[int]:
    """The room left in each Linux control group around this process."""
    try:
        paths = {Path(line.split(":", 2)[2]) for line in Path("/proc/self/cgroup").read_text().splitlines()}
    except (OSError, IndexError):
        return []
    rooms = []
    for group in {parent for path in paths for parent in (path, *path.parents)}:
        for limit, usage, mount in _GROUP_FILES:
            folder = Path("/sys/fs/cgroup", mount, *group.parts[1:])
            try:
                free = int((folder / limit).read_text()) - int((folder / usage).read_text())
                counters = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                rooms.append(free + int(counters.get("total_inactive_file", counters.get("inactive_file", 0))))
            except (OSError, ValueError):
                continue
    return rooms
