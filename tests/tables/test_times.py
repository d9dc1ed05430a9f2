"""Which column is time, and in what unit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import netident as ni

Y = [1.5, -2.25, 0.5, 3.75, -1.5, 2.5]
K = np.arange(6)


def table(heading, times, separator=","):
    lines = [f"{time}{separator}{y}" for time, y in zip(times, Y, strict=True)]
    return "\n".join([f"{heading}{separator}a"] * bool(heading) + lines) + "\n"


def seconds(recording):
    assert_array_equal(recording.runs[0][:, 0], Y)
    assert recording.runs[0].shape == (6, 1)
    return recording.dt * K if recording.times is None else recording.times[0]


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        *[(name, 1) for name in ("t", "Time", "TIME (s)", "time_s", "Zeit [s]", "seconds")],
        *[(name, 1e-3) for name in ("time (ms)", "t_ms", "Time [ms]", "t/ms", "timeMs", "millis")],
        *[(name, 1e-3) for name in ("Time in ms", "ms", "Elapsed time (milliseconds)", "时间(ms)")],
        *[
            (name, 1e-3)
            for name in ("x (ms)", "time.ms", "timestamp_ms", "tms", "Time ms", "t_rel_ms")
        ],
        *[(name, 1e-6) for name in ("time (µs)", "time (μs)", "t_us", "TimeUS", "micros")],
        ("t (ns)", 1e-9),
        ("Time (min)", 60),
        ("time_h", 3600),
    ],
)
def test_the_unit_in_a_heading(read, heading, unit):
    assert_allclose(seconds(read(table(heading, 2.5 * K))), 2.5 * K * unit)


@pytest.mark.parametrize(
    ("cell", "unit"), [("ms", 1e-3), ("(µs)", 1e-6), ("[min]", 60), ("Second", 1)]
)
@pytest.mark.parametrize("heading", ["time", "X"])
def test_the_unit_in_a_row_of_units(read, heading, cell, unit):
    text = table(heading, 2.5 * K).replace(",a\n", f",a\n{cell},V\n")
    assert_allclose(seconds(read(text.encode("cp1252"))), 2.5 * K * unit)


@pytest.mark.parametrize(
    "text",
    [
        table("time (fortnights)", 2.5 * K),
        "# time is in ms and the rest in volts\n" + table("", 2.5 * K),
        "Horizontal Units,ms\n\n" + table("time", 2.5 * K),
        table("time", 45352.5 + K / 1000),
    ],
)
def test_a_doubtful_unit_is_asked_for(read, text):
    with pytest.raises(ni.InputError, match="--time-unit"):
        read(text)
    steps = np.diff(seconds(read(text, time_unit="s")))
    assert_allclose(np.diff(seconds(read(text, time_unit="ms"))), steps / 1000, rtol=1e-6)


@pytest.mark.parametrize(
    "stamps",
    [
        [f"2024-03-01T10:00:0{k // 2}.{5 * (k % 2)}00" for k in K],
        [f"2024-03-01 10:00:0{k // 2}{'.5' * (k % 2)}Z" for k in K],
        [f"2024-03-31T0{1 + (k > 2)}:00:0{k / 2}+0{1 + (k > 2)}:00" for k in K],
        [f"2024/03/01 10:00:0{k / 2}" for k in K],
        [f"01.03.2024 10:00:0{k / 2}".replace(":0", ":0", 1)[:-2] + f",{5 * (k % 2)}" for k in K],
        [f"01/03/2024 10:00:0{k / 2}" for k in K],
        [f"1-Mar-2024 10:00:0{k / 2} PM" for k in K],
        [f"10:00:0{k // 2}:{500 * (k % 2):03}" for k in K],
        [f"0 days 00:00:0{k / 2}" for k in K],
        ["23:59:59.0", "23:59:59.5", "00:00:00.0", "00:00:00.5", "00:00:01.0", "00:00:01.5"],
        ["59:59.0", "59:59.5", "00:00.0", "00:00.5", "00:01.0", "00:01.5"],
        [f"12/31/2023 11:59:59.{5 * k} PM" for k in (0, 1)]
        + [f"1/1/2024 12:00:0{k / 2} AM" for k in K[:4]],
        1709287200 + K / 2,
        1709287200_000 + 500 * K,
        1709287200_000_000_000 + 500_000_000 * K,
    ],
    ids=lambda stamps: str(stamps[1]),
)
def test_stamps_become_seconds_from_the_first(read, stamps):
    assert_allclose(seconds(read(table("timestamp", stamps, ";"))), K / 2, atol=1e-9)


@pytest.mark.parametrize(
    "text", ["Date,Time,a\n" + "2024-03-0{d},10:00:00,{y}\n", "2024-03-0{d} 10:00:00 {y}\n"]
)
def test_a_date_and_a_time_in_two_columns(read, text):
    *heading, row = text.splitlines(keepends=True)
    text = "".join(heading + [row.format(d=k + 1, y=y) for k, y in enumerate(Y)])
    assert_allclose(seconds(read(text)), 86400 * K)


def test_day_or_month_first(read):
    text = table("time", [f"0{k + 1}/03/2023 10:00" for k in K])
    with pytest.raises(ni.InputError, match=r"line 3.*--dates day-first or --dates month-first"):
        read(text)
    assert_allclose(seconds(read(text, dates="day-first")), 86400 * K)
    assert_allclose(np.diff(seconds(read(text, dates="month-first"))) / 86400, [31, 28, 31, 30, 31])


def test_hours_or_minutes_first(read):
    text = table("time", [f"10:0{k}" for k in K])
    with pytest.raises(ni.InputError, match="--time-unit min or --time-unit s"):
        read(text)
    assert_allclose(seconds(read(text, time_unit="min")), 60 * K)
    assert_allclose(seconds(read(text, time_unit="s")), K)


def test_unix_seconds_make_an_even_grid(read):
    times = 1709287200.123 + np.arange(500) / 300
    recording = read("time,a\n" + "".join(f"{t!r},{np.sin(t)}\n" for t in times.tolist()))
    problem = ni.Problem(recording, ni.dynamics.Consensus())
    assert problem.dt == pytest.approx(1 / 300, rel=1e-6)
    assert "resampled" not in [note.code for note in problem.notes]


@pytest.mark.parametrize(
    "above",
    ["# sample rate: 4 kHz", "Sample Interval,2.5e-4", "# dt = 0.25 ms", "Sampling rate (Hz),4000"],
)
def test_a_period_stated_above_the_table(read, above):
    assert_allclose(seconds(read(f"{above}\n" + table("sample", K))), K / 4000)


@pytest.mark.parametrize(
    "above", ["Sample rate: 4,000 Hz", "# dt = 10", "# drive frequency: 50 Hz"]
)
def test_an_unclear_period_is_not_taken(read, above):
    recording = read(f"{above}\n" + table("sample", K))
    assert recording.dt is None
    assert recording.times is None


def test_a_sample_index_with_start_and_increment(read):
    rows = table("", K).replace("\n", ",\n")
    recording = read(f"X,CH1,Start,Increment,\nSequence,Volt,-3e-3,5e-4\n{rows}")
    assert_allclose(seconds(recording), -3e-3 + 5e-4 * K, atol=1e-15)


@pytest.mark.parametrize("heading", ["step", "Sample #", "index", "k", ""])
def test_row_numbers_are_not_seconds(read, heading):
    text = table(heading, K + 1)
    with pytest.raises(ni.InputError, match="--dt"):
        ni.Problem(read(text), ni.dynamics.Consensus())
    assert_allclose(seconds(read(text, dt=0.1)), 0.1 * K)
    assert_allclose(seconds(read(text, time=1)), K + 1)


@pytest.mark.parametrize(("heading", "step"), [("step", 1), ("time", 0.1)])
def test_lost_rows_stay_lost_when_the_period_is_given(read, heading, step):
    recording = read(table(heading, step * np.array([0, 1, 2, 4, 5, 6])), dt=0.1)
    assert_array_equal(recording.runs[0][:, 0], [*Y[:3], np.nan, *Y[3:]])


def test_dt_replaces_stamps_that_are_too_coarse(read):
    text = table("time", [0, 0, 1, 1, 2, 2])
    with pytest.raises(ni.InputError, match="--dt"):
        read(text)
    assert_allclose(seconds(read(text, dt=0.5)), K / 2)


def test_dt_that_contradicts_the_file_is_noted(read):
    assert "dt-overrides" in [note.code for note in read(table("time", K / 2), dt=0.1).notes]
    assert "dt-overrides" not in [note.code for note in read(table("time", K / 2), dt=0.5).notes]


def test_two_time_columns_must_agree(read):
    text = "time1,time2,a\n" + table("", [f"{k / 2},{k / 4}" for k in K])
    with pytest.raises(ni.InputError, match=r"'time1', 'time2' each look like time.*--time"):
        read(text)
    assert_allclose(seconds(read(text, time="time2")), K / 4)
    stamped = "stamp,t_ms,a\n" + table("", [f"2024-03-01 10:00:0{k // 2},{500 * k}" for k in K])
    assert_allclose(seconds(read(stamped)), K / 2)


@pytest.mark.parametrize("heading", ["T", "T (°C)", "rise time", "x", "step"])
def test_a_signal_with_a_name_like_time(read, heading):
    recording = read(table("time", K / 2).replace(",a", f",{heading}"))
    assert recording.names == (heading,)


def test_a_smoothly_rising_signal_is_not_time(read):
    text = "".join(f"{1 - np.exp(-k / 2000)},{np.cos(k)}\n" for k in range(200))
    assert read(text, dt=0.01).runs[0].shape == (200, 2)


def test_an_unheaded_column_that_may_be_time_is_asked_about(read):
    uneven = table("", [0.1, 0.2, 0.4, 0.8, 1.6, 3.2])
    with pytest.raises(ni.InputError, match=r"--dt.*If it is time, give --time 1"):
        ni.Problem(read(uneven), ni.dynamics.Consensus())
    assert seconds(read(uneven, time=1))[-1] == 3.2
    last = "".join(f"{y},{k / 2}\n" for k, y in enumerate(Y))
    with pytest.raises(ni.InputError, match=r"column 2 may be time or a signal.*--time"):
        read(last)
    assert_allclose(seconds(read(last, time=2)), K / 2)
    assert read(last, time="none", dt=1).runs[0].shape == (6, 2)


@pytest.mark.parametrize("seed", range(5))
def test_an_unheaded_clock_with_jitter(read, seed):
    times = 0.01 * (np.arange(100) + 0.1 * np.random.default_rng(seed).standard_normal(100))
    assert_allclose(read("".join(f"{t},{np.cos(99 * t)}\n" for t in times)).times[0], times)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("time", np.round(10 + 0.1 * K, 1)), {"start": 10.1, "stop": 10.3}),
        (table("t_ms", 100 * K), {"start": 0.1, "stop": 0.3}),
        (table("step", K + 1), {"start": 2, "stop": 4}),
        (table("step", K), {"start": 0.1, "stop": 0.3, "dt": 0.1}),
        (table("time", 1709287200 + K), {"start": 1, "stop": 3}),
        (table("time", 1709287200 + K), {"start": 1709287201, "stop": 1709287203}),
    ],
)
def test_start_and_stop_are_included(read, text, options):
    assert read(text, **options).runs[0][:, 0].tolist() == Y[1:4]


def test_a_window_outside_the_run(read):
    with pytest.raises(ni.InputError, match=r"leave 0 of its samples. Its times go from 0 to 5"):
        read(table("time", K), start=9)
    with pytest.raises(ni.InputError, match="must come before"):
        read(table("time", K), start=2, stop=1)


@pytest.mark.parametrize(
    "lines", ["time,a\nms", "time,a\n# ms,V", "ms,V\ntime,a", "time,a\nUnit: ms,"]
)
def test_a_unit_of_time_beside_the_headings(read, lines):
    assert_allclose(seconds(read(f"{lines}\n" + table("", 2.5 * K))), 2.5e-3 * K)


def test_dated_runs_each_start_at_zero(read):
    text = "run,time,a\n" + "".join(table("", [f"{r},1{r}:00:0{k}" for k in K]) for r in (1, 2))
    assert [run[:, 0].tolist() for run in read(text, start=2).runs] == [Y[2:]] * 2


def test_a_temperature_called_t(read):
    assert_allclose(seconds(read("T\n" + "\n".join(map(str, Y)), time="none", dt=0.5)), K / 2)
    warming = "time,T\n" + "".join(f"{k / 2},{k * k}\n" for k in K)
    assert read(warming, time="time", columns=["T"]).runs[0][:, 0].tolist() == (K * K).tolist()
