"""Delimited text: each form gives what the clean file gives, or a message that says why not."""

import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import netident as ni

T = np.arange(8) / 4
Y = np.array(
    [[1.5, -2.25, 0.5, 3.75, -1.5, 2.5, 0.25, -0.75], [4, 3.5, -1.25, 0, 2.5, 1, -3, 2.75]]
).T


def rows(template="{t},{a},{b}", end="\n"):
    pairs = enumerate(zip(T, Y, strict=True))
    return "".join(template.format(k=k, t=t, a=a, b=b) + end for k, (t, (a, b)) in pairs)


def inserted(text, line, number=4):
    lines = text.split("\n")
    return "\n".join([*lines[: number - 1], line, *lines[number - 1 :]])


CLEAN = "time,a,b\n" + rows()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and tabs": "time a b\n" + rows("  {t} \t{a}\t\t{b} "),
    "bars": CLEAN.replace(",", "|"),
    "space after comma": CLEAN.replace(",", ", "),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": "time,a,b\n"
    + rows('"{t}";"{a}";"{b}"').replace(".", ",").replace(";", ","),
    "quotes": '"time","a","b"\n' + rows('"{t}","{a}","{b}"'),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "cp1252": ("Prüfstand, 20 °C\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "NUL padding": CLEAN + "\0" * 500,
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n\n"),
    "rows of separators": inserted(CLEAN, ",,") + ",,\n,,\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators on rows only": "time,a,b\n" + rows(end=",\n"),
    "trailing tabs": "time\ta\tb\t\t\n" + rows("{t}\t{a}\t{b}\t"),
    "leading separators": ",time,a,b\n" + rows(",{t},{a},{b}"),
    "Excel's separator line": "sep=;\n" + GERMAN,
    "title": "Experiment 3, second attempt\n\n" + CLEAN,
    "padded title": "Experiment 3,,\n,,\n" + CLEAN,
    "many settings": "".join(f"Setting {k},{k}.5\n" for k in range(12)) + CLEAN,
    "settings like a row": "2000,3,1\n" + CLEAN,
    "comments": "# made by hand\n% twice\n" + inserted(CLEAN, "# 9,9,9"),
    "comment after a row": CLEAN.replace("3.5\n", "3.5 # 2 knocks, maybe 3\n"),
    "commented header": "# time a b\n" + rows("{t} {a} {b}"),
    "commented header of other separators": "# a note\n# time,a,b\n" + rows("{t} {a} {b}"),
    "units row": inserted(CLEAN, "s,V,m/s", 2),
    "bracketed units row": inserted(CLEAN, "[s],[foo],[bar]", 2),
    "group row": ",Left,Right\n" + CLEAN,
    "rule under the header": inserted(CLEAN.replace(",", "  "), "-" * 30, 2),
    "Markdown": "| time | a | b |\n|---|---|---|\n" + rows("| {t} | {a} | {b} |"),
    "pandas index": ",time,a,b\n" + rows("{k},{t},{a},{b}"),
    "pandas index of a slice": ",time,a,b\n" + rows("{k}0,{t},{a},{b}"),
    "counter last": "time,a,b,packet\n" + rows("{t},{a},{b},1{k}"),
    "semicolons after the rows": CLEAN.replace("\n", ";;\n"),
    "each line one cell": '"time,a,b"\n' + rows('"{t},{a},{b}"'),
    "pandas index twice": ",Unnamed: 0,time,a,b\n" + rows("{k},{k},{t},{a},{b}"),
    "pandas index of times": ",a,b\n" + rows(),
    "R row names": '"time" "a" "b"\n' + rows('"{k}" {t} {a} {b}'),
    "text columns": "time,status,a,b,who\n" + rows('{t},all well,{a},{b},"Roe, J. {k}"'),
    "text column first": "status,time,a,b\n" + rows("ok,{t},{a},{b}"),
    "text over two lines": "time,a,b,comment\n" + rows('{t},{a},{b},"one\ntwo"'),
    "stray inch marks": "time,a,b,comment\n" + rows('{t},{a},{b},5" pipe'),
    "remark on one row": "time,a,b,comment\n" + rows().replace("3.5\n", "3.5,knock\n"),
    "date column": "date,time,a,b\n" + rows("2024-03-01,{t},{a},{b}"),
    "repeated time": "time,a,time,b\n" + rows("{t},{a},{t},{b}"),
    "time last": "a,b,Time\n" + rows("{a},{b},{t}"),
    "wrapped heading": '"Time\n(s)",a,b\n' + rows(),
    "repeated header": inserted(CLEAN, "time,a,b"),
    "totals": CLEAN + "Total,4.25,9.5\n",
    "footer": CLEAN + "\nEnd of data\n8 rows\n",
    "cut short": CLEAN + "2.0,1.",
    "typographic minus": CLEAN.replace("-", "−"),
    "Fortran": "time a b\n" + rows("{t:.3E} {a:.3E} {b:.3E}").replace("E", "D"),
    "plus signs": "time,a,b\n" + rows("{t:+},{a:+},{b:+}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_reads_as_the_clean_file(read, form):
    recording = read(FORMS[form])
    assert recording.names == ("a", "b")
    assert_array_equal(recording.runs, [Y])
    assert_array_equal(recording.times, [T])


@pytest.mark.parametrize(
    "text",
    [
        rows(),
        rows("{t} {a} {b}"),
        rows("{t};{a};{b}").replace(".", ","),
        "Title\n19.2\n" + rows("{t} {a} {b}"),
        rows("{k},{t},{a},{b}"),
        rows("{t} {a} {t} {b}"),
        "0,1,2\n" + rows(),
        ",0,1,2\n" + rows("{k},{t},{a},{b}"),
        "time,3,7\n" + rows(),
        "TOA5,rig\nTIMESTAMP,RECORD,a,b\nTS,RN,V,V\n,,Smp,Smp\n" + rows("10:00:0{t},{k},{a},{b}"),
        "Time Sensor 1 Sensor 2\n" + rows("{t} {a} {b}"),
        "Time [s] left (V) right (V)\n" + rows("{t} {a} {b}"),
        "Record Length,8,," + rows(",,,{t},{a},{b},")[3:],
    ],
)
def test_other_headings_or_none(read, text):
    recording = read(text)
    assert_array_equal(recording.runs, [Y])
    assert_array_equal(recording.times, [T])


@pytest.mark.parametrize(
    ("form", "said"),
    [
        ("title", "line 1 ('Experiment 3, second attempt')"),
        ("text columns", "'status', 'who'"),
        ("pandas index", "column 1"),
        ("repeated time", "'time'"),
        ("totals", "line 10 ('Total,4.25,9.5')"),
        ("cut short", "line 10"),
        ("rows of separators", "1 blank row"),
    ],
)
def test_what_is_skipped_is_said(read, form, said):
    assert any(n.code == "skipped" and said in n.message for n in read(FORMS[form]).notes)


def test_a_clean_file_has_one_note_of_what_was_read(read):
    assert read(CLEAN).notes == (
        ni.Note("read", "1 run of 8 samples, period 0.25 s, from t = 0 s; 2 channels: a, b."),
    )


@pytest.mark.parametrize(
    "marker", ["", "NaN", "NA", "n/a", "#N/A", "#DIV/0!", "-", "null", "-9999", "9.9E+37"]
)
def test_a_missing_cell_is_nan_in_its_place(read, marker):
    expected = Y.copy()
    expected[1, 0] = np.nan
    assert_array_equal(read(CLEAN.replace("-2.25", marker)).runs, [expected])


def test_a_reading_of_minus_999_among_its_like_is_kept(read):
    assert read("t,a\n0,-999\n1,-500\n2,800\n").runs[0][0, 0] == -999


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("-2.25", "oops"), "line 3, column 'a': 'oops' is not a number"),
        (CLEAN.replace("0.0,1.5", "0.0,oops"), "line 2, column 'a'"),
        ("step,a,b\n0,about 3,5\n1,2,4\n2,1,3\n3,5,1\n", "line 2, column 'a'"),
        (CLEAN.replace("-2.25", "2_25"), "line 3, column 'a'"),
        (CLEAN.replace("-2.25", "10²"), "line 3, column 'a'"),
        (CLEAN.replace("-2.25,", ""), "line 3 has 2 cells where the table has 3"),
        (CLEAN.replace("3.75", "3,75"), "line 5 has 4 cells"),
        (inserted(CLEAN, "sensor lost", 7), "line 7"),
        (GERMAN.replace("3,75", "3.750"), "line 5, column 'a'.*--decimal"),
        (CLEAN.replace("-2.25", "-2.25 mV"), "line 3, column 'a': '-2.25 mV'"),
        ("time,a,b\n" + rows("{t},{a} V,{b}").replace("3.75 V", "3.75 A"), "line 5.*'3.75 A'"),
        ("time,a,b\n" + rows("{t},({a}+1j),{b}"), "line 2, column 'a'"),
        (rows("[{t}, {a}, {b}]"), "line 1, column 1"),
        ("".join(reversed(rows().splitlines(keepends=True))), "time runs backwards"),
        (CLEAN.replace(".", ","), "line 1 has 3 headings.*semicolons"),
        ("time,a,b,c\n" + rows(), "line 1 has 4 headings"),
        (CLEAN.replace("-2.25", "inf"), r"run 1, channel 'a', row 2 \(line 3\) is infinite"),
        ("time,a,b\n" + rows("{t},{a},NaN"), "run 1, channel 'b' is empty or NaN from row 1"),
        ("time,a,b\n" + rows("{t},{a},"), "run 1, channel 'b' is empty or NaN from row 1"),
        (CLEAN.replace("\n0.75,", "\n0.1,"), r"run 1, row 4 \(line 5\): time runs backwards"),
        (CLEAN.replace("\n0.75,", "\n,"), r"row 4 \(line 5\) has no time"),
        ("time,a,b\n", "no rows of numbers"),
        ("time\n" + rows("{t}"), "no column of signal values"),
        (" \n", "is empty"),
        (bytes(range(1, 256)) * 9, "is not text"),
    ],
)
def test_a_fault_is_named_with_its_place(read, text, message):
    with pytest.raises(ni.InputError, match=message):
        read(text)


