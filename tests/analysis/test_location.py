"""Locating, from true modes plus errors of a known covariance."""

import json

import attrs
import numpy as np
import pytest
from click.testing import CliRunner

import netident as ni
from netident.cli import main
from netident.plots.style import new_figure
from tests.analysis.results import altered, exact, observed, stated, with_surplus

EDGES = [
    *[("a", "b", 1.0), ("b", "c", 2.0), ("c", "d", 0.7), ("d", "e", 1.5)],
    *[("e", "f", 1.1), ("f", "g", 0.6), ("a", "d", 0.9), ("c", "g", 1.3)],
]
DRAWING = ni.Network.from_edges(EDGES)


def seen(factors=(), *, seed=0, rough=0.0, error=1e-4, **options):
    """Three sensors of unequal gain, on a network 40 times as stiff as its drawing."""
    network = altered(DRAWING, factors, rough=rough, scale=40)
    return observed(network, "abf", seed=seed, error=error, gains=[1, -0.5, 2], **options)


@pytest.mark.parametrize("factor", [0.0, 0.8, 0.98, 2.5])
def test_a_hidden_edge_is_found_from_part_of_the_spectrum(factor):
    report = ni.locate(seen([("d", "e", factor)], drop=[2, 6]), DRAWING)
    (suspect,) = report.suspects
    assert (report.status, suspect[:2]) == ("located", ("d", "e"))
    assert suspect.factor == pytest.approx(factor, abs=5 * suspect.stderr)
    assert suspect.stderr < 0.002
    assert report.scale == pytest.approx(40, rel=1e-3)
    assert len(report.ranking) == len(EDGES)


@pytest.mark.parametrize("rough", [0.0, 0.01])
def test_an_unchanged_network_is_as_drawn_though_the_drawing_is_a_little_off(rough):
    report = ni.locate(seen(rough=rough), DRAWING)
    assert (report.status, report.suspects) == ("as-drawn", ())


def test_a_baseline_takes_out_a_rough_drawings_errors():
    healthy, result = seen(rough=0.15, seed=1), seen([("c", "g", 0.9)], rough=0.15)
    assert ni.locate(result, DRAWING).status == "unexplained"
    assert ni.locate(seen(rough=0.15), DRAWING, baseline=healthy).status == "as-drawn"
    (suspect,) = ni.locate(result, DRAWING, baseline=healthy).suspects
    assert suspect[:3] == ("c", "g", pytest.approx(0.9, abs=0.005))


def test_a_slight_second_change_that_only_a_baseline_shows_does_not_hide_the_first():
    result = seen([("d", "e", 0.7), ("b", "c", 0.97)])
    report = ni.locate(result, DRAWING, baseline=seen(seed=1))
    assert [each[:2] for each in report.suspects] == [("d", "e")]
    assert "small-differences" in {note.code for note in report.notes}


def test_two_modes_fitted_as_one_are_no_change():
    alarms, levels = 0, 40 * DRAWING.eigenvalues().real
    k = int(np.argmin(np.diff(levels)))
    error = (levels[k + 1] - levels[k]) / 18
    for seed in range(10):
        result = seen(seed=seed, error=1e-2, drop=[k + 1])
        values, covariance = result.eigenvalues.copy(), result.spectrum.covariance.copy()
        values[k] += 7 * error
        covariance[4 * k, 4 * k] = error**2
        blend = attrs.evolve(result.spectrum, values=values, covariance=covariance)
        report = ni.locate(attrs.evolve(result, spectrum=blend), DRAWING, tolerance=0)
        alarms += report.status != "as-drawn"
    assert alarms <= 1


def test_two_changes_are_found_together_only_if_they_are_allowed():
    result = seen([("d", "e", 0.7), ("b", "c", 0.8)])
    report = ni.locate(result, DRAWING)
    assert (report.status, report.suspects, report.changed) == ("unexplained", (), ())
    report = ni.locate(result, DRAWING, most=3)
    factors = {(e["source"], e["target"]): e["factor"] for e in report.to_dict()["changed"]}
    assert report.status == "located"
    assert factors == pytest.approx({("d", "e"): 0.7, ("b", "c"): 0.8}, abs=1e-3)


