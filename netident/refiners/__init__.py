"""Refiners: from a spectrum and the recording to a better spectrum."""

from netident.refiners.base import Refiner
from netident.refiners.likelihood import Likelihood
from netident.refiners.local_moments import LocalMoments
from netident.refiners.term import Run, Term

__all__ = ["Likelihood", "LocalMoments", "Refiner", "Run", "Term"]
