import zipfile
from datetime import UTC, date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook
from pydantic import AwareDatetime, ConfigDict

from gatebell.formats.parsing import delimited, workbook
from gatebell.formats.parsing.tables import read_table
from gatebell.formats.parsing.text import MAX_FILE_BYTES
from gatebell.formats.parsing.times import parse_day
from gatebell.market.base import Frozen, Mw, Name, Side
from gatebell.market.errors import InputError


class Offer(Frozen):
    name: Name
    side: Side
    mw: Mw
    price: float | None


class Series(Frozen):
    model_config = ConfigDict(extra="allow")

    start: AwareDatetime


CLEAN = "name,side,mw,price\nMüller,sell,1200.5,-3.25\nCádiz,buy,40,\n"
GERMAN = "name;side;mw;price\nMüller;sell;1.200,5;-3,25\nCádiz;buy;40;\n"
OFFERS = [
    Offer(name="Müller", side="sell", mw=1200.5, price=-3.25),
    Offer(name="Cádiz", side="buy", mw=40, price=None),
]
CELLS = [["name", "side", "mw", "price"], ["Müller", "sell", 1200.5, -3.25], ["Cádiz", "buy", 40]]


@pytest.fixture
def read(tmp_path):
    def read(content, model=Offer, timezone="UTC"):
        path = tmp_path / "offers.csv"
        if isinstance(content, Workbook):
            content.save(path := tmp_path / "offers.xlsx")
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, model, timezone)

    return read


def excel(rows):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    return book


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",,\n", "\n\n,,,\n")),
        *(CLEAN.replace(",", mark) for mark in (";", "\t", "|", " , ", ",\u00a0")),
        *(CLEAN.replace("1200.5", mw) for mw in ('"1,200.5"', "1 200.5", "1'200.50", "1.2005E3")),
        GERMAN,
        "sep=;\n" + GERMAN.replace("-3,25", "\u22123,25 €"),
        "Offers, April 2025\n\n" + CLEAN,
        CLEAN.replace("name,side,mw,price", "NAME,Side,MW,Price (EUR/MWh)").replace("sell", "SELL"),
        ",name,side,mw,price,# why\n0,Müller,sell,1200.5,-3.25,old\n1,Cádiz,buy,40,,\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(read, content):
    assert read(content) == OFFERS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("name;side;mw;price\na;sell;1.200;5\n", "row 2, column mw: '1.200' is ambiguous"),
        ("name\tside\tmw\tprice\na\tsell\t1,200\t5\n", "write 1200 or 1,2000"),
        ("name,side,mw,price\na,sell,10,4,5\n", "row 2: '5' is under no heading"),
        ("name,side,mw,price\na,sell,10\n", "row 2: .* too few cells"),
        ('name,side,mw,price,note\na,sell,1,2,"x\nb,sell,1,2,\n', "row 2: a quote opens here"),
        ("name,side,mw,prcie\na,sell,1,2\n", "'prcie'; did you mean 'price'"),
        ("name,side,mw,price (ct/kWh)\na,sell,1,2\n", "unknown column"),
        ("name,side,mw,price,MW\na,sell,1,2,3\n", "two columns are 'mw'"),
        ("a,sell,1,2\nname,side,mw,price\n", "row 1: this row of data is above the header"),
        (CLEAN.replace("Müller", "Łódź").replace("á", "a").encode("cp1250"), "save it as UTF-8"),
        (b"\x89PNG\0\0\0\xff", "not a text file"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx"),
        ("", "the file is empty"),
    ],
)
def test_what_could_be_misread_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_other_numbers_settle_an_ambiguous_one(read):
    assert read("name;side;mw;price\na;sell;1.200;5,5\n")[0].mw == 1200
    assert read("name;side;mw;price\na;sell;1.200;5.5\n")[0].mw == 1.2


def test_all_faults_are_listed_with_row_column_and_value(read):
    with pytest.raises(InputError) as caught:
        read("title\nname,side,mw,price\n\na,sel,-1,nan\nb,buy,,1\n")
    found = sorted(str(problem).partition(", ")[2] for problem in caught.value.problems)
    assert found == [
        "row 4, column mw: '-1' should be greater than or equal to 0",
        "row 4, column price: 'nan' is not a number",
        "row 4, column side: unknown value 'sel'; did you mean 'sell'?",
        "row 5, column mw: a value is required",
    ]


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1), st.sampled_from([",.", ".,", " ,", "'."])
)
def test_any_amount_survives_any_separators(tmp_path_factory, cents, marks):
    written = (f"{c / 100:,.2f}".translate(str.maketrans(",.", marks)) for c in cents)
    path = tmp_path_factory.getbasetemp() / "amounts.csv"
    path.write_text("name;side;mw;price\n" + "".join(f"a;buy;1;{w}\n" for w in written))
    assert [row.price for row in read_table(path, Offer)] == [c / 100 for c in cents]


