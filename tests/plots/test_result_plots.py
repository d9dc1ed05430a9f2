"""The panels draw the result's own numbers, on whatever axes they are given."""

import io
import itertools
import warnings

import attrs
import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import netident as ni
from netident import plots
from netident.plots import style

PANELS = [getattr(plots, name) for name in plots.__all__ if name.startswith("plot_")]
PANELS.remove(plots.plot_result)
WAVE = np.sin(np.arange(60.0).reshape(20, 3))


def made(recording=None, unit="consensus:leak=0.5", modes=(-1,), candidates=(1,), **spectrum):
    """A result that holds just what a test puts in it."""
    pipeline = ni.Pipeline(unit, refiner=None)
    found = ni.Spectrum(spectrum.pop("values", [0, 2]), **spectrum)
    problem = ni.Problem(recording, pipeline.dynamics)
    return ni.Result(
        status="partial" if found.reliable else "unreliable",
        spectrum=found,
        notes=found.notes,
        pipeline=pipeline.to_dict(),
        nodes=None,
        undirected=False,
        measured=problem.measured,
        modes=ni.Modes(modes),
        candidates=ni.Candidates(candidates),
        filtered=found,
        problem=problem,
    )


def fitted(values=WAVE, fit=0.9 * WAVE, **options):
    recording = ni.Recording(values, **{"dt": 0.5, **options})
    runs = ni.Recording(fit, dt=1).runs
    return made(recording, stderr=[0.1, 0.2], fitted=runs)


def new_axes():
    return style.new_figure(6, 4).add_subplot()


def points(ax, label):
    (line,) = [line for line in ax.lines if line.get_label().startswith(label)]
    return line.get_xdata() + 1j * line.get_ydata()


def words(owner):
    return [text.get_text() for text in owner.findobj(mpl.text.Text)]


def lanes(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def render(figure):
    with warnings.catch_warnings():
        # A missing glyph and a layout that collapses are both only warnings.
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)
        figure.savefig(io.BytesIO(), format="png", dpi=30)


def overprinted(figure):
    """Return the pairs of tick labels that touch."""
    figure.draw_without_rendering()
    found = []
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        low, high = sorted(axis.get_view_interval())
        ticks = (t for t in axis.majorTicks + axis.minorTicks if low <= t.get_loc() <= high)
        labels = [tick.label1 for tick in ticks if tick.label1.get_visible()]
        boxes = {
            label.get_text(): label.get_window_extent() for label in labels if label.get_text()
        }
        found += [
            (a, b) for a, b in itertools.combinations(boxes, 2) if boxes[a].overlaps(boxes[b])
        ]
    return found


@pytest.mark.parametrize(
    ("scale", "limits"),
    [
        ("linear", (-0.00251, -0.00213)),
        ("linear", (-12_000, 31_000)),
        ("linear", (1000.001, 1000.009)),
        ("log", (0.021, 0.098)),
        ("log", (0.0011, 0.019)),
    ],
)
def test_tick_labels_have_room_in_a_narrow_panel(scale, limits):
    ax = style.new_figure(2.8, 2).add_subplot(xscale=scale, xlim=limits)
    style.finish(ax)
    assert overprinted(ax.figure) == []
    assert sum(limits[0] <= tick <= limits[1] for tick in ax.get_xticks()) >= 2


def test_the_plane_holds_every_kind_of_point_where_it_belongs():
    hull = [0, 2 - 1j, 2 + 1j]
    result = made(values=hull, candidates=[0.5, 3], tentative=[4], hull=hull)
    ax = plots.plot_eigenvalues(result, ax=new_axes(), truth=[0, 4.1])
    assert_array_equal(points(ax, "chosen"), hull)
    assert_array_equal(points(ax, "candidates"), [0.5, 3])
    assert_array_equal(points(ax, "tentative"), [4])
    assert_array_equal(points(ax, "truth"), [0, 4.1])
    assert_array_equal(ax.patches[0].get_xy()[:3] @ [1, 1j], hull)
    labels = ["chosen", "tentative", "candidates", "truth", "hull"]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == labels


