"""A result as text and as HTML."""

import contextlib
import io
import math
import re
from decimal import Decimal
from fractions import Fraction
from xml.etree import ElementTree

import attrs
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netident as ni
from netident.analysis.graph.structure import structure_table
from netident.display.digits import rounded
from netident.display.result import as_text, headline
from netident.display.spelling import encodable


def made(values=(0, 2), *, status="partial", nodes=None, measured=(), undirected=False, **more):
    spectrum = ni.Spectrum(values, reliable=status != "unreliable", **more)
    return ni.Result(
        status=status,
        spectrum=spectrum,
        notes=spectrum.notes,
        pipeline=ni.Pipeline("consensus", refiner=None).to_dict(),
        nodes=nodes,
        undirected=undirected,
        measured=measured,
        modes=ni.Modes([]),
        candidates=ni.Candidates([]),
        filtered=spectrum,
        problem=None,
    )


def text_of(result):
    return as_text(result, structure_table(result), width=100, encoding="utf-8")


def rows_of(result):
    """The cells of each row, which must be the same in a terminal and in a notebook."""
    rows = [
        [cell.text.strip() for cell in row.iter("td") if cell.text]
        for row in ElementTree.fromstring(result._repr_html_()).iterfind(".//tbody/tr")
    ]
    lines = [line.split() for line in text_of(result).splitlines()]
    assert all(" ".join(row).split() in lines for row in rows)
    return rows


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (6.67506617, 0.00234, ("6.6751", "0.0023")),
        (6.67506617, 0.0996, ("6.68", "0.10")),
        (12345.678, 234, ("12350", "230")),
        (2, 0.5, ("2.00", "0.50")),
        (-1e-7, 0.012, ("0.000", "0.012")),
        (-0.3, 0.012, ("-0.300", "0.012")),
        (1.5 - 0.25j, 0.011, ("1.500 - 0.250i", "0.011")),
        (1.5 + 1e-5j, 0.011, ("1.500 + 0.000i", "0.011")),
        (1.23456e-9, 2.1e-12, ("1.2346e-09", "0.0021e-09")),
        (4.56789e12, 3e9, ("4.5679e+12", "0.0030e+12")),
        (1 / 3, 1e-30, ("0.333333333333333", "1.0e-30")),
        (math.pi, None, ("3.14159", "")),
        (math.pi, math.nan, ("3.14159", "")),
        (math.pi, math.inf, ("3.14159", "inf")),
        (0, 0, ("0.00000", "0")),
    ],
)
def test_a_value_is_written_to_the_second_digit_of_its_error(value, error, expected):
    assert rounded(value, error) == expected


def test_without_an_error_rounding_dust_reads_zero_and_a_small_value_does_not():
    assert rounded(-3e-16 + 1e-17j, None, scale=40) == ("0.0000", "")
    assert rounded(1.234e-5, None, scale=40) == ("0.0000123", "")


@given(st.floats(-1e6, 1e6), st.floats(1, 9.99), st.integers(-6, 3), st.integers(-200, 200))
def test_value_and_error_always_end_at_the_same_place(value, error, gap, power):
    value, error = value * 10.0**power, error * 10.0 ** (gap + power)
    written, spread = map(Decimal, rounded(value, error))
    assert written.as_tuple().exponent == spread.as_tuple().exponent
    assert abs(Fraction(written) - Fraction(value)) <= 0.051 * error
    assert float(spread) == pytest.approx(error, rel=0.051, abs=0)


def test_every_number_is_in_the_table_with_its_error():
    result = made(
        [0.00012, 10.123456],
        stderr=[0.0031, 0.25],
        multiplicities=[1, 3],
        tentative=[4.44],
        tentative_stderr=[1.2],
        moments=[ni.Moment(1, 5.123, 0.31), ni.Moment(2, 30.123, heuristic=True)],
        measured=("hub", 7),
        degrees=[9.87, 1.234],
        degree_stderr=[1.1, 0.05],
    )
    assert rows_of(result)[:7] == [
        ["0.0001", "0.0031", "1"],
        ["10.12", "0.25", "3"],
        ["4.4", "1.2"],
        ["M1", "5.12", "0.31"],
        ["M2", "30.1", "heuristic"],
        ["hub", "9.9", "1.1"],
        ["7", "1.234", "0.050"],
    ]
    text = text_of(result)
    assert text.index("10.12") < text.index("Tentative") < text.index("4.4")
    assert re.search(r"^   0\.0001 .*\n  10\.12 ", text, re.MULTILINE)


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        (made(), "Partial: 2 eigenvalues. The network may have more."),
        (made([1]), "Partial: 1 eigenvalue. The network may have more."),
        (made(nodes=5), "Partial: 2 of 5 eigenvalues."),
        (
            made(nodes=5, notes=[ni.Note("model-mismatch", "Wrong unit.")]),
            "Partial: 2 of 5 eigenvalues. The unit does not explain the data: read the notes.",
        ),
        (made([], moments=[ni.Moment(1, 2)]), "Partial: moments, but no single eigenvalue."),
        (
            made(status="complete", nodes=4, multiplicities=[1, 3]),
            "Complete: 4 eigenvalues (2 distinct), the whole spectrum.",
        ),
    ],
)
def test_the_first_line_says_how_much_was_found(result, expected):
    assert headline(result) == expected
    assert " ".join(str(result).split()).startswith(expected)
    assert expected in result._repr_html_()


