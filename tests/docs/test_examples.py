"""The manual's examples run, draw their pictures, and give the answers that the text states.

The tolerances are many standard errors wide, so that no claim rests on the example's draw.
"""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.docs import pages

# Its two fits of 20,000 samples take as long as most other pages together.
SLOW = {"storeys.md"}
PATH_OF_FOUR = 2 - 2 * np.cos(np.pi * np.arange(4) / 4)


def edges(found):
    return {frozenset(map(str, edge[:2])) for edge in found}


def codes(result):
    return {note.code for note in result.notes}


def readme(names, folder):
    result, actual = names["result"], names["actual"]
    assert_allclose(result.eigenvalues, actual.eigenvalues(), atol=0.02)
    assert result.wiring().nodes.value == pytest.approx(7, abs=0.5)
    suspects = names["ni"].locate(result, names["drawing"]).suspects
    assert edges(suspects) == {frozenset("45")}


def gallery(names, folder):
    circle = 0.3 * (1 - np.exp(2j * np.pi * np.arange(5) / 5))
    assert np.abs(circle[:, None] - names["directed"].eigenvalues).min(axis=1).max() < 0.02
    assert_allclose(names["swept"].eigenvalues, PATH_OF_FOUR, atol=0.02)
    assert_allclose(names["mended"].eigenvalues, PATH_OF_FOUR, atol=0.05)
    assert codes(names["mended"]) >= {"lead-in", "clipping", "drift"}
    assert edges(names["mirrored"].suspects) == {frozenset("12"), frozenset("45")}
    median = names["degrees"].quantiles[2].value
    assert median == pytest.approx(np.median(names["crowd"].degrees()), rel=0.3)
    recovered = names["study"].to_frame().groupby("estimator")["recovered"].mean()
    assert list(recovered.sort_values().index) == ["hankel-dmd", "hankel-dmd:fit=tls", "subspace"]


def storeys(names, folder):
    truth = json.loads((pages.DOCS / "data/storeys/truth.json").read_text("utf-8"))
    assert_allclose(names["healthy"].eigenvalues, truth["healthy"], rtol=0.03)
    assert "ambient" in codes(names["healthy"])
    for edge in names["wiring"].edges:
        assert edge.weight == pytest.approx(560 * (abs(edge.source - edge.target) == 1), abs=20)
    assert len(names["wiring"].edges) == 15
    [suspect] = names["location"].suspects
    assert edges([suspect]) == {frozenset("34")}
    assert suspect.factor == pytest.approx(0.75, abs=0.1)


def units(names, folder):
    assert names["result"].calibrated["A[1,1]"].value == pytest.approx(-0.1, abs=0.02)


def structure(names, folder):
    wiring = json.loads((folder / "new.json").read_text("utf-8"))["wiring"]
    assert wiring["nodes"]["value"] == pytest.approx(5, abs=0.5)


CLAIMS = {claim.__name__: claim for claim in (readme, gallery, storeys, units, structure)}


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name in SLOW))
        for page in pages.PAGES
        if pages.examples(page)
    ],
)
def test_the_examples_run(page, tmp_path):
    names = pages.run(page, tmp_path)
    # The README shows the tutorial's picture.
    assert {path.name for path in tmp_path.glob("*.png")} >= {*pages.pictures(page)} - {
        "overview.png"
    }
    if claim := CLAIMS.get(page.stem.lower()):
        claim(names, tmp_path)


def run_text(text, folder):
    page = folder / "page.md"
    page.write_text(text.replace("'''", "```"))
    return pages.run(page, folder)


def test_blocks_run_in_order_in_one_folder_and_one_namespace(tmp_path):
    text = """
'''python
import json
'''
<!-- file: sub/unit.toml -->
'''toml
name = "oscillator"
'''
1. In a list:

    '''bash
    netident check --dynamics sub/*.toml \\
        --json > check.json  # a comment
    '''

'''sh
exit 1
'''
'''python
with open("check.json", encoding="utf-8") as file:
    rank = json.load(file)["coupling_rank"]
'''
"""
    assert run_text(text, tmp_path)["rank"] == 1


@pytest.mark.parametrize(
    "block", ["python\nassert False", "bash\nnetident check --dynamics none", "bash\nls"]
)
def test_a_failing_block_fails_at_its_line_of_the_page(block, tmp_path):
    with pytest.raises(AssertionError) as raised:
        run_text(f"# Title\n\n'''{block}\n'''\n", tmp_path)
    lines = [entry.lineno + 1 for entry in raised.traceback if entry.path.name == "page.md"]
    assert lines == [4]
