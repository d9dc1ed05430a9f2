"""What microcontrollers print, and readings that bring their units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import netident as ni
from tests.io.test_instruments import A, B, T, Y, times


@pytest.mark.parametrize(
    "line",
    [
        "a:{a},b:{b}",
        "a:{a} b:{b}",
        "a: {a}\tb: {b}\t",
        "a = {a} V, b = {b} m/s",
        "a:{a}V b:{b}V",
        '"a:{a}","b:{b}"',
        '{{"a": {a}, "b": {b}}}',
        ">a:{a}\n>b:{b}",
        "10:00:0{t:.3f} -> a:{a},b:{b}",
        "millis:{ms},a:{a},b:{b}",
    ],
)
def test_a_serial_plotters_pairs(read, line):
    rows = [line.format(t=t, ms=int(1000 * t), a=a, b=b) for t, a, b in zip(T, A, B, strict=True)]
    recording = read("\n".join(["2,b:7", "Ready", *rows]))
    assert recording.names == ("a", "b")
    assert_array_equal(recording.runs, [Y])
    if "{t" in line or "{ms" in line:
        assert_allclose(times(recording), T)
    with pytest.raises(ni.InputError, match=r"line \d+ is not NAME:NUMBER"):
        read("\n".join([*rows[:2], "a:0.1.2", *rows[2:]]))


@pytest.mark.parametrize("separator", [",", ", ", "\t", " ", ";"])
def test_a_serial_monitors_stamps(read, separator):
    rows = [f"10:00:0{t:.3f} -> {a}{separator}{b}" for t, a, b in zip(T, A, B, strict=True)]
    recording = read("\n".join([f"09:59:59.000 -> a{separator}b", *rows, "10:00:02.250 -> "]))
    assert recording.names == ("a", "b")
    assert_array_equal(recording.runs, [Y])
    assert_allclose(times(recording), T)


def test_a_monitors_log_that_a_spreadsheet_quoted(read):
    rows = [f'"10:00:0{t:.3f} -> {a}","{b}"' for t, a, b in zip(T, A, B, strict=True)]
    assert_array_equal(read("\n".join(rows)).runs, [Y])


def printed(form):
    """Return the lines of a log. `v` is `a` with a unit that changes, as a multimeter's does."""
    volts = [f"{a} V" if abs(a) > 0.5 else f"{1000 * a:.1f} mV" for a in A]
    rows = zip(T, A, B, volts, strict=True)
    text = "\n".join(form.format(t=t, ms=1000 * t, a=a, b=b, v=v) for t, a, b, v in rows)
    return text.split("\n")


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("", "Time: {ms:.2f} ms, a: {v}, b: {b} V"),
        ("", "Time: {ms:.0f}ms a: {v} b: {b}"),
        ("", "Time: {ms} ms\na: {v}\nb: {b}"),
        ("", "Time: {ms} ms, state: OK, a: {v}, b: {b} V, armed"),
        ("", "\x1b[0;32mTime:\u00a0{ms} ms, a: {v}, b: {b}\x1b[0m"),
        ("time,a,b,status", "{t},{v},{b},"),
        ("time,a,b", "{ms} ms,{v},{b}"),
        ("time (s);a (V);b", "{ms}ms;{v};{b}"),
        ("", "{ms} ms {v} {b} V"),
    ],
)
def test_units_beside_the_readings_are_converted(read, heading, form):
    recording = read("\n".join([heading, *printed(form)]))
    assert_allclose(recording.runs, [Y])
    assert_allclose(times(recording), T)


def test_a_column_of_units_is_applied(read):
    text = "\n".join(["time,a,unit,b", *printed("{t},{v},{b}")]).replace(" ", ",")
    assert_allclose(read(text).runs, [Y])


def test_a_unit_of_another_kind_is_refused_unless_the_log_was_cut_there(read):
    lines = printed("b: {b}, a: {v}")
    with pytest.raises(ni.InputError, match="line 3: 'a' is 7A, which is not in a unit like"):
        read("\n".join([*lines[:2], "b: 1, a: 7 A", *lines[2:]]))
    for cut in ("80", "80 m"):
        assert_allclose(read("\n".join([*lines, f"b: 1, a: {cut}"])).runs[0][:, 1], [*A, np.nan])


@pytest.mark.parametrize("form", ["a: 0x{:X}, b: {}", "0x{:x},{}", "a: 0b{:b}, b: {}"])
def test_readings_in_other_bases(read, form):
    counts = [2211, 0x1E5, 7, 4095, 0x8D, 12, 300, 41]
    recording = read("\n".join(form.format(count, count % 5) for count in counts))
    assert recording.runs[0][:, 0].tolist() == counts


@pytest.mark.parametrize("lost", [0, 1])
@pytest.mark.parametrize(
    "form",
    [
        "A0: {a}\nA1: {b}",
        "n9_x: {a}\nn10_x: {b}",
        "acc_x={a}\nacc_y={b}",
        "top: {a}\nbase: {b}\n",
        "top: {a}\nbase: {b}\n-----",
        "t: {t}\ntop: {a}\nbase: {b}",
        "t: {t}, top: {a}\nt: {t}, base: {b}",
        "10:00:0{t:.3f} -> top: {a}\n10:00:0{t:.3f} -> base: {b}",
    ],
)
def test_a_log_that_starts_in_mid_sample_pairs_the_right_readings(read, form, lost):
    recording = read("\n".join(printed(form)[lost:]))
    whole = recording.runs[0][~np.isnan(recording.runs[0]).any(axis=1)]
    assert_array_equal(whole, Y[lost:])


def test_a_log_that_does_not_show_where_a_sample_starts_is_refused(read):
    lines = printed("Vr: {a}\nVl: {b}")
    assert_array_equal(read("\n".join(lines)).runs, [Y])
    with pytest.raises(ni.InputError, match=r"middle of a sample.*# start"):
        read("\n".join(lines[1:]))
    assert_array_equal(read("\n".join(["# start", *lines[2:-1]])).runs[0][:-1], Y[1:-1])


@pytest.mark.parametrize(
    ("form", "names"),
    [
        ("a:{a},b:{b}\nc:{b},d:{a}", ("a", "b", "c", "d")),
        ("Acc X: {a}, Y: {b}\nGyro X: {b}, Y: {a}", ("Acc X", "Acc Y", "Gyro X", "Gyro Y")),
    ],
)
def test_a_sample_of_two_lines_is_one_row(read, form, names):
    recording = read("\n".join(printed(form)))
    assert recording.names == names
    assert_array_equal(recording.runs[0].T, [A, B, B, A])


def test_a_word_in_the_place_of_a_reading_is_a_missing_sample_with_a_note(read):
    lines = printed("a: {a}, b: {b}")
    recording = read("\n".join([*lines[:3], f"a: failed, b: {B[3]}", *lines[4:]]))
    assert_array_equal(recording.runs[0].T, [[*A[:3], np.nan, *A[4:]], B])
    assert "line 4 (only 'a: failed')" in recording.notes[-1].message


def test_bare_numbers_that_take_turns_are_not_silently_one_signal(read):
    with pytest.raises(ni.InputError, match="several signals in one column"):
        read("\n".join(printed("left,{a}\nright,{b}")))
    for step, noted in ((2, True), (500, False)):
        log = [f"10:00:{k // 2:02d}.{k % 2 * step:03d} -> {k * k % 7}" for k in range(40)]
        assert ("2 at a time" in read("\n".join(log)).notes[-1].message) == noted
