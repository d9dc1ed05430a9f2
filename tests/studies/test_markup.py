import html
import re
import shutil
import subprocess

import pytest

import netident as ni
from netident.display.table import Table
from netident.studies.markup import latex
from tests.studies.components import easy, quick

NAME = "[a](b) *c* | $5_% & <i>\\input{x} #~^\n"


@pytest.fixture(scope="module")
def study():
    pipelines = {NAME: {"estimator": "dmd:rank=1", "refiner": None}, "λ é 日": "paper"}
    return ni.compare(pipelines, easy(name=NAME, noise=1e-3), seeds=3, workers=1, baseline=NAME)


def test_markdown_keeps_a_name_as_text_in_one_cell(study):
    lines = [line for line in study.to_markdown().splitlines() if line.startswith("|")]
    header, _, first, *_ = (re.split(r"(?<!\\)\|", line)[1:-1] for line in lines)
    assert len(first) == len(header)
    assert not re.search(r"(?<!\\)[][*_<>$~]", first[0])
    shown = html.unescape(re.sub(r"\\(.)", r"\1", first[0]))
    assert shown.strip() == NAME.replace("\n", "\\n")


def test_latex_escapes_names_and_sets_each_interval_under_its_figure():
    rows = [["[a]_b & 5% \\x{} λ", "-12 % (-20, +3)", "3e-8"]]
    text = latex(Table("#1", ["name", "share", "error"], rows), names=1)
    assert r"\caption{\#1.}" in text
    assert (
        r"{[}a]\_b \& 5\% \textbackslash{}x\{\} $\lambda$ & $-12\,\%$ & $3{\cdot}10^{-8}$ \\"
        "\n"
        r" & $(-20, +3)$ &  \\"
    ) in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs pdflatex")
def test_the_latex_compiles_without_a_package(study, tmp_path):
    study.save(tmp_path / "table.tex")
    page = r"\documentclass{article}\begin{document}\input{table}\end{document}"
    (tmp_path / "paper.tex").write_text(page)
    command = ["pdflatex", "-halt-on-error", "-draftmode", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout


def test_the_measures_are_chosen():
    found = quick(estimators="exact", seeds=2)
    assert "| exact | none | 100 % | 0 % (0, 84) |" in found.to_markdown(
        ["recovered", "with_false"]
    )
    with pytest.raises(ni.InputError, match="Did you mean 'recovered'"):
        found.to_latex("recoverd")
    with pytest.raises(ni.InputError, match="no coverage to show"):
        found.to_latex("coverage")
