"""Maximum likelihood: one model of the network and of all else in a recording, fitted to it.

It fits first, and then judges. The manual's page on the method follows the same order.

| Part | Modules |
|---|---|
| The samples | `data`, `batches`, `records` |
| The model | `model`, `modes`, `terms/`, `responses` |
| Its likelihood and information | `whitening`, `fit`, `jacobian`, `information`, `regression` |
| Its parameters | `optimiser` |
| Its modes and terms | `start`, `scan`, `moves`, `criterion`, `selection`, `search` |
| Its errors | `residuals`, `inference` |
| Which modes are eigenvalues | `signs`, `judgement` |
| The answer | `sensors`, `report` |
"""

from collections.abc import Iterable
from typing import Any, ClassVar

import attrs
import numpy as np

from netident.errors import SpecError, unknown
from netident.refiners.base import Refiner
from netident.refiners.likelihood import criterion, information, records, signs
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.model import ModelTerm
from netident.refiners.likelihood.report import report
from netident.refiners.likelihood.search import Limits, search
from netident.refiners.likelihood.terms import TERMS
from netident.refiners.likelihood.terms.declared import Declared
from netident.refiners.term import Term
from netident.support.checks import real_option, whole_option
from netident.support.limits import MAX_ORDER
from netident.support.progress import progress
from netident.values import Problem, Spectrum

# In `Data.work`'s units, which are roughly seconds of one core.
_BUDGET = 8.0
_CACHES = (information.information_of, criterion.wald, signs.pole_energies, records.fitted_runs)


def _listed(given: Any) -> list[Any]:
    several = isinstance(given, Iterable) and not isinstance(given, str | dict)
    return list(given) if several else [] if given is None else [given]


def _as_terms(given: Any) -> tuple[Term, ...]:
    if not (terms := _listed(given)):
        return ()
    # The registry lies above the refiners, but only it knows what a spec names.
    from netident.plugins.registry import installed

    return tuple(installed().create("term", each) for each in terms)


def _as_names(given: Any) -> tuple[str, ...]:
    valid = [kind.name for kind in TERMS]
    for name in (names := _listed(given)):
        if name not in valid:
            raise SpecError(f"In without: {unknown('term', str(name), valid)}")
    return tuple(names)


@attrs.frozen(kw_only=True)
class Likelihood(Refiner):
    """Fits eigenvalues and mode shapes to the samples, chooses how many, and gives their errors.

    Attributes:
        max_eigenvalues: The search stops at this many.
        effort: Scales how much arithmetic the search may do. At 1 it gives up on a network that
            is too large after roughly ten seconds. It counts operations, not time, so the result
            is the same on any machine.
        terms: Terms that are always fitted, as instances or specs.
        without: The names of built-in terms that are never tried.

    Example:
        >>> import netident as ni
        >>> ni.refiners.Likelihood(terms=["hum"], without=["spread"]).without
        ('spread',)
    """

    name: ClassVar[str] = "likelihood"
    max_eigenvalues: int = attrs.field(default=60, validator=whole_option(1, MAX_ORDER))
    effort: float = attrs.field(default=1.0, validator=real_option("positive"))
    terms: tuple[Term, ...] = attrs.field(default=(), converter=_as_terms)
    without: tuple[str, ...] = attrs.field(default=(), converter=_as_names)

    def __attrs_post_init__(self) -> None:
        for term in self.terms:
            if isinstance(term, ModelTerm) and term.name in self.without:
                raise SpecError(f"The term {term.name!r} is in both terms and without.")

    @property
    def _limits(self) -> Limits:
        return Limits(self.max_eigenvalues, _BUDGET * self.effort)

    def refine(self, spectrum: Spectrum, problem: Problem) -> Spectrum:
        if not len(Data(problem).columns):
            return Spectrum(())
        terms = [kind() for kind in TERMS if kind.name not in self.without]
        named = [term if isinstance(term, ModelTerm) else Declared.of(term) for term in self.terms]
        # Trial steps overflow now and then. Their deviance is then infinite, which rejects them.
        with progress("likelihood") as show, np.errstate(all="ignore"):
            try:
                outcome = search(problem, spectrum, terms, named, self._limits, show)
                return report(outcome, problem, terms, named)
            finally:
                for cached in _CACHES:
                    cached.cache_clear()
