import io
import re

import numpy as np
import pytest

import netident as ni
from netident.plots import style
from tests.plots.test_result_plots import overprinted, words
from tests.studies.components import Moody, easy, moody_seeds, quick

pytest.importorskip("matplotlib")


def drawn(comparison, *measures, **options):
    figure = comparison.plot(measures, **options)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure


def test_each_row_is_a_point_and_names_are_drawn_as_typed():
    found = quick(estimators=["dmd:rank=1", "exact"], scenarios=easy(name=r"$\oops$"))
    figure = drawn(found)
    points = [line.get_xdata()[0] for line in figure.axes[0].lines if len(line.get_xdata()) == 1]
    assert points == [100 * row.recovered.value for row in found.rows]
    assert figure.axes[0].get_yticklabels()[0].get_text() == r"$\oops$"
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [
        "dmd:rank=1, no refiner", "exact, no refiner",
    ]  # fmt: skip


def test_a_sweep_is_a_curve():
    found = quick(sweep={"noise": [0.1, 0, 1e-4]})
    (ax,) = drawn(found, "recovered").axes
    expected = sorted((row.sweep["noise"], 100 * row.recovered.value) for row in found.rows)
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), expected)
    assert (ax.get_xlabel(), ax.get_xscale()) == ("noise", "symlog")


def test_a_study_in_which_all_failed_is_drawn():
    figure = drawn(quick(Moody(), seeds=moody_seeds(6)))
    assert [ax.get_xlabel() for ax in figure.axes] == ["recovered, %"]


@pytest.fixture(scope="module")
def twins():
    """Two pipelines that recover everything, over two swept keys."""
    sweep = {"samples": [20, 30], "runs": [3, 4]}
    return quick(estimators=["dmd", "exact"], sweep=sweep, seeds=1)


def test_the_measures_the_key_and_the_width_are_chosen(twins):
    figure = drawn(twins, "seconds", "coverage", x="runs")
    assert figure.get_figwidth() == 3.4
    # Without a refiner there is no coverage, and so no panel for it.
    assert [(ax.get_title("left"), ax.get_ylabel()) for ax in figure.axes] == [
        (f"easy, samples={n}", "processor time, s") for n in (20, 30)
    ]
    assert figure.axes[-1].get_xlabel() == "runs"
    assert drawn(twins, "false", x="scenario", width=5).get_figwidth() == 5
    assert drawn(twins, "false", figure=style.new_figure(6, 4)).get_figwidth() == 6


def test_equal_curves_stay_in_place_and_each_marker_shows(twins):
    axes = style.new_figure().subplots(1, 2)
    drawn(twins, "recovered", axes=axes)
    for line in axes[0].lines:
        assert set(line.get_ydata()) == {100}
        assert line.get_transform() is axes[0].transData
    under, over = (line for line in axes[0].lines if line.get_marker() in style.MARKERS)
    assert under.get_markersize() >= over.get_markersize() + 2


def test_a_bar_is_the_confidence_interval():
    found = quick(sweep={"noise": [0, 1e-9]})
    (ax,) = drawn(found, "with_false").axes
    # No false value in 3 seeds.
    np.testing.assert_allclose(ax.collections[0].get_segments()[0][:, 1], [0, 70.76], atol=0.01)


@pytest.mark.parametrize("x", ["scenario", "network", "samples"])
def test_long_labels_break_between_words_and_never_overprint(x):
    name = "a-ring-with-a-long-name:noise=0.001,samples=100,sensors=2"
    networks = ["ring:nodes=4", "erdos-renyi:nodes=4,probability=0.9,directed=false"]
    sweep = {"network": networks, "samples": [20, 30]}
    figure = drawn(quick(scenarios=easy(name=name), sweep=sweep, seeds=1), "recovered", x=x)
    assert overprinted(figure) == []
    shown = [line for text in words(figure) for line in text.splitlines()]
    for word in re.split("[:,]", f"{name},{networks[1]}"):
        assert any(word in line for line in shown)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measures": "recoverd"}, "Did you mean 'recovered'"),
        ({"measures": "coverage"}, "no coverage to draw"),
        ({"x": "noise"}, "key to draw against"),
        ({"width": 0.1}, "inches"),
        ({"measures": "false", "axes": [None]}, "the panels are 2"),
    ],
)
def test_a_choice_that_cannot_be_drawn_is_refused(twins, options, message):
    with pytest.raises(ni.InputError, match=message):
        twins.plot(**options)