def test_a_workbook_may_have_a_title_a_margin_and_other_sheets(read):
    book = excel([[], [None, "Offers"], *([None, *row] for row in CELLS)])
    book.create_sheet("About", 0).append(["Made by the desk"])
    rows = read(book)
    assert rows == OFFERS
    assert rows.place(1).endswith("sheet 'Sheet', row 5")


def test_a_workbooks_numbers_are_never_ambiguous_but_its_text_is(read):
    assert read(excel([CELLS[0], [1.5, "sell", 1.234, 7]]))[0] == Offer(
        name="1.5", side="sell", mw=1.234, price=7
    )
    with pytest.raises(InputError, match="'1,234' is ambiguous"):
        read(excel([CELLS[0], ["a", "sell", "1,234", 7.5]]))


def test_a_merged_cell_belongs_to_each_of_its_rows(read):
    book = excel(CELLS)
    book.active.merge_cells("D2:D3")
    assert [row.price for row in read(book)] == [-3.25, -3.25]


@pytest.mark.parametrize(("cell", "cause"), [("#N/A", "Excel error"), ("=1+1", "no saved value")])
def test_a_cell_without_a_value_does_not_pass_for_an_empty_one(read, cell, cause):
    with pytest.raises(InputError, match=f"row 2, column D: .*{cause}"):
        read(excel([CELLS[0], ["a", "sell", 1, cell]]))


def test_files_past_the_limits_are_refused(read, tmp_path, monkeypatch):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 250 MB"):
        read_table(tmp_path / "big.csv", Offer)
    with pytest.raises(InputError, match="limit of 5,000,000 rows"):
        read(CLEAN + "\n" * (delimited.MAX_ROWS + 100))
    sparse = excel(CELLS)
    sparse.active["XFD1048576"] = 1
    with pytest.raises(InputError, match="50,000,000 cells"):
        read(sparse)
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1_000_000)
    excel(CELLS).save(tmp_path / "bomb.xlsx")
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/filler.xml", b" " * 2_000_000)
    with pytest.raises(InputError, match="unpacks to over the limit"):
        read_table(tmp_path / "bomb.xlsx", Offer)


@pytest.mark.parametrize(
    "text",
    [
        "2025-04-30",
        "2025/4/30",
        "20250430",
        "30.04.2025",
        "30/04/25",
        "4/30/2025",
        "30-Apr-25",
        "April 30, 2025",
    ],
)
def test_a_date_has_many_spellings(text):
    assert parse_day(text) == date(2025, 4, 30)


def test_a_columns_other_dates_say_whether_the_day_comes_first(read):
    assert read("start\n01/04/2025\n13/04/2025\n", Series)[0].start.month == 4
    with pytest.raises(InputError, match="'01/04/2025' is ambiguous"):
        read("start\n01/04/2025 13:00\n", Series)


@pytest.mark.parametrize(
    "times",
    [
        ("01:00", "02:00", "02:00", "03:00"),
        ("1:00 AM", "2A:00", "2B:00", "3:00 AM"),
        ("01:00+02:00", "02:00 CEST", "02:00 CET", "02:00Z"),
    ],
)
def test_the_repeated_hour_of_a_25_hour_day_is_told_apart(read, times):
    text = "start,wind\n" + "".join(f"26.10.2025 {time},7.5\n" for time in times)
    rows = read(text, Series, "Europe/Berlin")
    assert [row.start.astimezone(UTC).hour for row in rows] == [23, 0, 1, 2]
    assert rows[0].model_extra == {"wind": 7.5}


@pytest.mark.parametrize(
    ("time", "cause"),
    [("2025-10-26 02:00", "happens twice"), ("2025-03-30 02:30", "does not exist")],
)
def test_a_local_time_that_names_no_one_instant_is_refused(read, time, cause):
    with pytest.raises(InputError, match=cause):
        read(f"start\n{time}\n", Series, "Europe/Berlin")


def test_a_workbooks_times_are_local(read):
    noon = datetime(2025, 7, 1, 12, tzinfo=UTC)
    rows = read(excel([["start"], [noon.replace(tzinfo=None)]]), Series, "Europe/Berlin")
    assert rows[0].start == noon.replace(hour=10)
