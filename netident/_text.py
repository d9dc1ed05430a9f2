"""Keeping users' text inert."""


def printable(text: object) -> str:
    """Escape control characters, so that a name cannot move the cursor or forge a line."""
    return "".join(
        char if char.isprintable() else char.encode("unicode_escape").decode() for char in str(text)
    )
