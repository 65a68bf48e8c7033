"""What files of the worst shapes cost to read, and how long a reader goes without a checkpoint."""

import multiprocessing
import re
import resource
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import aropf
from aropf.compute.pause import pausing
from aropf.formats import archives, parse, read_contingencies
from benchmarks.report import hardware, print_table

SIZE = 20_000_000
ADDRESS_SPACE_BYTES = 3 * 2**30
HEADER = "name,element,id\n"
BLOCK = "CONTINGENCY {0}\nOPEN BRANCH FROM BUS 1 TO BUS 2\nEND\n"


def filled(head: str, piece: str, tail: str = "") -> Callable[[], str]:
    return lambda: head + piece * (SIZE // len(piece)) + tail


def numbered(head: str, row: str, count: int) -> Callable[[], str]:
    return lambda: head + "".join(map(row.format, range(count)))


# By the file's name, which is that of a list or of a case, and its shape.
FILES = {
    ("list.csv", "190,000 rows"): numbered(HEADER, "{0},branch,1\n", 190_000),
    ("list.csv", "400,000 rows"): numbered(HEADER, "{0},branch,1\n", 400_000),
    ("list.csv", "one line"): filled(HEADER, "12,"),
    ("list.csv", "short lines"): filled(HEADER, "a,b,c\n"),
    ("list.con", "190,000 blocks"): numbered("", BLOCK, 190_000),
    ("list.con", "400,000 blocks"): numbered("", BLOCK, 400_000),
    ("list.con", "one line"): filled("CONTINGENCY A\n", "ab "),
    ("list.con", "short lines"): filled("CONTINGENCY A\n", "ab cd ef gh ij\n"),
    ("case.m", "uneven rows"): filled("x = [", "1 2 3 4 5;1 2 3 4 5 6;", "];"),
    ("case.raw", "short lines"): filled("0, 100, 33\n\n\n", "1         \n"),
    ("case.rawx", "one line"): filled('{"network": "', '\\"', '"}'),
    ("case.json", "one line"): filled('["pandapowerNet", ', "{},", "{}]"),
    ("case.aux", "empty lines"): filled("DATA (Bus, [BusNum])\n{", "\n", "}"),
    ("buses.csv", "one line"): filled("name,", "ab,"),
}


def resident_megabytes(kind: str) -> float:
    status = Path("/proc/self/status").read_text()
    return int(re.findall(rf"{kind}:\s*(\d+)", status)[0]) / 1e3


def row(file: tuple[str, str]) -> list[object]:
    """Reads in a process of its own, whose peak memory is then this file's."""
    name, network = file[0], aropf.read("case14")
    size = len(content := FILES[file]().encode())
    if name == "buses.csv":
        content = archives.pack({name: content})
    resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE_BYTES,) * 2)
    # Linux then counts the peak from here.
    Path("/proc/self/clear_refs").write_text("5")
    before, times, outcome = resident_megabytes("VmRSS"), [time.thread_time()], "read"
    try:
        with pausing(lambda: times.append(time.thread_time())):
            if name.startswith("list"):
                read_contingencies((name, content), network)
            else:
                parse(name, content)
    except aropf.InputError:
        outcome = "refused"
    times.append(time.thread_time())
    peak, gap = resident_megabytes("VmHWM") - before, max(b - a for a, b in pairwise(times))
    return [*file, size / 1e6, outcome, times[-1] - times[0], peak, gap]


def main() -> None:
    print(hardware())
    header = ["file", "shape", "MB", "outcome", "s", "peak memory, MB", "longest gap, s"]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print_table(header, pool.imap(row, FILES))


if __name__ == "__main__":
    main()