def test_a_missing_error_among_known_ones_is_called_unknown():
    assert rows_of(made(stderr=[0.1, math.nan]))[:2] == [["0.00", "0.10"], ["2.00000", "unknown"]]


def test_structure_says_what_is_an_estimate_what_a_bound_and_what_is_withheld():
    # Two nodes and one edge of weight 1. Fiedler's bound on the least degree is λ₂ / 2.
    whole = made(stderr=[1e-3, 0.02], status="complete", nodes=2, undirected=True)
    rows = [row[:-1] for row in rows_of(whole)]
    assert ["algebraic connectivity", "estimate", "2.000", "0.020"] in rows
    assert ["least degree", "lower bound", "1.000", "0.010"] in rows
    assert ["node count", "lower bound", "2"] in rows
    assert re.search(r"Withheld: algebraic connectivity.*not\s+declared", text_of(made()))


def test_the_answer_comes_first_then_warnings_and_what_is_withheld_is_one_line():
    notes = [ni.Note("read", "One run."), ni.Note("aliasing", "Sample faster.")]
    result = made(tentative=[7.5], notes=notes)
    for shown in (str(result), result._repr_html_()):
        marks = ("2.00000", "Sample faster.", "One run.", "7.5", "Structure", "--withheld")
        assert sorted(marks, key=shown.index) == list(marks)
        assert shown.count("Withheld") == 1
    assert "not declared undirected" in " ".join(result.summary(withheld=True).split())


def test_confidence_and_reasons_are_shown_and_stored():
    doubts = {"tentative": [5], "tentative_confidence": [0.314], "tentative_reasons": ["twin"]}
    result = made(confidence=[0.9999, math.nan], **doubts)
    assert rows_of(result)[:3] == [["0.00000", "0.99"], ["2.00000"], ["5.00000", "0.31", "twin"]]
    stored = result.to_dict()
    assert [entry["confidence"] for entry in stored["eigenvalues"]] == [0.9999, None]
    assert stored["tentative"][0].items() >= {("confidence", 0.314), ("reason", "twin")}
    assert ni.Result.from_dict(stored).spectrum == result.spectrum


def test_only_poles_that_oscillate_are_shown():
    turn = 2 * math.pi
    poles = [[0, -1], [turn * (-3 + 4j), turn * (-3 - 4j)]]
    errors = [[0.1, 0.1], [turn * (0.05 + 0.05j)] * 2]
    rows = rows_of(made(poles=poles, pole_stderr=errors))
    assert rows[2] == ["5.000", "0.050", "0.6000", "0.0080", "2.00000"]
    assert "Poles" not in text_of(made(poles=[[0], [-1 + 1j]]))


def test_an_unreliable_result_gives_its_reason_first_and_disowns_every_number():
    note = ni.Note("model-mismatch", "Wrong unit.")
    result = made(status="unreliable", notes=[note], moments=[ni.Moment(1, 7)])
    for shown in (text_of(result), result._repr_html_()):
        assert shown.index("UNRELIABLE") < shown.index("Wrong unit.") < shown.index("2.00000")
        assert shown.count("Not to be used") == 2
        assert "Structure" not in shown
    cells = list(ElementTree.fromstring(result._repr_html_()).iter("td"))
    assert {"line-through" in cell.get("style") for cell in cells} == {True}


def test_users_text_stays_text():
    name = "<b>$x$ & [red]\x1b[2J\nComplete"
    result = made(measured=(name,), degrees=[1], notes=[ni.Note(name, name)])
    result = attrs.evolve(result, pipeline={"estimator": {"name": name}})
    escaped = r"<b>$x$ & [red]\x1b[2J\nComplete"
    assert text_of(result).count(escaped) == 4
    assert "".join(ElementTree.fromstring(result._repr_html_()).itertext()).count(escaped) == 4


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437", "utf-8"])
def test_a_result_prints_on_any_terminal(encoding):
    result = made(notes=[ni.Note("a", "λ₂ ≥ 0 at 電圧 \udcff")])
    terminal = io.TextIOWrapper(io.BytesIO(), encoding=encoding, write_through=True)
    with contextlib.redirect_stdout(terminal):
        print(result)
    printed = terminal.buffer.getvalue().decode(encoding)
    assert ("λ₂ ≥ 0 at 電圧" if encoding == "utf-8" else "lambda_2") in printed


def test_only_what_an_encoding_lacks_is_spelt_out():
    assert encodable("λ₂ ± σ² é 電", "ascii") == r"lambda_2 +/- sigma^2 \xe9 \u96fb"
    assert encodable("λ₂ ± σ² é", "latin-1") == "lambda_2 ± sigma² é"


def test_notes_are_wrapped_to_the_width_without_losing_a_word():
    message = "Sample faster, or give --time-unit. " * 9
    result = made(notes=[ni.Note("aliasing", message)])
    text = as_text(result, structure_table(result), width=50)
    notes = text[text.index("Notes") : text.index("Structure")]
    assert max(map(len, notes.splitlines())) <= 50
    assert message.strip() in " ".join(notes.split())
