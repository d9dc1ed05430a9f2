"""Awkward arrays through the default pipeline, in Python and on the command line.

The signals are matrix exponentials of a path of three nodes, whose spectrum is 0, 1 and 3.
"""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.linalg import expm

import netident as ni
from netident.cli import main

PATH = np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
TRUTH = [0, 1, 3]
A = np.array([[0, 1], [-1, -0.1]])
D = np.array([[0, 0], [1, 0.02]])
DT = 0.25
T = DT * np.arange(120)


def response(times=T, laplacian=PATH, seed=0, start=None, sensors=(0, 1)):
    """Return the positions of some nodes, (samples, sensors)."""
    n = len(laplacian)
    jacobian = np.kron(np.eye(n), A) - np.kron(laplacian, D)
    start = np.random.default_rng(seed).uniform(-1, 1, 2 * n) if start is None else start
    return (expm(jacobian * np.asarray(times)[:, None, None]) @ start)[:, 2 * np.array(sensors)]


Y = response()


def in_python(folder, values, *, unit, dt, times, estimator):
    pipeline = ni.Pipeline(unit).replace(**({"estimator": estimator} if estimator else {}))
    return pipeline.run(ni.Recording(values, dt=dt, times=times)).to_dict()


def in_shell(folder, values, *, unit, dt, times, estimator):
    runs = values if isinstance(values, list) else [values]
    files = [str(folder / f"{number}.npz") for number in range(len(runs))]
    for file, run in zip(files, runs, strict=True):
        np.savez(file, y=run, **({} if times is None else {"t": times}))
    spec = f"linear:A={unit.A.tolist()},B={unit.B.tolist()}"
    options = ["--dt", str(dt)] * (dt is not None) + ["--estimator", estimator] * bool(estimator)
    done = CliRunner().invoke(
        main, ["identify", *files, "--dynamics", spec, "--json", *options], catch_exceptions=False
    )
    if done.exit_code == 2:
        raise ni.NetidentError(done.stderr)
    result = json.loads(done.stdout)
    assert done.exit_code == (result["status"] == "unreliable")
    return result


# Each case is also tried from a file, on the command line. That is left to the slow tests, unless
# the case depends on how an array arrives.
both_ways = pytest.mark.parametrize("identify", [in_python, in_shell], indirect=True)


@pytest.fixture(params=[in_python, pytest.param(in_shell, marks=pytest.mark.slow)])
def identify(request, tmp_path):
    def run(values, *, unit=None, dt=DT, times=None, estimator=None):
        unit, dt = unit or ni.Linear(A=A, B=D), dt if times is None else None
        return request.param(tmp_path, values, unit=unit, dt=dt, times=times, estimator=estimator)

    return run


def codes(result):
    return {note["code"] for note in result["notes"]}


def assert_finds(result, truth=TRUTH, tolerance=1e-6):
    assert result["status"] == "partial"
    found = [complex(value["re"], value["im"]) for value in result["eigenvalues"]]
    assert found == pytest.approx(truth, abs=tolerance)


@both_ways
def test_no_period(identify):
    with pytest.raises(ni.NetidentError, match=r"no sampling period.*--dt"):
        identify(Y, dt=None)


@pytest.mark.parametrize("dt", [2e-7, 3600])
def test_time_and_unit_rescaled_together(identify, dt):
    assert_finds(identify(Y, dt=dt, unit=ni.Linear(A=A * DT / dt, B=D * DT / dt)))


@pytest.mark.parametrize("shape", [(-1,), (-1, 1), (1, -1, 1)])
def test_shapes_of_one_channel(identify, shape):
    assert_finds(identify(Y[:, 0].reshape(shape)))


@pytest.mark.parametrize("values", [Y[:, :1].T, Y.T])
@both_ways
def test_time_along_the_wrong_axis(identify, values):
    with pytest.raises(ni.NetidentError, match=r"\(samples, channels\).*first axis"):
        identify(values)


@pytest.mark.parametrize("lengths", [(30, 41, 57), (57, 30, 41)])
def test_runs_of_unequal_length(identify, lengths):
    assert_finds(identify([response(T[:length], seed=length) for length in lengths]))


@pytest.mark.parametrize(
    ("values", "tolerance"),
    [
        (np.rint(Y * 20_000).astype(np.int16), 1e-4),
        (Y.astype(np.float32), 1e-5),
        (np.broadcast_to(Y, Y.shape), 1e-6),
        (np.repeat(Y, 3, axis=0)[::3, ::-1], 1e-6),
        (pd.DataFrame(Y, columns=["a", "b"]), 1e-6),
    ],
    ids=["int16", "float32", "read-only", "strided", "DataFrame"],
)
def test_kinds_of_array(identify, values, tolerance):
    before = np.array(values)
    writeable = np.asarray(values).flags.writeable
    assert_finds(identify(values), tolerance=tolerance)
    assert np.array_equal(values, before)
    assert np.asarray(values).flags.writeable == writeable


@pytest.mark.parametrize(
    "values", [Y * [1, 1e6], 1 + 1e-4 * Y, Y[:, [0, 1, 1]]], ids=["gain", "offset", "twice"]
)
def test_awkward_sensors(identify, values):
    assert_finds(identify(values))


@both_ways
def test_times_rounded_to_six_digits(identify):
    times = np.arange(120) / 3
    result = identify(response(times), times=[float(f"{t:.6g}") for t in times])
    assert_finds(result, tolerance=1e-5)
    assert "times-rounded" in codes(result)


