"""The convergence log: a CSV file with one row for each gap check."""

import codecs
import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path

from tfdenoise.io.errors import FileError, cause_of
from tfdenoise.io.text import counted
from tfdenoise.problem.solution import Record

COLUMNS = Record._fields
DELIMITERS = ",;\t|"
# How spreadsheets and data frames write back a value that is not a number.
NOT_A_NUMBER = ("", "na", "n/a", "#n/a", "null")
GROUPED_COUNT = r"[1-9]\d{0,2}([,.'’\s]\d{3})+"
NOT_A_LOG = f"not a convergence log: no row has the columns {','.join(COLUMNS)}"


def encode_log(history: Iterable[Record]) -> bytes:
    """The file's content. The objectives keep every digit, so that the gap can be recomputed."""
    rows = (
        f"{row.plane},{row.iteration},{row.solver},{row.seconds:.6f},{float(row.objective)!r},"
        f"{float(row.dual_objective)!r},{float(row.gap)!r},{row.step:.6g}"
        for row in history
    )
    return "\n".join([",".join(COLUMNS), *rows, ""]).encode()


def read_log(path: Path) -> list[Record]:
    """Read a log, also one that a spreadsheet has saved again, or raise `FileError`."""
    try:
        lines = io.StringIO(_decode(path.read_bytes()), newline=None).readlines()
    except OSError as error:
        raise FileError(f"cannot be read: {cause_of(error)}") from error
    if not lines:
        raise FileError("the file is empty")
    start, delimiter, header = _find_header(lines)
    records = []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = _cells(line, delimiter)
        if not any(cells) or line.startswith("#") or _names(cells) == header:
            continue
        try:
            records.append(_record(header, cells))
        except ValueError as error:
            raise FileError(f"line {number}: {error}") from error
    if not records:
        raise FileError("the log has no rows")
    return records


def _decode(data: bytes) -> str:
    """Names and numbers are ASCII, so bytes of an unknown code page change no value."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    return data.decode(encoding, errors="replace").rstrip("\0\x1a")


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in row]


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells]


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines):
        for delimiter in DELIMITERS if "objective" in line.lower() else "":
            header = _names(_cells(line, delimiter))
            if all(header.count(column) == 1 for column in COLUMNS):
                return index, delimiter, header
    raise FileError(NOT_A_LOG)


def _record(header: list[str], cells: list[str]) -> Record:
    values = dict(zip(header, cells, strict=False))
    if any(cells[len(header) :]) or not values.keys() >= set(COLUMNS):
        raise ValueError(
            f"{counted(len(cells), 'value')}, but the header has {len(header)} columns"
        )
    plane, iteration = (_count(name, values[name]) for name in COLUMNS[:2])
    numbers = (_number(name, values[name]) for name in COLUMNS[3:])
    return Record(plane, iteration, values["solver"], *numbers)


def _count(name: str, text: str) -> int:
    value = _number(name, re.sub(r"\D", "", text) if re.fullmatch(GROUPED_COUNT, text) else text)
    if value < 0 or not value.is_integer():
        raise ValueError(f"{name} is {text!r}, not a whole number")
    return int(value)


def _number(name: str, text: str) -> float:
    """A log has no thousands separators, so a lone comma is a decimal one."""
    if text.lower() in NOT_A_NUMBER:
        return float("nan")
    try:
        return float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        raise ValueError(f"{name} is {text[:40]!r}, not a plain number") from None
