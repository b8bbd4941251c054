"""Rows as a table, CSV, JSON or a workbook. Each is written as it comes, and text stays text."""

import csv
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import chain, islice
from typing import BinaryIO, TextIO

from rich.cells import cell_len

from adapter.errors import Stop
from adapter.messages.documents import json_line
from adapter.messages.fields import UNPRINTABLE

Cell = str | int | Decimal | date | None
Record = Mapping[str, Cell]

SHEET_ROWS = 1_048_576
_MEASURED = 1000
_EXCEL_DIGITS = 15
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def printable(text: str) -> str:
    """Control characters spelt out, so that a terminal or a sheet does not act on them."""
    if text.isprintable():
        return text
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in UNPRINTABLE or c in "\ufffe\uffff" else c
        for c in text
    )


def write_table(out: TextIO, columns: Sequence[str], records: Iterable[Record]) -> int:
    """Nothing is wrapped or cut, so an id can be copied. The first rows set the widths."""
    remaining = iter(records)
    first = list(islice(remaining, _MEASURED))
    if not first:
        return 0
    headings = [name.replace("_", " ").capitalize() for name in columns]
    widths = [
        max(len(heading), *(cell_len(_shown(record[name])) for record in first))
        for name, heading in zip(columns, headings, strict=True)
    ]
    numeric = [any(isinstance(r[name], int | Decimal) for r in first) for name in columns]

    def write(cells: Iterable[str]) -> None:
        padded = []
        for text, width, right in zip(cells, widths, numeric, strict=True):
            space = " " * (width - cell_len(text))
            padded.append(space + text if right else text + space)
        out.write("  ".join(padded).rstrip() + "\n")

    write(headings)
    write("-" * width for width in widths)
    count = 0
    for record in chain(first, remaining):
        write(_shown(record[name]) for name in columns)
        count += 1
    return count


def write_csv(out: TextIO, columns: Sequence[str], records: Iterable[Record]) -> int:
    """With a byte-order mark, without which Excel takes UTF-8 for the local code page."""
    out.write("\ufeff")
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(columns)
    count = 0
    for record in records:
        writer.writerow(_guarded(record[name]) for name in columns)
        count += 1
    return count


def write_json(out: TextIO, columns: Sequence[str], records: Iterable[Record]) -> int:
    """One array, with an object to a line. Decimals are strings."""
    count = 0
    out.write("[")
    for record in records:
        out.write(f"{',' if count else ''}\n{json_line({name: record[name] for name in columns})}")
        count += 1
    out.write("\n]\n")
    return count


def write_xlsx(out: BinaryIO, columns: Sequence[str], records: Iterable[Record]) -> int:
    """The one form in which Excel keeps 02388, or an account called 1-2, as it is."""
    # Importing openpyxl takes longer than most reports do.
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet("Report")
    sheet.freeze_panes = "A2"
    for number, name in enumerate(columns, 1):
        sheet.column_dimensions[get_column_letter(number)].width = max(len(name) + 2, 16)

    def cell_of(value: Cell) -> object:
        if isinstance(value, int | Decimal):
            _, digits, exponent = Decimal(value).as_tuple()
            if len(digits) <= _EXCEL_DIGITS:
                cell = WriteOnlyCell(sheet)
                cell.value = value
                cell.number_format = f"#,##0.{'0' * -int(exponent)}".rstrip(".")
                return cell
            value = format(Decimal(value), "f")  # As a number it would lose its last digits.
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, printable(value))
        cell.data_type, cell.number_format = "s", "@"
        return cell

    sheet.append(list(columns))
    count = 0
    try:
        for record in records:
            if (count := count + 1) >= SHEET_ROWS:
                raise Stop("TOO_LARGE", "The rows do not fit one sheet. Filter them, or use CSV.")
            sheet.append([cell_of(record[name]) for name in columns])
    finally:
        book.save(out)  # Also on failure: it is what removes openpyxl's temporary file.
    return count


def _shown(value: Cell) -> str:
    if isinstance(value, int | Decimal):
        return f"{Decimal(value):,f}"
    return "" if value is None else printable(str(value))


def _guarded(value: Cell) -> str:
    if isinstance(value, Decimal):
        return format(value, "f")
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
