"""Runs and columns, in one file and across several."""

import pytest

import netident as ni

FIRST = "time,a,b\n0,1,5\n0.5,3,2\n1,2,7\n1.5,0,1\n"
SECOND = "time,a,b\n0,9,4\n0.5,6,8\n1,8,3\n"
RUNS = [[[1, 5], [3, 2], [2, 7], [0, 1]], [[9, 4], [6, 8], [8, 3]]]


def values(recording):
    return [run.tolist() for run in recording.runs]


def labelled(label, text):
    return [f"{label},{line}" for line in text.splitlines()[1:]]


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(["run,time,a,b", *labelled(7, FIRST), *labelled(3, SECOND)]),
        "\n".join(["Trial,time,a,b", *labelled("warm", FIRST), *labelled("cold", SECOND)]),
        "\n".join(
            [
                "run,time,a,b",
                *sorted(
                    labelled(1, FIRST) + labelled(2, SECOND), key=lambda s: float(s.split(",")[1])
                ),
            ]
        ),
        "run,time,a,b\nx,0,1,5\n,0.5,3,2\n,1,2,7\n,1.5,0,1\ny,0,9,4\n,0.5,6,8\n,1,8,3\n",
        FIRST + SECOND,
        FIRST + SECOND.replace("time,a,b", ""),
        "a,b\n1,5\n3,2\n2,7\n0,1\na,b\n9,4\n6,8\n8,3\n",
        "a,b\n# run 1\n1,5\n3,2\n2,7\n0,1\n# run 2\n9,4\n6,8\n8,3\n",
    ],
    ids=["numbers", "words", "interleaved", "merged cells", "cat", "blocks", "untimed", "comments"],
)
def test_runs_in_one_file_are_never_joined(read, text):
    assert values(read(text)) == RUNS


def test_runs_under_another_heading_are_asked_about(read):
    text = "\n".join(["case,time,a,b", *labelled("x", FIRST), *labelled("y", SECOND)])
    for ambiguous in (text, text.replace("x", "1").replace("y", "2")):
        with pytest.raises(ni.InputError, match="--run-column"):
            read(ambiguous)
        assert values(read(ambiguous, run_column="case")) == RUNS


@pytest.mark.parametrize("by_node", [False, True])
def test_a_long_table_gets_a_column_a_node(read, by_node):
    rows = [(k / 2, node, row[j]) for k, row in enumerate(RUNS[0]) for j, node in enumerate("ab")]
    rows.sort(key=lambda row: by_node and row[1])
    recording = read("time,node,value\n" + "".join(f"{t},{n},{v}\n" for t, n, v in rows))
    assert (recording.names, values(recording)) == (("a", "b"), RUNS[:1])
    with pytest.raises(ni.InputError, match="several signals in one column"):
        read("node,value\n" + "".join(f"{n},{v}\n" for _, n, v in rows), dt=1)


@pytest.mark.parametrize("columns", [None, ["a", "b"], [2, 3], ["2", "3"], ["A", "B"]])
def test_files_are_matched_by_name(saved, columns):
    second = "B,Time,a\n4,0,9\n8,0.5,6\n3,1,8\n"
    recording = ni.read_recording(saved(FIRST, "1.csv"), saved(second, "2.csv"), columns=columns)
    assert values(recording) == RUNS


def test_files_without_names_are_matched_by_position(saved):
    recording = ni.read_recording([saved(FIRST, "1.csv"), saved(SECOND[9:], "2.csv")])
    assert values(recording) == RUNS
    assert any("by position" in note.message for note in recording.notes)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (SECOND.replace("b", "c"), "2.csv has the signals 'a', 'c', but .*1.csv has 'a', 'b'"),
        ("a,b\n9,4\n6,8\n8,3\n", "2.csv has no times.*--dt"),
        (SECOND.replace("b\n", "b\ns,mV,V\n"), "'a' is in 'mV'.* but in 'V'"),
        (SECOND.replace("6", "inf"), r"2.csv, run 2, channel 'a', row 2 \(line 3\)"),
    ],
)
def test_files_that_do_not_match(saved, second, message):
    first = saved(FIRST.replace("b\n", "b\ns,V,V\n"), "1.csv")
    with pytest.raises(ni.InputError, match=message):
        ni.read_recording(first, saved(second, "2.csv"))


def test_the_same_file_twice_is_refused(saved):
    with pytest.raises(ni.InputError, match="given twice"):
        ni.read_recording(saved(FIRST), saved(FIRST))


def test_columns_and_channels(read):
    recording = read(FIRST.replace(",b", ",b (V)"), columns=["b", 2], channels=[("p", 1), ("p", 0)])
    assert recording.runs[0][0].tolist() == [5, 1]
    assert recording.channels == (("p", 1), ("p", 0))
    assert "b (V) as p:1, a as p:0" in recording.notes[0].message


def test_a_name_goes_before_a_position(read):
    assert read(FIRST.replace("a,b", "3,2"), columns=["2"]).runs[0][0].tolist() == [5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["c"]}, "Unknown column 'c'.*Valid: a, b, time"),
        ({"columns": [4]}, "positions go from 1 to 3"),
        ({"columns": [0]}, "positions go from 1 to 3"),
        ({"columns": [1, 2]}, "tells the time.*count every column"),
        ({"columns": []}, "A name is missing"),
        ({"channels": [("p", 0)]}, "has 1 entries, but there are 2 signals: 'a', 'b'"),
        ({"dt": -1}, "dt must be a positive number"),
        ({"time_unit": "weeks"}, "Unknown unit of time"),
    ],
)
def test_wrong_options(read, options, message):
    with pytest.raises(ni.InputError, match=message):
        read(FIRST, **options)


def test_what_is_not_a_file(tmp_path):
    for source in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(ni.InputError, match="Cannot read"):
            ni.read_recording(source)
    with pytest.raises(ni.InputError, match="Expected the path of a file, not int"):
        ni.read_recording(3)
    with pytest.raises(ni.InputError, match="at least one file"):
        ni.read_recording()
