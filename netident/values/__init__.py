"""The frozen values that flow through a pipeline."""

from netident.values.candidates import Candidates
from netident.values.identification import Identification
from netident.values.linearization import Linearization
from netident.values.modes import Modes
from netident.values.moment import Moment
from netident.values.note import Note
from netident.values.pole import Pole
from netident.values.problem import Problem
from netident.values.recording import Recording
from netident.values.spectrum import Spectrum

__all__ = [
    "Candidates",
    "Identification",
    "Linearization",
    "Modes",
    "Moment",
    "Note",
    "Pole",
    "Problem",
    "Recording",
    "Spectrum",
]
