"""A table of daily prices: a column of dates, and one column for each asset."""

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
    """The first row that is as wide as the dated rows and stands above them."""
    for index, (_, cells) in enumerate(top):
        dated = [i for i, cell in enumerate(cells) if readings(cell)]
        if index and dated and sum(cell[-1:].isdigit() for cell in cells) > 1:
            above = top[index - 1].cells
            if sum(map(bool, above)) < 1 + (dated[0] >= len(above) or bool(above[dated[0]])):
                continue
            if any(map(readings, above)):
                return None
            if dated[0] < len(above):
                above[dated[0]] = above[dated[0]] or "date"  # data frames leave their index unnamed
            return index - 1
    return None


def _prices(table: Table) -> Prices:
    dated = next(i for i, cell in enumerate(table.rows[0].cells) if readings(cell))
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
