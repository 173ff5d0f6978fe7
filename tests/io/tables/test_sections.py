import pytest

FIRST = "x,y\n0.5,2.25\n-1.5,7.5\n3.25,0.125\n"
SECOND = "a,b,c\n4,1,7\n2,8,3\n9,5,6\n1,3,2\n"


@pytest.mark.parametrize("separator", ",; ")
@pytest.mark.parametrize(
    "between", ["\n", "Yearly\n", "\nTable 2\n", "\n2024\n\n", "Source: a bank\n\n# next\nYearly\n"]
)
def test_each_stacked_table_is_read_alone(read, notices, between, separator):
    content = f"{FIRST}{between}{SECOND}\n{FIRST}\nCopyright nobody\n".replace(",", separator)
    assert read(content).values[:, 0].tolist() == [0.5, -1.5, 3.25]
    assert "the first of 3 tables. --table chooses" in notices[0]
    second = read(content, table=2)
    assert (second.names, second.values[:, 0].tolist()) == (("a", "b", "c"), [4, 2, 9, 1])
    assert not any("--table" in notice for notice in notices)
    assert read(content, table=3).n == 3


@pytest.mark.parametrize("between", ["\n", "Exports\n"])
def test_a_header_of_years_starts_a_table_too(read, between):
    table = "who,2023,2024\na,1.5,2\nb,3,1\nc,2,7\n"
    assert read(table + between + table, header=True, table=2).n == 3
    assert read(table + table, header=True).n == 6


def test_a_table_that_is_not_there_is_refused(read, refusal):
    assert read(FIRST, table=1).n == 3
    assert "holds 1 table, so --table cannot be 2" in refusal(FIRST, table=2)


@pytest.mark.parametrize("between", ["x,y\n", "\ufeffx,y\n", "\n", "# a pause\n", "#9.5,1.5\n"])
def test_a_repeated_header_an_empty_row_or_a_comment_does_not_end_a_table(read, between):
    assert read(FIRST + between + FIRST.removeprefix("x,y\n")).n == 6


def test_labels_and_gaps_that_start_with_a_hash_are_no_comments(read):
    assert read("who,x,y\nAl,1,5\n#1 Shop,7,2\nBo,3,4\n").n == 3
    assert read("who,x,y\n#a,1,5\n#b,7,2\n#c,3,4\n").n == 3
    assert read(FIRST + "#N/A,1\n").dropped_rows.tolist() == [5]
