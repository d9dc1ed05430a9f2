"""What moved by more than its errors between two results."""

from netident.analysis.change.comparison import changes
from netident.analysis.change.report import Change, Changes

__all__ = ["Change", "Changes", "changes"]
