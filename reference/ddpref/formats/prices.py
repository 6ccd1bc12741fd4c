"""A table of daily prices: a column of dates, and one column for each asset."""

import re
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from itertools import pairwise

from ddpref.formats.dates import read_dates, readings
from ddpref.formats.files import FilePath, located, read_text
from ddpref.formats.table import Line, Numbers, Table, read_table
from ddpref.model.errors import InputError
from ddpref.model.stage import require_distinct

_MISSING = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")
_DATE_LIKE = re.compile(r"[0-9]{1,4}[-/][0-9]{1,2}[-/][0-9]{1,4}|[0-9]{1,2}\.[0-9]{1,2}\.[0-9]{2,4}")


@dataclass(frozen=True)
class Prices:
    """`rows[k][i]` is the price of `names[i]` on `days[k]`. The oldest day comes first."""

    names: tuple[str, ...]
    days: tuple[date, ...]
    rows: tuple[tuple[Fraction, ...], ...]


def read_prices(path: FilePath) -> Prices:
    content = read_text(path)
    with located(path):
        wanted = "a price table has a row such as date,AAA,BBB above rows such as 2010-01-04,20.7,22.4"
        return _prices(read_table(content, _header, wanted))


def _header(top: list[Line]) -> int | None:
    """The last row before the dates begin. A title above it can hold a date too."""
    for index, (above, below) in enumerate(pairwise(line.cells for line in top)):
        dated = _date_column(below)
        if dated is None or _date_column(above) is not None or not any(above[:dated] + above[dated + 1 :]):
            continue
        if not any(cell[:1].isalpha() and cell.lower() not in _MISSING for cell in below[:dated]):
            above += [""] * (dated + 1 - len(above))
            above[dated] = above[dated] or "date"  # data frames leave their index unnamed
            return index
    return None


def _date_column(cells: list[str]) -> int | None:
    """A date that is no day of the calendar counts, so that its row is refused and not taken for a title."""
    return next((i for i, cell in enumerate(cells) if readings(cell) or _DATE_LIKE.fullmatch(cell)), None)


def _prices(table: Table) -> Prices:
    dated = _date_column(table.rows[0].cells) or 0
    columns = [(i, name) for i, name in enumerate(table.header) if i != dated]
    require_distinct((name for _, name in columns), "column")
    days = read_dates([(number, cells[dated]) for number, cells in table.rows])
    numbers = Numbers((cells[i] for _, cells in table.rows for i, _ in columns), table.separator)
    ordered = sorted(zip(days, table.rows, strict=True))
    for (day, first), (next_day, second) in pairwise(ordered):
        if day == next_day:
            raise InputError(f"lines {first.number} and {second.number} are both for {day}; remove one")
    rows = tuple(tuple(_price(line, i, name, numbers) for i, name in columns) for _, line in ordered)
    return Prices(tuple(name for _, name in columns), tuple(day for day, _ in ordered), rows)


def _price(line: Line, column: int, name: str, numbers: Numbers) -> Fraction:
    cell = line.cells[column]
    try:
        if cell.lower() in _MISSING:
            raise InputError("the price is missing; fill it in, or remove the row or the column")
        if (price := numbers.read(cell)) <= 0:
            raise InputError(f"the price is {cell:.40}; it must be above 0")
    except InputError as error:
        raise InputError(f'line {line.number}, column "{name:.40}": {error}') from None
    return price