def test_a_fault_in_a_column_that_is_not_used_does_not_matter(read):
    assert_array_equal(read(CLEAN.replace("-2.25", "oops"), columns=["b"]).runs, [Y[:, 1:]])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "2,000", "12.5"], [1234.5, 2000, 12.5]),
        (["1.234,5", "2.000", "12,5"], [1234.5, 2000, 12.5]),
        (["1\u00a0234,5", "2\u00a0000", "12,5"], [1234.5, 2000, 12.5]),
        (["1'234.5", "2'000", "12.5"], [1234.5, 2000, 12.5]),
        (["1,234", "0,500", "2,000"], [1.234, 0.5, 2]),
        (["1,234,567", "2,000", "12"], [1234567, 2000, 12]),
    ],
)
def test_thousands_are_read_where_the_file_shows_which_mark_is_which(read, cells, expected):
    text = "t;a\n" + "".join(f"{k};{cell}\n" for k, cell in enumerate(cells))
    assert read(text).runs[0][:, 0].tolist() == expected


def test_a_comma_that_may_group_thousands_is_asked_about(read):
    text = "t;a\n0;1,234\n1;2,500\n2;-1,125\n"
    with pytest.raises(ni.InputError, match="--decimal comma or --decimal point"):
        read(text)
    assert read(text, decimal="comma").runs[0][:, 0].tolist() == [1.234, 2.5, -1.125]
    assert read(text, decimal="point").runs[0][:, 0].tolist() == [1234, 2500, -1125]


