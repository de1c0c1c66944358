"""The memory limits that Linux's control groups, such as a container's or a job's, set."""

import contextlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")
# For cgroup versions 2 and 1: the file that holds the limit, and the entry of memory.stat for
# memory that cannot be reclaimed. The plain usage would count cached files too.
_NAMES = {"cgroup2": ("memory.max", "anon"), "cgroup": ("memory.limit_in_bytes", "total_rss")}


def cgroup_limits() -> Iterator[tuple[float, float]]:
    """Yield each memory limit on this process, and the memory in use under it, in bytes."""
    for folder, kind in _groups(PROCESS):
        limit_file, entry = _NAMES[kind]
        try:
            limit, held = float((folder / limit_file).read_text()), 0.0
        except (OSError, ValueError):  # no limit is written as "max"
            continue
        with contextlib.suppress(OSError, ValueError):
            words = (folder / "memory.stat").read_text().split()
            held = float(words[words.index(entry) + 1])
        yield limit, held


@cache
def _groups(process: Path) -> list[tuple[Path, str]]:
    """The folders of the process's groups and of all above them, whose limits hold too."""
    own, groups = {}, []
    for line in _lines(process / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines(process / "mountinfo"):
        fields = line.split()
        root, mount, kind, options = fields[3], fields[4], fields[-3], fields[-1].split(",")
        if kind in own and (kind == "cgroup2" or "memory" in options):
            # A container mounts only its own part of the tree.
            below = own[kind].relative_to(root) if own[kind].is_relative_to(root) else Path()
            groups += [(Path(mount, part), kind) for part in (below, *below.parents)]
    return groups


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []
