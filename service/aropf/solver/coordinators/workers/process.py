"""The life of a local worker: `python -m aropf.solver.coordinators.workers.process PARENT_ID`.

It is a plain subprocess, so it never imports its parent's main script.
"""

import os
import pickle
import signal
import sys
import threading
import time
import warnings
from contextlib import suppress

from aropf.solver.coordinators.workers.host import Resident

_PARENT_CHECK_SECONDS = 0.2


def serve(parent_id: int) -> None:
    """Answer the calls on standard input until the parent closes it or ends."""
    # Ctrl-C reaches the whole process group, and is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(parent_id,), daemon=True).start()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    resident: Resident = {}
    # Overflows show in the answer. As warnings they would only break up the parent's log.
    warnings.simplefilter("ignore", RuntimeWarning)
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            try:
                reply = function(resident, *arguments)
            except Exception as error:
                reply = error
            pickle.dump(reply, replies, pickle.HIGHEST_PROTOCOL)
            replies.flush()
    os._exit(0)


def _end_with(parent_id: int) -> None:
    """The end of input is not enough: a busy worker does not read it, and a fork holds it open."""
    while os.getppid() == parent_id:
        time.sleep(_PARENT_CHECK_SECONDS)
    os._exit(0)


if __name__ == "__main__":
    serve(int(sys.argv[1]))