def test_one_column_of_decimal_commas_is_not_taken_for_two(read):
    text = rows("{a}").replace(".", ",")
    with pytest.raises(ni.InputError, match="--decimal comma"):
        read(text, dt=1)
    assert_array_equal(read(text, dt=1, decimal="comma").runs, [Y[:, :1]])


def test_names_in_a_legacy_code_page(read):
    text = CLEAN.replace("a,b", "левый,правый")
    assert any("--encoding" in note.message for note in read(text.encode("cp1251")).notes)
    assert read(text.encode("cp1251"), encoding="cp1251").names == ("левый", "правый")
    assert read(CLEAN.replace("a,b", "é,ü").encode("cp1252")).names == ("é", "ü")
    with pytest.raises(ni.InputError, match="Unknown encoding"):
        read(text, encoding="nonesuch")


def test_oddities_far_into_a_long_file(read):
    """The first rows show neither the decimal mark nor that column b holds numbers."""
    count = 60_000
    a = np.where(np.arange(count) < 5000, 0, np.arange(count) % 7 + 0.5)
    b = np.where(np.arange(count) < 2000, np.nan, 1.25)
    lines = [f"{k};{a[k]:g};{b[k]:g}".replace(".", ",").replace("nan", "") for k in range(count)]
    lines.insert(30_000, "# a remark")
    recording = read("\n".join(["t;a;b", *lines]))
    assert_allclose(recording.runs[0], np.column_stack([a, b]))
    lines[50_000] = "49999;x;1"
    with pytest.raises(ni.InputError, match="line 50002, column 'a'"):
        read("\n".join(["t;a;b", *lines]))


def test_node_numbers_as_headings(read):
    recording = read("0,3,7\n" + rows("{a:.2f},{b:.2f},{b:.2f}"))
    assert (recording.names, len(recording.runs[0])) == (("0", "3", "7"), 8)
    assert len(read("0,3,7\n" + rows("{t:.2f},{a:.2f},{b:.2f}").partition("\n")[2]).runs[0]) == 8


def test_without_times_an_empty_row_does_not_shift_the_rest(read):
    recording = read(inserted("a,b\n" + rows("{a},{b}"), ",", 6), dt=1)
    assert_array_equal(recording.runs, [Y[:4], Y[4:]])
