"""What a result says of the network's structure."""

from typing import Any, Literal

import attrs

from netident.values import Result

Kind = Literal["estimate", "lower bound", "upper bound"]


@attrs.frozen
class Finding:
    name: str
    label: str
    kind: Kind
    value: float
    stderr: float | None
    basis: str


@attrs.frozen
class Withheld:
    name: str
    label: str
    reason: str


@attrs.frozen
class Structure:
    findings: tuple[Finding, ...]
    communities: tuple[tuple[int | str, ...], ...]
    withheld: tuple[Withheld, ...]

    def to_dict(self) -> dict[str, Any]:
        return attrs.asdict(self)


def structure(result: Result) -> Structure:
    return Structure((), (), ())