def test_bars_reach_three_standard_errors_and_say_so():
    result = made(values=[1, 2 + 1j, 5], stderr=[0.1, 0.2, np.nan])
    ax = plots.plot_eigenvalues(result, ax=new_axes())
    across, upright = (bars.get_segments() for bars in ax.containers[0].lines[2])
    assert_allclose(across, [[[0.7, 0], [1.3, 0]], [[1.4, 1], [2.6, 1]]])
    assert_allclose([bar for bar in upright if len(bar)], [[[2, 0.4], [2, 1.6]]])
    assert "chosen ± 3 standard errors" in words(ax)


def test_a_far_candidate_is_counted_and_does_not_shrink_the_rest():
    ax = plots.plot_eigenvalues(made(candidates=[-0.5, 1e9, 1e6j]), ax=new_axes())
    assert -1 < ax.get_xlim()[0] < -0.5
    assert 2 < ax.get_xlim()[1] < 3
    assert "candidates (2 out of view)" in words(ax)


@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
def test_a_real_spectrum_lies_flat_at_any_scale(size):
    result = made(values=size * np.array([0, 1 + 1e-15j, 2]), candidates=[])
    ax = plots.plot_eigenvalues(result, ax=new_axes())
    assert 0.01 < ax.get_ylim()[1] / size < 1
    assert 2 < ax.get_xlim()[1] / size < 3


@pytest.mark.parametrize("stored", [False, True])
def test_the_modes_of_chosen_and_true_values_come_from_the_unit(stored):
    result = made(modes=[-0.4, -2.6])
    result = ni.Result.from_dict(result.to_dict()) if stored else result
    ax = plots.plot_modes(result, ax=new_axes(), truth=[3])
    assert_allclose(points(ax, "estimated"), [-0.4, -2.6])
    assert_allclose(points(ax, "of chosen"), [-0.5, -2.5])
    assert_allclose(points(ax, "truth"), [-3.5])


def test_a_discrete_units_modes_lie_beside_the_unit_circle():
    ax = plots.plot_modes(made(unit="consensus:gain=0.25,discrete=true"), ax=new_axes())
    assert_allclose(points(ax, "of chosen"), [1, 0.5])
    circle = max(ax.lines, key=lambda line: len(line.get_xdata()))
    assert_allclose(np.hypot(*circle.get_data()), 1)
    assert ax.get_aspect() == 1


def test_errors_are_drawn_beside_the_distance_to_the_truth():
    ax = plots.plot_errors(fitted(), ax=new_axes(), truth=[0.03, 2.5, 9])
    assert_allclose(points(ax, "standard error"), [0.1j, 2 + 0.2j])
    assert_allclose(points(ax, "distance"), [0.03j, 2 + 0.5j])


def test_degrees_are_sorted_with_their_nodes():
    recording = ni.Recording(WAVE, dt=1, names=["$a$", "_b", "c"])
    result = made(recording, values=[], degrees=[5, 1, 3], moments=[ni.Moment(1, 3.2, 1)])
    ax = plots.plot_degrees(result, ax=new_axes())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["_b", "c", "$a$"]
    assert_array_equal(ax.containers[0].lines[0].get_ydata(), [1, 3, 5])
    assert_array_equal(ax.lines[-1].get_ydata(), [3.2, 3.2])


def test_one_channel_is_drawn_in_its_own_units_at_its_own_times():
    times = 100 + np.arange(20) + 0.1 * WAVE[:, 0]
    result = fitted(dt=None, times=times, names=["a", "b", "c"])
    data, fit = plots.plot_recording(result, ax=new_axes(), channels="b").lines
    assert_array_equal(data.get_data(), [times, WAVE[:, 1]])
    assert_array_equal(fit.get_data(), [times, 0.9 * WAVE[:, 1]])
    ax = plots.plot_residual(result, ax=new_axes(), channels=[1])
    assert_allclose(ax.lines[-1].get_ydata(), 0.1 * WAVE[:, 1])
    assert f"rms {0.1 * np.sqrt(np.mean(WAVE[:, 1] ** 2)):.2g}\n10 % here" in words(ax)


