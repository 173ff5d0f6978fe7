from datetime import date, datetime

import pytest

DAYS = [date(2024, 1, 30), date(2024, 2, 1), date(2024, 3, 12)]


def dated(*cells, name="Date"):
    return f"{name};x;y\n" + "".join(f"{c};{i}.5;{i * i}\n" for i, c in enumerate(cells))


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y"),
        *(
            "%m/%d/%y",
            "%d %b %Y",
            "%d-%b-%y",
            "%B %d, %Y",
            "%d%b%Y",
            "%a, %d %b %Y",
            "%Y年%m月%d日",
        ),
        *("%Y-%m-%d 00:00:00-05:00", "%Y-%m-%dT00:00:00.000Z", "%m/%d/%Y 12:00:00 AM"),
    ],
)
def test_a_spelling_gives_its_dates(read, spelling):
    table = read(dated(*(day.strftime(spelling) for day in DAYS)), dates=True)
    assert table.dates.tolist() == DAYS
    assert table.names == ("x", "y")


@pytest.mark.parametrize(
    "cells",
    [
        (45321, 45323, 45363),
        (1706572800, 1706745600, 1710201600),
        (1706572800000, 1706745600000, 1710201600000),
        ("30. Januar 2024", "1 février 2024", "12. März 2024"),
    ],
)
def test_serial_numbers_and_other_languages_give_their_dates(read, cells):
    assert read(dated(*cells), dates=True).dates.tolist() == DAYS


def test_year_month_and_day_columns_make_one_date(read):
    table = read(dated("2024;1;30", "2024;2;1", "2024;3;12", name="Year;Month;Day"), dates=True)
    assert (table.names, table.dates.tolist()) == (("x", "y"), DAYS)


def test_months_and_quarters_stand_for_their_first_day(read):
    for cells in [("2024-01", "2024-04", "2024-07"), ("2024Q1", "Q2 2024", "Jul 2024")]:
        dates = read(dated(*cells), dates=True).dates
        assert dates.tolist() == [date(2024, month, 1) for month in (1, 4, 7)]


def test_times_of_day_are_kept(read):
    table = read(dated("1/30/2024 9:05", "1/30/2024 1:00 PM", "1/31/2024"), dates=True)
    assert table.dates.tolist()[:2] == [datetime(2024, 1, 30, 9, 5), datetime(2024, 1, 30, 13)]


def test_ambiguous_dates_need_an_option_but_only_when_dates_are_needed(read, refusal):
    content = dated("01/02/2024", "01/03/2024", "01/04/2024")
    assert read(content).dates is None
    assert "2024-02-01 or 2024-01-02. Pass --date-order" in refusal(content, dates=True)
    assert read(content, dates=True, date_order="mdy").dates[0].item() == date(2024, 1, 2)
    assert read(content, dates=True, date_order="DMY").dates[0].item() == date(2024, 2, 1)


def test_a_two_digit_year_in_front_is_not_taken_for_the_day(read):
    content = dated(*(day.strftime("%y/%m/%d") for day in DAYS))
    assert read(content, dates=True).dates.tolist() == DAYS


@pytest.mark.parametrize("bad", ["2024-02-30", "soon"])
def test_a_bad_date_is_refused_by_row(refusal, bad):
    message = refusal(dated("2024-01-30", bad, "2024-03-12"), dates=True)
    assert f"row 3, column 'Date': '{bad}'" in message


@pytest.mark.parametrize("cells", [("W1", "W2", "W3"), (30012024, 1022024, 12032024)])
def test_a_date_column_that_is_not_understood_is_never_passed_over(refusal, cells):
    assert "is not a date" in refusal(dated(*cells), "x,y", dates=True)


def test_dropped_rows_keep_their_dates(read):
    table = read(dated(*DAYS) + "2024-03-13;NA;1\n;2;3\n", dates=True)
    assert table.dropped_rows.tolist() == [5, 6]
    assert table.dropped_dates.tolist() == [date(2024, 3, 13), None]


def test_amounts_in_the_range_of_serial_numbers_are_not_dates(read):
    table = read(dated(45321, 45323, 45363, name="mandates"), dates=True)
    assert (table.names[0], table.dates) == ("mandates", None)
