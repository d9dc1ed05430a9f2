import pytest

import netident as ni
from netident.plots import save_figure, style


def figure():
    drawn = style.new_figure(2, 1)
    drawn.text(0.5, 0.5, "λ")
    return drawn


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.b.PDF", b"%PDF")]
)
def test_the_suffix_chooses_the_format_and_the_same_figure_gives_the_same_file(
    tmp_path, name, start
):
    path = tmp_path / name
    save_figure(figure(), path)
    first = path.read_bytes()
    save_figure(figure(), str(path), overwrite=True)
    assert first.startswith(start)
    assert path.read_bytes() == first
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "words"),
    [("a.jpg", r"\.png, \.svg or \.pdf"), ("a", r"\.png"), ("no/a.png", "does not exist")],
)
def test_a_wrong_path_is_refused(tmp_path, name, words):
    with pytest.raises(ni.InputError, match=words):
        save_figure(figure(), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_file_that_exists_survives_a_refusal_and_a_failure_midway(tmp_path):
    path = tmp_path / "a.svg"
    path.write_text("precious")
    with pytest.raises(ni.InputError, match="exists"):
        save_figure(figure(), path)
    broken = figure()
    broken.text(0, 0, r"$\nonsense$")
    with pytest.raises(ValueError, match="nonsense"):
        save_figure(broken, path, overwrite=True)
    assert path.read_text() == "precious"
    assert list(tmp_path.iterdir()) == [path]