def test_one_change_is_not_taken_for_two():
    report = ni.locate(seen([("d", "e", 0.7)]), DRAWING, most=2)
    assert [each[:2] for each in report.changed] == [("d", "e")]


@pytest.mark.parametrize("drop", [[], [4]])
def test_a_surplus_value_is_left_out_of_the_result_and_of_the_baseline(drop):
    healthy = with_surplus(seen(seed=1, drop=drop), 130, [1, 0.3, -0.2])
    result = with_surplus(seen([("d", "e", 0.8)], drop=drop), 55, [0.2, 1, 0.5])
    report = ni.locate(result, DRAWING, baseline=healthy)
    assert report.changed[0][:3] == ("d", "e", pytest.approx(0.8, abs=1e-3))
    assert [note.message.split(": ")[1][:3] for note in report.notes] == ["130", "55."]


def test_a_mode_that_alone_has_moved_is_not_left_out_as_surplus():
    result = seen()
    values = result.eigenvalues * np.where(np.arange(7) == 3, 1.03, 1)
    moved = attrs.evolve(result, spectrum=attrs.evolve(result.spectrum, values=values))
    assert ni.locate(moved, DRAWING, tolerance=0.002).status == "unexplained"


def test_unequal_masses_are_fitted_when_asked_for_or_when_a_baseline_needs_them():
    masses = [1.4, 0.7, 1, 1.3, 0.6, 0.9, 1.1]
    result = seen([("d", "e", 0.8)], masses=masses)
    for options in ({"masses": True}, {"baseline": seen(seed=1, masses=masses)}):
        (edge,) = ni.locate(result, DRAWING, **options).changed
        assert edge[:3] == ("d", "e", pytest.approx(0.8, abs=0.005))


def test_a_structure_that_no_network_is_like_is_compared_as_it_was_measured():
    def real(factors, seed):
        result = observed(altered(DRAWING, factors), "abcdefg", seed=seed, error=1e-3)
        errors = np.random.default_rng(9).normal(0, 0.02, (7, 8, 1))
        shapes = [
            shape + np.sign(shape[0]) * error[1:]
            for shape, error in zip(result.shapes, errors, strict=True)
        ]
        values = result.eigenvalues * (1 + errors[:, 0, 0])
        spectrum = attrs.evolve(result.spectrum, values=values, shapes=shapes)
        return attrs.evolve(result, spectrum=spectrum)

    healthy = real([], 1)
    assert ni.locate(real([], 2), DRAWING, baseline=healthy).status == "as-drawn"
    report = ni.locate(real([("d", "e", 0.9)], 2), DRAWING, baseline=healthy)
    assert [each[:3] for each in report.changed] == [("d", "e", pytest.approx(0.9, abs=0.02))]
    assert "rough-fit" in {note.code for note in report.notes}


@pytest.mark.slow
def test_two_earthquakes_leave_a_real_frame_as_drawn(shared):
    def identified(first_row):
        recording = ni.read_recording(
            shared / "shake-table" / "quake.csv",
            inputs=["acc_table"],
            channels=[(floor, 0) for floor in (1, 2, 3)],
            derivatives=2,
            start=first_row / 120,
            stop=(first_row + 2200) / 120,
        )
        unit = ni.read_unit(shared / "shake-table" / "unit.toml")
        return ni.identify(recording, unit, undirected=True, calibrate=["damping"])

    chain = ni.Network.from_edges([("table", 1), (1, 2), (2, 3)])
    report = ni.locate(identified(6750), chain, ground="table", baseline=identified(2200))
    assert report.status == "as-drawn"


