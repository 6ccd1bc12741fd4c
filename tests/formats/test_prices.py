from datetime import date
from fractions import Fraction as F

import pytest

from ddpref.formats.prices import Prices, read_prices
from ddpref.model.errors import InputError
from support import PUBLIC

DAYS = (date(2010, 1, 4), date(2010, 1, 13))
EXPECTED = Prices(("A", "B"), DAYS, ((F("20.5"), 1000), (21, F("1001.25"))))


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y"),
        *("%d-%b-%Y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%A, %B %dth, %Y"),
        *("%Y-%m-%d 00:00:00", "%Y-%m-%dT16:00:00-05:00", "%m/%d/%Y 4:00 PM"),
    ],
)
def test_date_spellings(spelling, saved):
    first, second = (day.strftime(spelling) for day in DAYS)
    assert read_prices(saved("a.csv", f'Date,A,B\n"{first}",20.5,1000\n"{second}",21,1001.25')) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "date,A,B\n2010-01-13,21,1001.25\n2010-01-04,20.5,1000\n",
        "Tag;A;B\n4.1.2010;20,5;1.000\n13.1.2010;21;1.001,25\n",
        "date\tA\tB\n2010-01-04\t20.5\t1,000\n2010-01-13\t21\t1,001.25\n",
        "Closing prices, adjusted\nMade on,2020-05-05\n,,\ndate,A,B,\n\n"
        "2010-01-04,20.5,1000,\n2010-01-13,21,1001.25,\n,,,",
        "date,A,Remarks,B\n2010-01-04,20.5,checked,1000\n2010-01-13,21,,1001.25\n",
        ",A,B\n2010-01-04,20.5,1000\n2010-01-13,21,1001.25\n",
        "No,date,A,B\n7,2010-01-04,20.5,1000\n19,2010-01-13,21,1001.25\n",
        ",date,A,B\n0,2010-01-04,20.5,1000\n5,2010-01-13,21,1001.25\n",
        "Unnamed: 0,date,Year,A,B\n0,2010-01-04,2010,20.5,1000\n5,2010-01-13,2010,21,1001.25\n",
        "Zeile,date,A,B\n41,2010-01-04,20.5,1000\n42,2010-01-13,21,1001.25\n",
        "date,A,B,k\n2010-01-13,21,1001.25,2\n2010-01-04,20.5,1000,1\n",
        "No,date,A,B,Remarks\n1,2010-01-04,20.5,1000,good\n2,2010-01-13,21,1001.25,bad\n",
        "A|B|day\n20.5|1000|2010-01-04\n21|1001.25|2010-01-13\n",
    ],
)
def test_layouts(text, saved):
    assert read_prices(saved("a.csv", text)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("d,A\n01/02/2010,1\n02/02/2010,1", 'line 2: "01/02/2010" could be 2010-01-02 or 2010-02-01'),
        ("d,A\n13/01/2010,1\n01/14/2010,1", "line 3: .* the other way round"),
        ("d,A\n2010-01-04,1\n2010-02-30,1", 'line 3: "2010-02-30" is not a date'),
        ("d,A\n2010-02-30,1\n2010-03-01,1\n2010-03-02,1", 'line 2: "2010-02-30" is not a date'),
        ("d,A\nJnu 4 2010,1.5\nJan 5 2010,1", 'line 2: "Jnu 4 2010" is not a date'),
        ("d,A\n2010-01-04,1\nTotal,1", "not a date"),
        ("d,A\n2010-01-04,1\n2010-01-04,2", "lines 2 and 3 are both for 2010-01-04"),
        ("d,A,B\n2010-01-04,1,2\n2010-01-05,,2", 'line 3, column "A": the price is missing'),
        ("d,A,B\n2010-01-04,,\n2010-01-05,1,2", 'line 2, column "A": the price is missing'),
        ("d,A,B\n2010-01-04,1,#N/A", 'column "B": the price is missing'),
        ("d,A,B\n2010-01-04,1,#REF!", 'column "B": .* not a finite number'),
        ("d,A\n2010-01-04,0", "must be above 0"),
        ("d,A,A\n2010-01-04,1,2", '"A" is used 2 times'),
        ("d;A\n2010-01-04;1,234", "decimal or a thousands mark"),
        ("2010-01-04,1,2\n2010-01-05,1,2", "no header"),
        ("d,A,B", "no header"),
        ("No,d,A\n1,2010-01-04,#DIV/0!\n2,2010-01-05,3", 'line 2, column "A"'),
        ("A,d\nabout 2,2010-01-04\n3,2010-01-05", 'line 2, column "A"'),
        ("d,A,Remarks\n2010-02-30,2.5,good\n2010-03-01,3,bad", 'line 2: "2010-02-30" is not a date'),
        ("d,Open,High,Low\n2010-01-04,2,3,2", "are of one stock; add its Close"),
    ],
)
def test_what_is_missing_or_ambiguous_is_named(text, message, saved):
    with pytest.raises(InputError, match=message):
        read_prices(saved("a.csv", text))


@pytest.mark.parametrize(
    ("header", "assets"),
    [
        ("Open,High,Low,Close,Adj Close,Volume", ["Adj Close"]),
        ("open,high,low,close,volume,Dividends", ["close"]),
        ("Close/Last,Volume,Open,High,Low", ["Close/Last"]),
        ("Price,Open,High,Low,Vol.,Change %", ["Price"]),
        ("Price Open,Price Close,Prev Close", ["Price Close"]),
        ("Open (USD),Close (USD),Volume", ["Close (USD)"]),
        ("A.Open,A.Close,A.Adjusted,Open_B,Close_B,C", ["A.Adjusted", "Close_B", "C"]),
        ("OPEN,LOW,High Yield,ID", ["OPEN", "LOW", "High Yield", "ID"]),
    ],
)
def test_a_download_gives_one_closing_price_for_each_stock(header, assets, saved):
    prices = {name: f"{k}.5" for k, name in enumerate(header.split(","))}
    table = read_prices(saved("a.csv", f"Date,{header}\n2010-01-04,{','.join(prices.values())}"))
    assert (list(table.names), list(table.rows[0])) == (assets, [F(prices[name]) for name in assets])


def test_whole_prices_that_rise_by_one_are_still_prices(saved):
    assert read_prices(saved("a.csv", "d,A\n2010-01-04,20\n2010-01-05,21")).names == ("A",)


@pytest.mark.skipif(not PUBLIC.exists(), reason="other people's files are absent")
def test_a_public_table():
    prices = read_prices(PUBLIC / "sp500_2010.csv")
    assert (len(prices.names), len(prices.days), prices.days[0]) == (100, 130, date(2010, 1, 4))