def test_channels_of_any_size_each_fill_a_lane_with_their_fit_on_the_same_scale():
    values = WAVE * [1e6, 1e-4, 0] + [0, 1, 5]
    ax = plots.plot_recording(fitted(values, values / [2, 1, 1]), ax=new_axes())
    heights = [np.ptp(line.get_ydata()) for line in ax.lines[:6]]
    assert_allclose(heights, heights[0] * np.array([1, 1, 0, 0.5, 1, 0]))
    assert 0.5 < heights[0] < 1
    assert any(text.startswith("max 1.0001\nmin 0.9999") for text in words(ax))


def test_of_many_runs_and_channels_the_worst_fitted_are_shown():
    values = np.random.default_rng(0).normal(size=(3, 70, 60))
    fit = values + 1e-3
    fit[1, :, 47] += 1
    ax = plots.plot_residual(fitted(values, fit), ax=new_axes())
    assert ax.get_title("left").endswith("overall): run 2 of 3, 8 of 60 channels (worst fit)")
    assert "47:0" in lanes(ax)
    ax = plots.plot_recording(fitted(values, fit), ax=new_axes(), run=2, channels=[59, "3:0"])
    assert (ax.get_title("left"), lanes(ax)) == ("Recording: run 3 of 3", ["59:0", "3:0"])


def test_a_long_recording_is_thinned_without_hiding_a_spike_or_a_gap():
    values = np.sin(np.arange(200_000) / 1000)
    values[[77_777, 123_457]] = 9, -7
    values[150_000:160_000] = np.nan
    line = plots.plot_recording(made(ni.Recording(values, dt=1)), ax=new_axes()).lines[0]
    times, drawn = line.get_data()
    assert len(drawn) < 5000
    assert_array_equal(drawn, values[times.astype(int)])
    assert (np.nanmax(drawn), np.nanmin(drawn), np.isnan(drawn).any()) == (9, -7, True)


@pytest.mark.parametrize("channels", [None, 0])
def test_names_are_drawn_as_typed(channels):
    names = [r"$\nonsense{$", "_hidden", r"a\$b $x^2$"]
    figure = plots.plot_result(fitted(names=names), channels=channels)
    render(figure)
    for name in names if channels is None else names[:1]:
        drawn = [text for text in figure.findobj(mpl.text.Text) if text.get_text() == name]
        assert {text.get_parse_math() for text in drawn} == {False}


def test_names_that_no_font_or_panel_could_hold_still_draw():
    figure = plots.plot_result(fitted(names=["a\nb\x1b", "電圧 \U00013000", "long" * 200]))
    render(figure)
    assert lanes(figure.axes[0])[0] == r"a\nb\x1b"
    assert figure.axes[0].get_position().width > 0.2


def test_a_legend_keeps_a_label_that_starts_with_an_underscore():
    ax = new_axes()
    box = style.legend(ax, ax.plot([0, 1], [[0, 1], [1, 0]]), ["_mine", "$5 to $6"])
    shown = [(text.get_text(), text.get_parse_math()) for text in box.get_texts()]
    assert shown == [("_mine", False), ("$5 to $6", False)]


def test_an_unreliable_result_is_marked_on_the_figure_and_on_each_panel_of_values():
    result = made(stderr=[1, 1], reliable=False, notes=[ni.Note("model-mismatch", "Wrong unit.")])
    figure = result.plot()
    assert figure.get_suptitle().startswith("UNRELIABLE")
    assert "model-mismatch" in figure.get_suptitle()
    assert not any("chosen" in text for text in words(figure))
    for panel in (plots.plot_eigenvalues, plots.plot_errors):
        assert "UNRELIABLE" in panel(result, ax=new_axes()).get_title("left")


KINDS = {
    "fitted": (fitted, "Recording Residual Stabilization Residual Modes Errors Laplacian"),
    "unrefined": (
        lambda: made(ni.Recording(WAVE, dt=1)),
        "Recording Modes Stabilization Laplacian",
    ),
    "no recording": (made, "Modes Laplacian"),
    "loaded": (lambda: ni.Result.from_dict(fitted().to_dict()), "Modes Errors Laplacian"),
    "bare": (lambda: attrs.evolve(made(), problem=None, pipeline={}), "Modes Laplacian"),
    "empty": (lambda: made(values=[], modes=[], candidates=[], reliable=False), "Modes Laplacian"),
    "only zero": (lambda: made(values=[0], candidates=[0], stderr=[0]), "Modes Laplacian"),
    "unbounded": (lambda: made(stderr=[np.inf, 1]), "Modes Errors Laplacian"),
    "large": (
        lambda: made(values=[], candidates=[], degrees=[2, 4], moments=[ni.Moment(1, 3, 0.5)]),
        "Modes Degrees Laplacian",
    ),
}


