"""The frequency panels against responses and densities that are known in closed form."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import netident as ni
from netident import plots
from netident.plots.planes import unit_of
from tests.plots.test_result_plots import made, new_axes, render, words

DT, SAMPLES = 0.25, 16_000
TIMES = DT * np.arange(SAMPLES)
# The eigenvalue 3 gives this unit one mode, of 2 rad/s and with a damping ratio of 0.5 %.
UNIT = ni.Linear([[0, 1], [-1, -0.02]], [[0, 0], [1, 0]])
RESONANCE = 1 / np.pi
B, A, _ = signal.cont2discrete(([1], [1, 0.02, 4]), DT)
NOISE = np.random.default_rng(0).standard_normal((3, SAMPLES))
PUSHES = {
    "random": NOISE[0],
    "sweep": signal.chirp(TIMES, 0.1, TIMES[-1], 0.6),
    "blow": 100.0 * (np.arange(SAMPLES) == 3),
    "steps": np.repeat(NOISE[0, ::4], 4),
}


def answer(push):
    return signal.lfilter(B[0], A, push)


def gain(frequencies):
    return signal.freqz(B[0], A, frequencies, fs=1 / DT)[1]


def driven(y, u, fit=None, **options):
    recording = ni.Recording(y, dt=DT, inputs=u, **options)
    return made(recording, UNIT, values=[3], fitted=[] if fit is None else [fit[:, None]])


def within(line, low, high):
    x, y = np.array(line.get_data())
    return x[(x > low) & (x < high)], y[(x > low) & (x < high)]


@pytest.mark.parametrize("push", PUSHES.values(), ids=PUSHES)
def test_the_response_of_a_lightly_damped_mode_is_the_true_one(push):
    ax, phase = new_axes().figure.subplots(2)
    plots.plot_response(driven(answer(push), push, fit=answer(push) / 2), ax=ax, phase_ax=phase)
    frequencies, measured = within(ax.lines[0], 0.2, 0.5)
    assert np.quantile(np.abs(measured / np.abs(gain(frequencies)) - 1), 0.9) < 0.05
    # Smoothing over half of the half-power width may lower the peak by about a tenth.
    assert measured.max() == pytest.approx(np.abs(gain([RESONANCE])[0]), rel=0.25)
    assert_allclose(within(ax.lines[1], 0.2, 0.5)[1], measured / 2)
    frequencies, degrees = within(phase.lines[0], 0.2, 0.3)
    assert np.median(np.abs(degrees - np.angle(gain(frequencies), deg=True))) < 2
    assert ax.lines[2].get_xdata()[0] == pytest.approx(RESONANCE)
    assert "λ=3" in words(ax)


def test_a_sweep_is_drawn_only_where_it_passed_and_a_dip_in_its_force_hides_no_peak():
    push = signal.lfilter(A, [1, A[1] * 0.9, A[2] * 0.81], PUSHES["sweep"])
    ax = plots.plot_response(driven(answer(push), push), ax=new_axes())
    assert 0.09 < ax.get_xlim()[0] < ax.get_xlim()[1] < 0.61
    assert np.isfinite(within(ax.lines[0], 0.2, 0.5)[1]).all()


def test_correlated_inputs_are_told_apart():
    u = np.c_[NOISE[0], 1e6 * (NOISE[0] + NOISE[1])]
    result = driven(answer(u[:, 0]) + 5e-6 * u[:, 1], u, input_names=["a", "b"])
    ax = plots.plot_response(result, ax=new_axes(), input="b")
    assert np.median(within(ax.lines[0], 0.1, 1)[1]) == pytest.approx(5e-6, rel=0.01)
    with pytest.raises(ni.InputError, match="no input 2"):
        result.plot(input=2)


def test_an_ambient_spectrum_lies_on_its_model_within_the_band():
    recording = ni.Recording(answer(NOISE[0]), dt=DT, excitation="ambient")
    grid = np.linspace(0, 2, 999)
    model = np.c_[grid, 2 * DT * np.abs(gain(grid)) ** 2]
    result = made(recording, UNIT, values=[3], noise_density=model)
    result = attrs.evolve(result, problem=ni.Problem(recording, UNIT, band=(0.1, 0.9)))
    ax = result.plot().axes[1]
    assert ax.get_xlim() == (0.1, 0.9)
    frequencies, power = within(ax.lines[0], 0.1, 0.9)
    # The mean of 3,000 periodogram lines has a standard deviation of about 2 %.
    assert np.mean(power / np.abs(gain(frequencies)) ** 2) == pytest.approx(2 * DT, rel=0.1)
    assert_allclose(np.transpose(ax.lines[1].get_data())[1:], model[1:])
    result = attrs.evolve(result, spectrum=attrs.evolve(result.spectrum, fitted=recording.runs))
    ax = plots.plot_residual_spectrum(result, ax=new_axes())
    assert np.mean(within(ax.lines[0], 0.1, 0.9)[1]) == pytest.approx(1, rel=0.1)


def test_the_residual_shows_a_tone_and_not_what_screening_left_out():
    fit = np.exp(-TIMES / 500) * np.cos(2 * TIMES)
    y = fit + 1e-3 * (NOISE[2] + np.sin(2 * np.pi * 1.5 * TIMES))
    y[5000] = 50
    recording = ni.Recording(np.c_[y, 0 * y], dt=DT)
    result = made(recording, UNIT, values=[3], fitted=[np.c_[fit, 0 * y]], terms=["modes", "drift"])
    figure = result.plot(channels=0)
    assert "Terms of the model: modes, drift" in figure.get_suptitle()
    times, marks = figure.axes[0].lines[-1].get_data()
    assert (TIMES[5000], 50) in zip(times, marks, strict=True)
    assert "left out" in words(figure.axes[0])
    frequencies, power = within(figure.axes[3].lines[0], 0, 2)
    assert frequencies[power.argmax()] == pytest.approx(1.5, rel=0.01)
    assert power[frequencies < 1.4].mean() == pytest.approx(2 * DT * 1e-6, rel=0.1)
    render(result.plot())


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("name", ["leak", "A[0,0]"])
def test_modes_are_drawn_with_the_calibrated_unit(name, stored):
    result = made(calibrated={name: (2, 0.1)})
    result = attrs.evolve(result, problem=None) if stored else result
    assert unit_of(result).A[0, 0] == (-2 if name == "leak" else 2)


def test_only_a_figure_without_a_height_grows_to_hold_the_panels():
    result = driven(answer(NOISE[0]), NOISE[0])
    assert result.plot(figure=plots.style.new_figure()).get_figheight() > 12
    assert result.plot(figure=plots.style.new_figure(8, 9)).get_figheight() == 9
