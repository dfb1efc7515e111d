"""Refusing work that cannot fit in memory, before the operating system ends the process for it."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ROOT = Path("/")
_TRIFLE = 2**24  # bytes, which are not worth asking about


def require_memory(what: str, size: int, cure: str = "") -> None:
    """Raise a ValueError unless `size` more bytes fit beside what this process already holds."""
    if size > _TRIFLE and size > (room := spare_bytes()):
        limit, whose = _limit()
        has = f"{whose} has {_gigabytes(limit)} GB, of which {_gigabytes(max(room, 0))} GB is left"
        raise ValueError(f"{what} needs {_gigabytes(size)} GB of memory, and {has}. {cure}".strip())


def spare_bytes() -> float:
    return _limit()[0] - _held()


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.0f}" if size >= 1e10 else f"{size / 1e9:.2g}"


def _limit() -> tuple[float, str]:
    if not hasattr(os, "sysconf"):  # Windows, which refuses the allocation itself
        return math.inf, "this machine"
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    allowed = min(_group_limits(), default=math.inf)
    return (allowed, "this container or job") if allowed < installed else (installed, "this machine")


def _group_limits() -> Iterator[int]:
    """Those of this process's Linux control group and the groups above it, as Docker, Kubernetes and Slurm set them.

    Inside a container the group's own folder is often the root, whatever path is listed.
    """
    lines: list[str] = []
    with suppress(OSError):
        lines = (_ROOT / "proc/self/cgroup").read_text(errors="replace").splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines if line.count(":") >= 2):
        if not controllers or "memory" in controllers.split(","):
            mount, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")  # version 1, or 2
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):  # "max"
                    yield int((_ROOT / "sys/fs/cgroup" / mount / folder / name).read_text())


def _held() -> int:
    """The resident bytes that no file backs. Zero where that cannot be told."""
    with suppress(OSError, ValueError):
        _, resident, in_files = map(int, (_ROOT / "proc/self/statm").read_text().split()[:3])
        return (resident - in_files) * os.sysconf("SC_PAGE_SIZE")
    return 0
