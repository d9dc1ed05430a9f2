"""Terms that are named apart from the refiner that is to fit them."""

from collections.abc import Iterable
from typing import Any

import attrs

from netident.component import label
from netident.errors import SpecError
from netident.plugins.specs import option_fields
from netident.refiners.base import Refiner


def with_terms(
    refiner: Refiner | None, terms: Iterable[Any] = (), without: Iterable[str] = ()
) -> Refiner | None:
    """Return the refiner with more terms that it always fits, and more that it never tries."""
    more = {key: tuple(new) for key, new in (("terms", terms), ("without", without)) if new}
    if not more:
        return refiner
    if refiner is None or not more.keys() <= option_fields(type(refiner)).keys():
        who = "A pipeline with no refiner" if refiner is None else label(refiner)
        raise SpecError(f"{who} takes no terms. Use the refiner 'likelihood'.")
    held: Any = refiner
    return attrs.evolve(held, **{key: (*getattr(held, key), *new) for key, new in more.items()})
