"""Every reader refuses what is past a limit, and lets its caller end it."""

import itertools
import json
import os
import subprocess
import sys

import pytest

import aropf
from aropf.compute.pause import pausing
from aropf.formats import archives, limits, pacing, read_contingencies, read_hubs
from aropf.formats.contingencies.collector import ContingencyCollector
from aropf.formats.powerworld import reader as powerworld
from aropf.formats.snapshot_table import read_snapshots
from aropf.network.faults import MAX_FAULTS
from tests.formats.samples import (
    BASE,
    DATA,
    assert_same_network,
    faults_of,
    message_of,
    parsed,
    workbook,
)

GRIDS = DATA / "grids"
CASE = aropf.read("case14")
RAW = (GRIDS / "plant.raw").read_text()
[AUX] = GRIDS.glob("*.aux")
HEADER = ["name", "element", "id"]
RDF = '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">\n{}</rdf:RDF>'


def zipped(**files):
    return archives.pack({name.replace("_", "."): text.encode() for name, text in files.items()})


def listed(content, name):
    return read_contingencies(
        (name, content if isinstance(content, bytes) else content.encode()), CASE
    )


def list_of(names, suffix):
    """A list that opens branch 1 once under each name."""
    rows = [HEADER, *([name, "branch", 1] for name in names)]
    if suffix == ".xlsx":
        return workbook(a=rows)
    if suffix == ".m":
        return "chgtab = [\n" + "".join(f"{name} 0 3 1 11 1 0\n" for name in names) + "];"
    if suffix == ".con":
        line = "OPEN BRANCH FROM BUS 1 TO BUS 2\n"
        groups = itertools.groupby(names)
        return "".join(f"CONTINGENCY {name}\n{line * len([*same])}END\n" for name, same in groups)
    return "\n".join(",".join(map(str, row)) for row in rows)


each_list = pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".con", ".m"])


