"""Bytes to text: each file gives back the text that it was written from."""

import codecs
import gzip

import pytest

from aropf import InputError
from aropf.formats import load, parse, read_contingencies
from aropf.formats.files import decode

CASE = load("case118")[1].decode()
MARKED = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")

WESTERN = ("Nord", "Zürich", "é", "20°C", "€/MWh", "A–B", "L’Île-d’Yeu", "MÜNCHEN SÜD")
# Names, and a code page that has their letters.
OTHERS = {
    "Łódź Żar": "cp1250",
    "Plzeň Šťáhlavy": "cp1250",
    "Москва": "cp1251",
    "ПС 220 кВ Южная": "cp866",
    "Αθήνα": "cp1253",
    "Müller": "cp850",
    "東京、変電所": "shift_jis",
    "北京变电站": "gbk",
}


def texts(name):
    """Tiny and long tables, and a large case with the name once. Lengths are odd and even."""
    rows = "".join(f"{name};{number},5\n" for number in range(300))
    banner = "%" * 70
    for text in (
        f"name,branch\n{name},1\n",
        f"bus\tregion\n1\t{name}\n",
        f"generator;cost\n{rows}",
        f"{banner}\n%% {name}\n{CASE}",
        f"{CASE}% {name}\n",
    ):
        yield from (text, f"{text}\n")


@pytest.mark.parametrize("name", [*WESTERN, *OTHERS])
def test_marked_unicode_and_plain_utf_8_are_read(name):
    for text in texts(name):
        for encoding in MARKED:
            assert decode(f"\ufeff{text}".encode(encoding)) == text, encoding
        assert decode(text.encode()) == text


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("name", [*WESTERN, "Łódź Żar", "Москва", "Αθήνα", "東京、変電所"])
def test_utf_16_is_read_without_a_mark(name, encoding):
    for text in texts(name):
        assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize("name", WESTERN)
def test_windows_1252_is_read_however_few_its_accents(name):
    for text in texts(name):
        assert decode(text.encode("cp1252")) == text
        # An editor saved it so, and kept the mark that it had.
        assert decode(codecs.BOM_UTF8 + text.encode("cp1252")) == text


@pytest.mark.parametrize(("name", "page"), OTHERS.items())
def test_another_code_page_spoils_only_the_names(name, page):
    spoiled = name.encode(page).decode("cp1252", errors="replace")
    for text in texts(name):
        assert decode(text.encode(page)) == text.replace(name, spoiled)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("padding", ["", "\x1a", "\x1a" * 101, "\0\0", "\0" * 500])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\r\r\n"])
def test_padding_and_line_ends_go(encoding, padding, line_end):
    text = "bus,region\n1,Zürich\n2,Nord\n"
    assert decode((text.replace("\n", line_end) + padding).encode(encoding)) == text


@pytest.mark.parametrize(
    ("content", "text"),
    [(b"", ""), (b"1", "1"), (b"\xe9", "é"), (b"\xef\xbb\xbf", ""), (b"\xff\xfe", "")],
)
def test_the_smallest_files(content, text):
    assert decode(content) == text


@pytest.mark.parametrize(("declared", "actual"), [("cp1252", "utf-8"), ("utf-8", "cp1252")])
def test_a_stale_declaration_is_not_believed(declared, actual):
    text = f'<?xml version="1.0" encoding="{declared}"?>\n<name>Zürich</name>\n'
    assert decode(text.encode(actual)) == text


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_name_reaches_the_network_and_matches_in_another_encoding(encoding):
    names = "".join(f"'{name}';" for name in ["Zürich", *range(117)])
    network = parse("named.m", f"{CASE}mpc.bus_name = {{{names}}};".encode(encoding))
    assert network.buses.names[0] == "Zürich"
    listed = "name;element;id\nSüd;bus;Zürich\n".encode("cp1252")
    [outage] = read_contingencies(("list.csv", listed), network)
    assert (outage.name, outage.bus_ids) == ("Süd", (1,))


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(CASE.encode(), mtime=0),
        bytes(range(256)) * 8,
        b"\x7fELF\2\1\1" + bytes(57) + b"text",
        CASE.encode("utf-16")[:-1],
        CASE.encode("utf-16-le")[:-1],
        CASE.encode("utf-32")[:-2],
        CASE.encode().replace(b"mpc.gen", b"\0\0\0\0"),
    ],
    ids=["gzip", "every byte", "program", "utf-16 cut", "unmarked cut", "utf-32 cut", "a hole"],
)
def test_binary_or_damaged_content_is_refused(content):
    with pytest.raises(InputError, match=r"not text|damaged or cut short"):
        decode(content)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-be", "utf-32"])
def test_a_table_that_looks_like_noise_beside_prose_is_read(encoding):
    text = "name,branch\n" + "".join(f"Ö,{number}\n" for number in range(200))
    assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize("padding", ["", " "])
def test_a_table_with_a_stray_nul_does_not_pass_for_utf_16(padding):
    with pytest.raises(InputError, match="not text"):
        decode(f"name,bus,p_set\nload,a\0,50{padding}\n".encode())