@pytest.mark.parametrize(
    ("times", "note"),
    [
        (T + DT * np.random.default_rng(0).uniform(-0.1, 0.1, len(T)), "resampled"),
        (np.r_[T[:50], T[70:]], "gaps"),
    ],
    ids=["jitter", "gap"],
)
def test_uneven_times(identify, times, note):
    result = identify(response(times), times=times)
    assert_finds(result)
    assert note in codes(result)


@both_ways
def test_a_few_missing_samples(identify):
    values = Y.copy()
    values[[0, 17, 18, 60, 119], [0, 1, 1, 0, 1]] = np.nan
    result = identify(values)
    assert_finds(result)
    assert "missing-samples" in codes(result)


@pytest.mark.parametrize(
    ("rows", "value", "message"), [(slice(None), np.nan, r"NaN.*row"), (7, np.inf, "row 8")]
)
@both_ways
def test_samples_that_are_not_numbers(identify, rows, value, message):
    values = Y.copy()
    values[rows, 1] = value
    with pytest.raises(ni.NetidentError, match=rf"[Rr]un 2, channel '(1:0|column 2)'.*{message}"):
        identify([Y, values])


@both_ways
def test_time_that_runs_backwards(identify):
    with pytest.raises(ni.NetidentError, match=r"(?=.*backwards).*run 1.*row 9"):
        identify(Y, times=np.r_[T[:8], T[:-8]])


@pytest.mark.parametrize("size", [0, 1], ids=["zeros", "white noise"])
@both_ways
def test_no_signal(identify, size):
    result = identify(size * np.random.default_rng(0).standard_normal((300, 2)))
    assert (result["status"], result["eigenvalues"]) == ("unreliable", [])


@pytest.mark.parametrize(
    ("estimator", "least"), [("subspace:delays=30", 31), ("hankel-dmd:copies=6,shift=5", 27)]
)
@both_ways
def test_too_few_samples_for_the_delays(identify, estimator, least):
    with pytest.raises(ni.NetidentError, match=f"at least {least} "):
        identify(Y[: least - 1], estimator=estimator)
    assert identify(Y[:least], estimator=estimator)["status"]


def test_an_order_far_too_high(identify):
    result = identify(Y, estimator="subspace:order=1000")
    assert_finds(result)
    assert "order-capped" in codes(result)


def test_an_order_that_fits(identify):
    result = identify(Y, estimator="subspace:order=6")
    assert len(result["stages"]["modes"]["values"]) == 6
    assert "order-capped" not in codes(result)


@pytest.mark.parametrize(
    "values",
    [
        0.9 ** np.arange(60) + (-0.8) ** np.arange(60),
        0.9 ** np.arange(60) + (np.arange(60) == 0),
        0.99 ** np.arange(60) * np.cos(0.98 * np.pi * np.arange(60)),
    ],
    ids=["negative multiplier", "zero multiplier", "near Nyquist"],
)
def test_aliasing(identify, values):
    result = identify(values, unit=ni.Linear(A=[[0]], B=[[1]]))
    assert "aliasing" in codes(result)
    assert all(value["re"] is not None for value in result["eigenvalues"] + result["tentative"])


STAR = np.diag([4, 1, 1, 1, 1]) - np.pad(np.ones((1, 4)), ((0, 4), (1, 0)))


@pytest.mark.parametrize(
    ("values", "visible"),
    [
        (response(start=np.kron([1, -2, 1], [1, 0.3])), [3]),
        (response(laplacian=np.minimum(STAR, STAR.T)), [0, 1, 5]),
        (response(laplacian=np.minimum(STAR, STAR.T), sensors=[0]), [0, 5]),
        (response(laplacian=4 * np.eye(4) - 1), [0, 4]),
        (response(laplacian=np.zeros((1, 1)), sensors=[0]), [0]),
        (response(laplacian=2 * np.eye(2) - 1, sensors=[0]), [0, 2]),
    ],
    ids=["one mode", "star", "star's hub", "complete", "one node", "two nodes"],
)
def test_what_is_visible(identify, values, visible):
    assert_finds(identify(values), visible)


@both_ways
def test_a_misspelt_component_or_option(identify):
    with pytest.raises(ni.NetidentError, match=r"Valid: .*hankel-dmd.*subspace"):
        identify(Y, estimator="subspase")
    with pytest.raises(ni.NetidentError, match=r"Valid: .*order"):
        identify(Y, estimator="subspace:ordre=4")


@pytest.mark.parametrize(
    "unit",
    [ni.Linear(A=[[0, 1], [-1, -0.8]], B=D), ni.Linear(A=[[0, 1], [-9, -0.1]], B=D)],
    ids=["damping", "frequency"],
)
def test_a_unit_that_does_not_match(identify, unit):
    result = identify(Y, unit=unit)
    assert result["status"] == "unreliable" or "model-mismatch" in codes(result)


def test_a_long_recording(tmp_path):
    """Undamped, the three modes are cosines of frequency √(1 + λ)."""
    times = 0.05 * np.arange(200_000)
    values = np.cos(np.sqrt(1.0 + np.array(TRUTH)) * times[:, None] + [0, 1, 2]) @ [1, 0.7, 0.4]
    values += 0.01 * np.random.default_rng(0).standard_normal(len(times))
    unit = ni.Linear(A=[[0, 1], [-1, 0]], B=[[0, 0], [1, 0]])
    result = in_shell(tmp_path, values, unit=unit, dt=0.05, times=None, estimator=None)
    assert_finds(result, tolerance=1e-5)
