"""The experiments of Gulina and Mauroy's paper, beside the default pipeline."""

from netident.studies.paper.reproduction import Reproduction, reproduce

__all__ = ["Reproduction", "reproduce"]
