"""Limits on the memory and time that an input may take, each far above real use."""

from aropf.network.faults import Fault, InputError

MEBIBYTE = 2**20

MAX_FILE_BYTES = 256 * MEBIBYTE
MAX_UNPACKED_BYTES = 512 * MEBIBYTE
MAX_NESTING = 32
MAX_ARRAY_VALUES = 20_000_000
# An .m file's lines and rows; its symbols outside rows of plain numbers; a .mat file's items.
MAX_ITEMS = 2_000_000
# What a file's code may compute in all: a free amount, more for each byte, up to the maximum.
FREE_VALUES = 2_000_000
VALUES_PER_BYTE = 10
MAX_COMPUTED_VALUES = 200_000_000
# The same for the symbols that its loops work through: a free amount, and one for each byte.
FREE_STEPS = 200_000
MAX_STEPS = 4_000_000
MAX_CODE_FAULTS = 1000
MAX_TABLE_ROWS = 5_000_000
MAX_TABLE_CELLS = 20_000_000
# A contingency list's rules, such as SINGLE BRANCH; the contingencies or changes that they make.
MAX_RULES = 1000
MAX_GENERATED = 200_000
# In one list. Every branch and unit of an 80,000-bus network makes about 120,000.
MAX_CONTINGENCIES = 200_000
# For the process that reads CGMES or UCTE.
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


def check_generated(count: int, items: str) -> None:
    if count > MAX_GENERATED:
        raise refusal(f"the list stands for more than the limit of {MAX_GENERATED:,} {items}")


def check_contingency_count(count: int) -> None:
    if count > MAX_CONTINGENCIES:
        raise refusal(f"the list has more than the limit of {MAX_CONTINGENCIES:,} contingencies")


def check_table_size(rows: int, cells: int) -> None:
    if rows > MAX_TABLE_ROWS or cells > MAX_TABLE_CELLS:
        most = f"{MAX_TABLE_ROWS:,} rows or {MAX_TABLE_CELLS:,} cells"
        raise refusal(f"the table is larger than the limit of {most}")


def check_nesting(depth: int, line: int | None = None) -> None:
    if depth > MAX_NESTING:
        raise refusal(f"the nesting is deeper than the limit of {MAX_NESTING} levels", line)