def test_each_set_up_has_a_row_with_the_named_channels_that_it_has():
    joined = attrs.evolve(made(), setups=(fitted(names="abc"), fitted(names="ade")))
    figure = joined.plot(channels=["d", "e"])
    assert [ax.get_title("left") for ax in figure.axes[:3]] == [
        "Set-up 2 of 2. Recording", "Residual (10 % overall)", "Modes",
    ]  # fmt: skip
    assert lanes(figure.axes[0]) == ["d", "e"]
    assert "result.setups" in " ".join(words(plots.plot_recording(joined, ax=new_axes())))
    with pytest.raises(ni.InputError, match="Unknown channel 'z'"):
        joined.plot(channels="z")


@pytest.mark.parametrize(("make", "titles"), KINDS.values(), ids=KINDS)
def test_the_figure_has_the_panels_that_a_result_can_fill(make, titles):
    figure = make().plot()
    render(figure)
    assert [ax.get_title("left").split()[0] for ax in figure.axes] == titles.split()


@pytest.mark.parametrize("kind", ["fitted", "empty"])
@pytest.mark.parametrize("panel", PANELS)
def test_a_panel_touches_only_the_axes_it_is_given(panel, kind):
    settings = mpl.rcParams.copy()
    figure = style.new_figure()
    mine, other = figure.subfigures(1, 2)[0].subplots(1, 2)
    assert panel(KINDS[kind][0](), ax=mine) is mine
    assert mine.lines or mine.texts
    assert not other.has_data()
    assert (figure.axes, plt.get_fignums()) == ([mine, other], [])
    assert dict.__eq__(mpl.rcParams, settings)


def test_the_users_own_scale_is_kept():
    ax = new_axes()
    ax.set_xscale("symlog")
    render(plots.plot_eigenvalues(made(), ax=ax).figure)
    assert ax.get_xscale() == "symlog"


def test_a_panel_without_axes_makes_a_figure_that_pyplot_can_show():
    assert plots.plot_modes(made()).figure is plt.gcf()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"run": 1}, "the last is 0"),
        ({"run": -1}, "whole number"),
        ({"channels": ["0:O"]}, "Did you mean '0:0'"),
        ({"channels": [3]}, "from 0 to 2"),
        ({"channels": []}, "at least one"),
        ({"truth": np.eye(2)}, "truth.*one-dimensional"),
    ],
)
def test_a_wrong_option_is_named_and_leaves_no_figure_open(options, message):
    with pytest.raises(ni.InputError, match=message):
        fitted().plot(**options)
    assert plt.get_fignums() == []


# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
DEFICIENCIES = {
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


def least_difference(colours, deficiency):
    """The least CIELAB distance between two colours. Past 10, they differ at a glance."""
    seen = np.clip(mpl.colors.to_rgba_array(colours)[:, :3] ** 2.2 @ np.transpose(deficiency), 0, 1)
    to_xyz = np.array([[0.412, 0.358, 0.180], [0.213, 0.715, 0.072], [0.019, 0.119, 0.950]])
    x, y, z = np.cbrt(np.maximum(seen @ to_xyz.T / to_xyz.sum(axis=1), 0.0026)).T
    lab = np.transpose([116 * y, 500 * (x - y), 200 * (y - z)])
    return min(np.linalg.norm(a - b) for a, b in itertools.combinations(lab, 2))


def test_the_palette_stays_distinct_where_matplotlibs_own_does_not():
    usual = [f"tab:{name}" for name in ("blue", "orange", "green", "red", "purple")]
    assert min(least_difference(style.PALETTE, d) for d in DEFICIENCIES.values()) > 10
    assert min(least_difference(usual, d) for d in DEFICIENCIES.values()) < 10