def test_mirrored_edges_are_reported_together_unless_a_sensor_tells_them_apart():
    path = ni.networks.path(6)
    result = observed(altered(path, [(1, 2, 0.8)]), [0, 2], seed=0, error=1e-5)
    assert [each[:2] for each in ni.locate(result, path).suspects] == [(1, 2)]
    result = attrs.evolve(result, spectrum=attrs.evolve(result.spectrum, covariance=None))
    report = ni.locate(result, path)
    assert report.status == "ambiguous"
    assert {each[:2] for each in report.suspects} == {(1, 2), (3, 4)}


def test_exact_modes_need_no_error_bars():
    report = ni.locate(exact(altered(DRAWING, [("a", "d", 0.5)])), DRAWING)
    assert report.suspects[0][:3] == ("a", "d", pytest.approx(0.5, abs=1e-3))


def test_an_edge_that_no_sensor_feels_is_named():
    # Twins move alike in every mode that shows elsewhere, so the edge between them never stretches.
    twins = ni.Network.from_edges([(0, 1), (1, 2, 2), (2, 3), (2, 4), (3, 4, 0.7)])
    report = ni.locate(observed(altered(twins, [(3, 4, 0.5)]), [0, 1], seed=0, error=1e-5), twins)
    assert report.status == "as-drawn"
    assert "3 - 4" in report.notes[0].message


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ni.locate(seen(), ni.networks.path(7)), r"nodes are a, b, f.*are 0, 1, 2"),
        (lambda: ni.locate(seen(), DRAWING, ground="z"), "ground 'z'"),
        (lambda: ni.locate(seen(), DRAWING, ground="a"), "is measured"),
        (lambda: ni.locate(seen(), ni.Network.from_edges(EDGES, directed=True)), "undirected"),
        (lambda: ni.locate(seen(), ni.networks.path(301)), "300"),
        (lambda: ni.locate(seen(), altered(DRAWING, [("a", "b", 1e300)])), r"1e\+300 on a - b"),
        (lambda: ni.locate(seen(), altered(DRAWING, scale=1e300)), "too large"),
        (lambda: ni.locate(seen(), DRAWING, most=6), "limit of 5"),
        (lambda: ni.locate(seen(reliable=False), DRAWING), "unreliable"),
        (lambda: ni.locate(stated([0, 1, 2], stderr=None), DRAWING), "error bars"),
        (lambda: ni.locate(stated([2.0]), DRAWING), "too few"),
        (lambda: ni.locate(seen(), DRAWING, baseline="healthy.json"), "Result.load"),
        (lambda: ni.locate(seen(), DRAWING, baseline=stated(range(9))), "baseline does not fit"),
    ],
)
def test_what_cannot_be_compared_is_refused_in_words(call, words):
    with pytest.raises(ni.InputError, match=words):
        call()


def test_the_drawing_marks_the_suspect():
    ax = ni.locate(seen([("d", "e", 0.8)]), DRAWING).plot(ax=new_figure().add_subplot())
    places = {text.get_text(): text.get_position() for text in ax.texts}
    thickest = max(ax.lines, key=lambda line: line.get_linewidth())
    assert thickest.get_xydata() == pytest.approx(np.array([places["d"], places["e"]]))
    assert "× 0.80" in places


def test_the_command_on_a_grounded_chain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.csv").write_text("source,target,weight\nbase,0,2\n0,1,1\n1,2,1\n2,3,1\n")
    frame = altered(ni.networks.path(4), [(1, 2, 0.75)])
    observed(frame, [0, 3], seed=0, error=1e-5, grounding=[2, 0, 0, 0]).save("result.json")
    command = ["locate", "result.json", "--network", "edges.csv"]
    assert "name it as the ground" in " ".join(CliRunner().invoke(main, command).output.split())
    done = CliRunner().invoke(main, [*command, "--ground", "base", "--json", "--plot", "edge.png"])
    report = json.loads(done.output)
    assert (done.exit_code, report["format"], report["status"]) == (0, 1, "located")
    (suspect,) = report["suspects"]
    assert (suspect["source"], suspect["target"]) == ("1", "2")
    assert suspect["factor"] == pytest.approx(0.75, abs=1e-3)
    assert (tmp_path / "edge.png").read_bytes().startswith(b"\x89PNG")
