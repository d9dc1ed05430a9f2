import enum
import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Literal

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netident as ni
from netident.plugins import specs
from netident.support import syntax


class Side(enum.Enum):
    LEFT = "left"
    RIGHT = "right"


@attrs.frozen(kw_only=True)
class Many(ni.Filter):
    name: ClassVar[str] = "many"
    count: "int | None" = attrs.field(
        default=1, validator=attrs.validators.optional(attrs.validators.ge(0))
    )
    size: float = 1.0
    on: bool = False
    label: str = "x"
    method: Literal["fast", "none"] = "fast"
    band: tuple[float, ...] = attrs.Factory(tuple)
    centre: complex = 0j
    side: Side = Side.LEFT
    folder: Path = Path("here")
    window: Callable[[int], Any] = np.hanning
    later: "NotImportedHere" = None  # noqa: F821
    _private: int = 0

    def select(self, candidates, problem):
        return ni.Spectrum([])


def build(spec):
    return specs.build(Many, syntax.parse(spec)[1])


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("qz", ("qz", {})),
        (" a/b : x = 1 , y=2.5e-3, ", ("a/b", {"x": 1, "y": 0.0025})),
        ("n:a=None,b=TRUE,c=word", ("n", {"a": None, "b": True, "c": "word"})),
        ("n:A=[[1,2],[3,4]],B=1", ("n", {"A": [[1, 2], [3, 4]], "B": 1})),
        ('n:a="x,y=[",b="1"', ("n", {"a": "x,y=[", "b": "1"})),
        (r"n:file=C:\data\a=b.csv", ("n", {"file": r"C:\data\a=b.csv"})),
        ("n:a=__import__('os')", ("n", {"a": "__import__('os')"})),
    ],
)
def test_parsing(spec, expected):
    assert syntax.parse(spec) == expected


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("many:count", "Write name:option=value"),
        ("many:count=", "Write name:option=value"),
        ("many,count=2", "colon after the name"),
        ("many:count=1,count=2", "given twice"),
        ("many:band=[1,2", "Write a matrix as"),
        pytest.param("many:band=" + "[" * 10**5 + "]" * 10**5, "Cannot read", id="deep"),
        ("many:cuont=1", "Did you mean 'count'"),
        ("many:count=1.5", "takes a whole number or none, not 1.5"),
        ("many:count=true", "takes a whole number"),
        ("many:count=-1", "refused its options: 'count' must be >= 0"),
        ("many:size=big", "takes a number, not 'big'"),
        pytest.param("many:size=1" + "0" * 400, "takes a number", id="huge"),
        ("many:on=1", "takes true or false"),
        ("many:label=3", "quotes"),
        ("many:method=slow", "takes fast or"),
        ("many:side=up", "takes left or right"),
        ("many:band=2", "takes a list"),
        ("many:window=<blackman>", "Make the component in Python"),
    ],
)
def test_a_bad_spec_names_the_cause(spec, message):
    with pytest.raises(ni.SpecError, match=message):
        build(spec)


def test_a_required_option_is_asked_for():
    with pytest.raises(ni.SpecError, match=r"needs A, B: write linear:A=\.\.\.,B=\.\.\."):
        specs.build(ni.Linear, {})


def test_values_take_their_annotated_types():
    made = build("many:count=1e3,size=2,method=none,band=[1,2],centre=1+2j,side=right,private=5")
    assert made == Many(
        count=1000, size=2.0, method="none", band=(1, 2), centre=1 + 2j, side=Side.RIGHT, private=5
    )
    assert (type(made.count), type(made.size)) == (int, float)


def test_the_spec_leaves_defaults_out():
    assert specs.spec_of(Many()) == "many"
    assert specs.spec_of(Many(count=None, size=math.inf)) == 'many:count=none,size="inf"'


@given(
    st.builds(
        Many,
        count=st.none() | st.integers(0),
        size=st.floats(allow_nan=False),
        on=st.booleans(),
        label=st.text() | st.sampled_from(["none", "1", "inf", "True", "a,b", '"', "<b>", "[1]"]),
        method=st.sampled_from(["fast", "none"]),
        band=st.lists(st.floats(-9, 9)).map(tuple),
        centre=st.complex_numbers(allow_nan=False),
        side=st.sampled_from(Side),
        folder=st.sampled_from([Path("a b/c.csv"), Path("12")]),
    )
)
def test_a_component_survives_its_spec_and_strict_json(component):
    assert build(specs.spec_of(component)) == component
    stored = json.loads(json.dumps(specs.options_of(component), allow_nan=False))
    assert specs.build(Many, stored) == component


@given(st.text('ab=,:[]{}"\\ 1.e-') | st.text().map("many:count={}".format))
def test_any_text_gives_a_component_or_a_spec_error(text):
    try:
        assert isinstance(build(text), Many)
    except ni.SpecError as error:
        assert str(error)  # noqa: PT017


@pytest.mark.parametrize(
    "component",
    [
        ni.Linear([[0, 1], [-1, 1 / 3]], [0, 1], [1, 0], equilibrium=[1, 2], discrete=True),
        ni.estimators.Exact(network=ni.networks.erdos_renyi(4, 0.7, seed=0)),
    ],
)
def test_matrices_survive_their_spec_to_the_last_digit(component):
    assert ni.Registry.discover().create(component.role, specs.spec_of(component)) == component


def test_a_large_network_is_described_rather_than_made_dense():
    exact = ni.estimators.Exact(network=ni.networks.ring(3000))
    assert specs.options_of(exact) == {"network": "<Network>"}
