"""Which columns of a price table are assets."""

import re
from itertools import pairwise

from ddpref.formats.table import Table
from ddpref.model.errors import InputError
from ddpref.model.stage import require_distinct

MISSING = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")

_COUNTER = re.compile(
    r"#|(unnamed|column|level)\W*_?\d+|(row|line|obs|sr|serial)?[\W_]*(n[or°º]|num|number|id|idx|index)?\W*"
    r"|year|quarter|month|week|day|weekday|period"
)
# Best first.
_CLOSING = ("adj close", "adjclose", "adjusted close", "adjusted", "close", "close last", "last", "price")
_DAILY = ("open", "high", "low", "volume", "vol", *(f"adj {k}" for k in ("open", "high", "low", "volume")))
_FIELD = re.compile(rf"\b({'|'.join(sorted((*_CLOSING, *_DAILY), key=len, reverse=True))})\b")


def asset_columns(table: Table, dated: int) -> list[int]:
    """All but the dates, remarks, row numbers, and what a download gives beside a stock's closing price."""
    columns = [
        i
        for i in range(len(table.header))
        if i != dated and not _is_text(table, i) and not _is_counter(table, i, dated)
    ]
    require_distinct((table.header[i] for i in columns), "column")
    closings: set[int] = set()
    others: set[int] = set()
    for stock, fields in _fields(table.header, columns).items():
        closing = [fields[name] for name in _CLOSING if name in fields]
        if closing and len(fields) > 1:
            closings.add(closing[0])
            others.update(fields.values() if stock else columns)
        elif len(fields) > 2:  # two could be tickers, as OPEN and LOW are
            names = ", ".join(table.header[i] for i in fields.values())
            raise InputError(f"the columns {names:.200} are of one stock; add its Close or Adj Close")
        elif "volume" in fields:
            others.add(fields["volume"])
    return [i for i in columns if i in closings or i not in others]


def _fields(header: list[str], columns: list[int]) -> dict[str, dict[str, int]]:
    """The columns with headings such as Open or AAPL.Open, by the rest of the heading and then by field."""
    found: dict[str, dict[str, int]] = {}
    for i in columns:
        words = re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", header[i]).lower())
        # "Price" is a field only where the heading names no other.
        heading = " ".join(sorted(words, key=lambda word: word == "price"))
        if field := _FIELD.search(heading):
            stock = _FIELD.sub("", heading, 1).removesuffix("price").strip()
            found.setdefault(stock, {}).setdefault(field[0], i)
    return found


def _is_text(table: Table, column: int) -> bool:
    """Remarks have words and no digit. An empty column, or one of errors, is an asset with no prices."""
    cells = [line.cells[column] for line in table.rows]
    return not re.search(r"[\d#]", "".join(cells)) and any(cell.lower() not in MISSING for cell in cells)


def _is_counter(table: Table, column: int, dated: int) -> bool:
    """Whole numbers under a heading such as No, or that count the rows before the dates or from 0 or 1."""
    numbers = []
    for _, cells in table.rows:
        if not (whole := re.fullmatch(r"([0-9]{1,18})(\.|[.,]0)?", cells[column])):
            return False
        numbers.append(int(whole[1]))
    counts = {after - before for before, after in pairwise(numbers)} in ({1}, {-1})
    is_named = bool(_COUNTER.fullmatch(table.header[column].lower()))
    return is_named or (counts and (column < dated or min(numbers) <= 1))
