import pytest

import netident as ni

UNIT = '# Maße\nname = "linear"\nA = [[0, 1], [-2, -0.5]]\nB = [[0], [1]]\nC = [[1], [0]]\n'


@pytest.mark.parametrize(
    "content",
    [
        UNIT,
        *(UNIT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        UNIT.replace("\n", "\r\n"),
        UNIT.replace("\n", "\r"),
        UNIT.replace(" =", "\u00a0=").replace("-", "−").replace('"linear"', "“linear”"),
        f"```toml\n{UNIT}```\n",
        f"[unit]\n{UNIT}",
    ],
)
def test_a_unit_however_it_is_saved(saved, content):
    expected = ni.Linear(A=[[0, 1], [-2, -0.5]], B=[[0], [1]], C=[[1], [0]])
    assert ni.read_unit(saved(content, "unit.toml")) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (UNIT.replace("[[0], [1]]", "[0; 1]"), r"line 4.*'B = \[0; 1\]'"),
        (UNIT.replace('"linear"', "linear"), "line 2"),
        (UNIT + "discrete = True\n", "line 6"),
        (UNIT + "A = 1\n", "line 6"),
        (UNIT + "D = [[1\n", "line 6"),
        (UNIT.replace("name", "type"), "needs the key 'name'"),
        (UNIT.replace("linear", "linaer"), "Did you mean 'linear'"),
        (UNIT + "discreet = true\n", "Did you mean 'discrete'"),
        (UNIT + 'discrete = "no"\n', "discrete"),
        (UNIT.replace("-0.5", "-0,5"), "A must be a rectangular array"),
        (UNIT.replace("-0.5", '"__import__"'), "A must be a rectangular array of numbers"),
        (UNIT.replace("B = [[0], [1]]\n", ""), "needs B"),
        ("A = " + "[" * 5000, "nested too deeply"),
    ],
    ids=range(13),
)
def test_an_error_gives_the_file_and_the_line_or_key(saved, content, message):
    with pytest.raises(ni.NetidentError, match=f"unit.toml.*{message}"):
        ni.read_unit(saved(content, "unit.toml"))
