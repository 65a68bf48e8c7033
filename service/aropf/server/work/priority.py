"""Lower priority for long work, so that the system gives a feed's threads a core at once."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

# On a core that is in demand, such work keeps about a sixth of the time.
_NICENESS = 8


def lower_priority(task_id: int) -> None:
    """Of a process, or on Linux of a thread. Without privileges there is no way back."""
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, task_id, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)


def background_threads(count: int) -> ThreadPoolExecutor:
    def begin() -> None:
        if sys.platform == "linux":
            lower_priority(threading.get_native_id())

    return ThreadPoolExecutor(count, "aropf-background", begin)
