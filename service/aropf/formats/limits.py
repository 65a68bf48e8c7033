"""Limits on the memory and time that an input may take, each far above real use."""

from aropf.network.faults import Fault, InputError

MEBIBYTE = 2**20

MAX_FILE_BYTES = 256 * MEBIBYTE
MAX_UNPACKED_BYTES = 512 * MEBIBYTE
MAX_ARCHIVE_FILES = 50_000
MAX_NESTING = 32
MAX_ARRAY_VALUES = 20_000_000
# A text's lines; an .m file's symbols outside rows of plain numbers; a .mat file's items; JSON's
# lists and objects.
MAX_ITEMS = 2_000_000
# Where a line is one short record, as in PSS/E's files; and where a format sets no bound.
MAX_RECORD_CHARACTERS = 10_000
MAX_LINE_CHARACTERS = 4_000_000
# What a file's code may compute in all: a free amount, more for each byte, up to the maximum.
FREE_VALUES = 2_000_000
VALUES_PER_BYTE = 10
MAX_COMPUTED_VALUES = 200_000_000
# The same for the symbols that its loops work through: a free amount, and one for each byte.
FREE_STEPS = 200_000
MAX_STEPS = 4_000_000
MAX_TABLE_ROWS = 5_000_000
MAX_TABLE_CELLS = 20_000_000
# The P and Q of each of 80,000 buses, and as many values again, make 320,000.
MAX_ROW_CELLS = 500_000
# In one table of a case. The largest public case has 126,000 branches.
MAX_ELEMENTS = 1_000_000
# A workbook's XML tags in one row, or outside its rows. Excel's 65,000 styles make 600,000.
MAX_TAGS = 1_000_000
# A contingency list's rules, such as SINGLE BRANCH.
MAX_RULES = 1000
# In one list. Every branch and unit of an 80,000-bus network makes about 120,000.
MAX_CONTINGENCIES = 200_000
# The outages and actions of all of them together.
MAX_CHANGES = 1_000_000
# For a process that reads a file; and the heap of the one for CGMES or UCTE.
MAX_READING_SECONDS = 600
MAX_READING_BYTES = 8192 * MEBIBYTE


def refusal(problem: str, line: int | None = None) -> InputError:
    """Returns the error for a file that cannot be read any further."""
    return InputError([Fault("", "", problem, line=line)])


def check_file_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise refusal(f"the file is larger than the limit of {MAX_FILE_BYTES // MEBIBYTE} MiB")


def check_unpacked_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        limit = MAX_UNPACKED_BYTES // MEBIBYTE
        raise refusal(f"the file unpacks to more than the limit of {limit} MiB")


def check_array_size(size: int, line: int | None = None) -> None:
    if size > MAX_ARRAY_VALUES:
        raise refusal(f"an array is larger than the limit of {MAX_ARRAY_VALUES:,} values", line)


def check_count(count: int, items: str) -> None:
    if count > MAX_ITEMS:
        raise refusal(f"the file has more than the limit of {MAX_ITEMS:,} {items}")


def check_line(length: int, line: int, is_record: bool = False) -> None:
    if length > (most := MAX_RECORD_CHARACTERS if is_record else MAX_LINE_CHARACTERS):
        raise refusal(f"the line is longer than the limit of {most:,} characters", line)


def check_lines(text: str, are_records: bool = False) -> None:
    """Checks their number and their lengths, without splitting the text."""
    check_count(text.count("\n"), "lines")
    most, start = MAX_RECORD_CHARACTERS if are_records else MAX_LINE_CHARACTERS, 0
    while start + most < len(text):
        if (end := text.rfind("\n", start, start + most + 1)) < 0:
            check_line(most + 1, text.count("\n", 0, start) + 1, are_records)
        start = end + 1


def check_row_width(cells: int, line: int | None = None) -> None:
    if cells > MAX_ROW_CELLS:
        raise refusal(f"the row has more than the limit of {MAX_ROW_CELLS:,} cells", line)


def check_tag_count(count: int) -> None:
    if count > MAX_TAGS:
        most = f"{MAX_TAGS:,} XML tags in a row, or in its styles and settings"
        raise refusal(f"the workbook has more than the limit of {most}: save the table as CSV")


def check_element_count(rows: int, width: int, table: str) -> None:
    if rows > MAX_ELEMENTS or rows * width > MAX_TABLE_CELLS:
        most = f"{MAX_ELEMENTS:,} rows or {MAX_TABLE_CELLS:,} values"
        raise refusal(f"the table {table} is larger than the limit of {most}")


def check_contingency_count(count: int) -> None:
    if count > MAX_CONTINGENCIES:
        raise refusal(f"the list has more than the limit of {MAX_CONTINGENCIES:,} contingencies")


def check_change_count(count: int) -> None:
    if count > MAX_CHANGES:
        raise refusal(f"the list has more than the limit of {MAX_CHANGES:,} outages and actions")


def check_table_size(rows: int, cells: int) -> None:
    if rows > MAX_TABLE_ROWS or cells > MAX_TABLE_CELLS:
        most = f"{MAX_TABLE_ROWS:,} rows or {MAX_TABLE_CELLS:,} cells"
        raise refusal(f"the table is larger than the limit of {most}")


def check_nesting(depth: int, line: int | None = None) -> None:
    if depth > MAX_NESTING:
        raise refusal(f"the nesting is deeper than the limit of {MAX_NESTING} levels", line)
