"""How many threads the kernels use."""

from __future__ import annotations

from . import _core
from ._errors import count

_limit: list[_core.ThreadLimit] = []


def set_threads(threads: int | None = None) -> None:
    """Caps the threads in the whole process. By default it is this process's share of the cores."""
    limit = _core.ThreadLimit(_core.available_cores() if threads is None else count("threads", threads, 1))
    _limit[:] = [limit]


def thread_count() -> int:
    """The threads that a kernel would use now."""
    return _core.thread_count()


set_threads()