@each_list
def test_a_list_past_the_limit_is_refused_before_its_contingencies_are_made(suffix, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CONTINGENCIES", 5)
    assert len(listed(list_of([1, 1, 2, 3, 4, 5, 5], suffix), f"a{suffix}")) == 5
    monkeypatch.delattr(ContingencyCollector, "named")
    [fault] = faults_of(listed, list_of(range(9), suffix), f"a{suffix}")
    assert fault.problem == "the list has more than the limit of 5 contingencies"


@each_list
def test_a_list_of_few_names_has_a_limit_on_its_rows(suffix, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CHANGES", 5)
    assert len(listed(list_of([1] * 5, suffix), f"a{suffix}")) == 1
    [fault] = faults_of(listed, list_of([1] * 6, suffix), f"a{suffix}")
    assert fault.problem == "the list has more than the limit of 5 outages and actions"


def test_what_rules_and_areas_stand_for_counts_too(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CONTINGENCIES", 20)
    monkeypatch.setattr(limits, "MAX_CHANGES", 30)
    rule = "SINGLE BRANCH IN AREA 1\n"
    assert len(listed(rule, "a.con")) == 20
    assert "20 contingencies" in message_of(listed, "CONTINGENCY A\nEND\n" + rule, "a.con")
    monkeypatch.delattr(ContingencyCollector, "named")
    areas = "chgtab = [1 0 6 1 11 1 0; 2 0 3 0 11 1 0];"
    assert "30 outages and actions" in message_of(listed, areas, "a.m")


@pytest.mark.parametrize(
    ("text", "reason"),
    [(list_of(range(9), ".con"), "limit of 5 contingencies"), ("a " * 9000, "line is longer")],
    ids=["many", "long"],
)
def test_a_case_opens_though_its_own_list_is_past_a_limit(text, reason, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CONTINGENCIES", 5)
    [unread] = parsed(zipped(a_raw=RAW, a_con=text), "a.zip").contingencies
    assert reason in unread.unreadable


@pytest.mark.parametrize("piece", ["a ", "a", ",", '"'])
def test_a_long_line_is_refused_by_its_number(piece, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_CHARACTERS", 10_000)
    text = f"0\n\n\n{piece * 10_001}\n"
    for read, content, name in (
        (listed, text, "a.con"),
        (listed, workbook(a=[HEADER, [], [], [piece * 10_001]]), "a.xlsx"),
        (parsed, zipped(a_raw=RAW, a_rop=text), "a.zip"),
        *((parsed, text, f"a.{suffix}") for suffix in ("raw", "aux", "uct")),
    ):
        [fault] = faults_of(read, content, name)
        assert (fault.line, fault.problem[:33]) == (4, "the line is longer than the limit")
    [unread] = listed(zipped(a_con="SINGLE BUS IN SUBSYSTEM A", a_sub=text), "a.zip")
    assert "line 4, a.sub: the line is longer" in unread.unreadable


def test_a_line_may_be_as_long_as_the_limit():
    line = "COM".ljust(limits.MAX_RECORD_CHARACTERS) + "\n"
    assert len(listed(line * 3 + list_of([1], ".con") + line.strip("\n"), "a.con")) == 1


@pytest.mark.parametrize("cell", ["1,", '"a\nb",'])
def test_a_wide_row_is_refused_by_its_first_line(cell, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROW_CELLS", 10_000)
    assert len(listed(list_of(range(6000), ".csv"), "a.csv")) == 6000
    text = "name,element,id\n" + cell * 20_000
    for faults in (
        faults_of(listed, text, "a.csv"),
        faults_of(parsed, zipped(buses_csv=text), "a.zip"),
    ):
        assert [(fault.line, "10,000 cells" in fault.problem) for fault in faults] == [(2, True)]


def test_a_long_xml_tag_is_refused_but_not_a_long_line(monkeypatch):
    monkeypatch.setattr("aropf.formats.cgmes.profiles.MAX_LINE_CHARACTERS", 100_000)
    [fault] = faults_of(parsed, RDF.format(f'<a b="{"c" * 300_000}"/>'), "a.xml")
    assert (fault.line, fault.problem[:15]) == (2, "a tag is longer")
    assert "no equipment profile" in message_of(parsed, RDF.format("<a/>" * 75_000), "a.xml")


def test_a_workbook_has_a_limit_on_the_tags_of_a_row_but_not_of_all(monkeypatch):
    monkeypatch.setattr(limits, "MAX_TAGS", 4000)
    assert len(listed(list_of(range(1000), ".xlsx"), "a.xlsx")) == 1000
    assert "4,000 XML tags" in message_of(listed, workbook(a=[HEADER, range(5000)]), "a.xlsx")


def test_an_archive_and_json_have_limits_on_their_parts(monkeypatch):
    monkeypatch.setattr(archives, "MAX_ARCHIVE_FILES", 2)
    assert "2 files" in message_of(parsed, zipped(a="a", b="b", c="c"), "a.zip")
    monkeypatch.setattr(limits, "MAX_ITEMS", 100)
    text = json.dumps({"_class": "pandapowerNet", "network": [[]] * 100})
    for name in ("a.json", "a.rawx"):
        assert "100 lists and objects" in message_of(parsed, text, name)


def test_uneven_rows_of_a_matrix_count_as_symbols(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ITEMS", 2000)
    assert "2,000 symbols" in message_of(parsed, BASE + "mpc.extra = [" + "1; 1 2;" * 500 + "];")


CASES = [
    *(DATA / "cases" / name for name in ("base.m", "same_struct.mat")),
    *(GRIDS / "plant.raw", AUX),
    *(DATA / "expected" / name for name in ("pandapower_motor.json", "pypsa_link_cost.zip")),
]


@pytest.mark.parametrize("path", [*CASES, GRIDS / "ring.uct"], ids=lambda path: path.name)
def test_a_table_of_a_case_has_a_limit(path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ELEMENTS", 1)
    assert "is larger than the limit of 1 rows" in message_of(aropf.read, path)


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_contingencies, "name,element,id\n" + "a,b,c\n" * 2000),
        (read_contingencies, "name,element,id\n" + "a\n" * 2000),
        (read_hubs, "name,bus\n" + "a,b\n" * 2000),
    ],
    ids=["list", "short rows", "hubs"],
)
def test_reading_stops_at_the_last_error_that_is_listed(read, text):
    *faults, last = faults_of(read, ("a.csv", text.encode()), CASE)
    assert [fault.line for fault in faults] == list(range(2, MAX_FAULTS + 1))
    assert (last.line, last.problem) == (MAX_FAULTS + 1, "reading stopped here")


class Late(Exception):
    pass


def checkpoints_of(read, last=0):
    """Counts them, and raises at the `last`."""
    passed = []

    def pause():
        passed.append(1)
        if len(passed) == last:
            raise Late

    with pausing(pause):
        read()
    return len(passed)


def assert_ends_at_any_checkpoint(read):
    count = checkpoints_of(read)
    assert count > 5
    for last in range(1, count + 1, 1 + count // 40):
        with pytest.raises(Late):
            checkpoints_of(read, last)


@pytest.fixture
def short_steps(monkeypatch):
    monkeypatch.setattr(pacing, "ITEMS_IN_A_STEP", 2)


@each_list
def test_a_longer_list_has_more_checkpoints_and_ends_at_any(suffix):
    short, long = (list_of(range(count), suffix) for count in (100, 600))
    few = checkpoints_of(lambda: listed(short, f"a{suffix}"))
    assert checkpoints_of(lambda: listed(long, f"a{suffix}")) >= few + 10
    assert_ends_at_any_checkpoint(lambda: listed(long, f"a{suffix}"))


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.name)
def test_a_case_ends_at_any_checkpoint(path, short_steps):
    assert_ends_at_any_checkpoint(lambda: aropf.read(path))


def test_a_bundle_and_a_table_of_snapshots_end_at_any_checkpoint(short_steps):
    rule, subsystem = "SINGLE BUS IN SUBSYSTEM A", "SUBSYSTEM A\nKVRANGE 0 999\nEND"
    bundle = zipped(a_raw=RAW, a_con=rule, a_sub=subsystem)
    assert_ends_at_any_checkpoint(lambda: parsed(bundle, "a.zip"))
    day = DATA.parents[1] / "cases" / "case14_day.csv"
    assert_ends_at_any_checkpoint(lambda: read_snapshots(day, CASE))


@pytest.mark.parametrize("path", [GRIDS / "ring.uct", GRIDS / "plant_cgmes.zip", AUX])
def test_a_readers_process_is_ended_with_the_reading(path, monkeypatch):
    started, popen = [], subprocess.Popen

    def start(_, **options):
        started.append(popen([sys.executable, "-c", "import time; time.sleep(60)"], **options))
        return started[-1]

    def pause():
        if started:
            raise Late

    monkeypatch.setattr(subprocess, "Popen", start)
    monkeypatch.setattr(powerworld, "_MOST_BYTES_IN_PROCESS", 0)
    with pausing(pause), pytest.raises(Late):
        aropf.read(path)
    assert [process.returncode for process in started] == [-9]


def test_powerio_reads_the_same_in_a_process(monkeypatch):
    network = aropf.read(AUX)
    monkeypatch.setattr(powerworld, "_MOST_BYTES_IN_PROCESS", 0)
    assert_same_network(aropf.read(AUX), network)
    assert "no DATA" in message_of(parsed, "// nothing", "a.aux")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.parametrize(
    ("mebibytes", "said"),
    [
        (700, "limited to 700 MiB (ulimit -v), and reading this file needs 768 MiB"),
        (2000, "6 buses"),
    ],
)
def test_cgmes_fits_a_limit_on_address_space_or_names_it(mebibytes, said):
    code = (
        "import aropf.formats as f, resource as r, sys;"
        f"r.setrlimit(r.RLIMIT_AS, ({mebibytes << 20},) * 2);"
        "print(len(f.read(sys.argv[1]).buses), 'buses')"
    )
    command = [sys.executable, "-c", code, GRIDS / "plant_cgmes.zip"]
    settings = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=settings, check=False)
    assert said in done.stdout + done.stderr
