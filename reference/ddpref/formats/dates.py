"""A column of dates, in the spellings that spreadsheets use."""

import re
from collections.abc import Sequence
from datetime import date

from ddpref.model.errors import InputError

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_TIME = re.compile(r"[T ,]+[0-9]{1,2}:[0-9]{2}.*")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+")


def readings(cell: str) -> dict[str, date]:
    """The dates that the text can mean, by the order of its parts: "dmy", "mdy" or "ymd"."""
    written = _WEEKDAY.sub("", _TIME.sub("", cell[:60]).lower())
    parts = re.findall(r"[0-9]+|[a-z]+", re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", written))
    if re.fullmatch("[0-9]{8}", written):
        parts = [written[:4], written[4:6], written[6:]]
    if len(parts) != 3:
        return {}
    orders = ("ymd",) if len(parts[0]) == 4 and parts[0].isdigit() else ("dmy", "mdy")
    found = {order: _date(dict(zip(order, parts, strict=True))) for order in orders}
    return {order: day for order, day in found.items() if day}


def _date(parts: dict[str, str]) -> date | None:
    named = (i for i, name in enumerate(_MONTHS, 1) if len(parts["m"]) > 2 and name.startswith(parts["m"]))
    try:
        year = int(parts["y"])
        if len(parts["y"]) == 2:
            year += 1900 if year >= 69 else 2000
        return date(year, next(named, 0) or int(parts["m"]), int(parts["d"])) if year >= 1000 else None
    except (ValueError, OverflowError):
        return None


def read_dates(cells: Sequence[tuple[int, str]]) -> list[date]:
    """The dates in cells, each given with its line. Any one cell can settle the order of day and month."""
    options = [readings(cell) for _, cell in cells]
    orders = {"dmy", "mdy"}
    for (line, cell), option in zip(cells, options, strict=True):
        if not option:
            raise InputError(
                f'line {line}: "{cell:.40}" is not a date; write it as 2010-01-04, or remove the row'
            )
        if _is_numeric(cell, option):
            orders &= option.keys()
        if not orders:
            raise InputError(
                f'line {line}: "{cell:.40}" has day and month the other way round from a date above it; '
                "write all dates as 2010-01-04"
            )
    days = []
    for (line, cell), option in zip(cells, options, strict=True):
        meanings = {day for order, day in option.items() if order in orders or len(option) == 1}
        if len(meanings) > 1:
            raise InputError(
                f'line {line}: "{cell:.40}" could be {min(meanings)} or {max(meanings)}, '
                "and no other date settles it; write dates as 2010-01-04"
            )
        days.append(meanings.pop())
    return days


def _is_numeric(cell: str, option: dict[str, date]) -> bool:
    """Whether only their positions tell the day from the month."""
    return "ymd" not in option and not any(month[:3] in cell.lower() for month in _MONTHS)
