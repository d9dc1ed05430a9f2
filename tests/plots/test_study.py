import io

import numpy as np
import pytest

from netident.plots import style
from tests.studies.components import Moody, easy, moody_seeds, quick

pytest.importorskip("matplotlib")


def drawn(comparison):
    figure = comparison.plot(figure=style.new_figure())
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
    ax = drawn(found).axes[0]
    expected = sorted((row.sweep["noise"], 100 * row.recovered.value) for row in found.rows)
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), expected)
    assert (ax.get_xlabel(), ax.get_xscale()) == ("noise", "symlog")


def test_a_study_in_which_all_failed_is_drawn():
    figure = drawn(quick(Moody(), seeds=moody_seeds(6)))
    assert [text.get_text() for ax in figure.axes for text in ax.texts] == ["not known"] * 4
