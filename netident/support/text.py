"""Text for messages and tables."""


def printable(text: object) -> str:
    """Escape control characters, so that a name cannot move the cursor or forge a line."""
    return "".join(
        char if char.isprintable() else char.encode("unicode_escape").decode() for char in str(text)
    )


def percent(share: float) -> str:
    """Write a share in hundredths, without rounding "nearly all" up to "all"."""
    return f"{min(100 * share, 99.9):.1f}" if 0.99 < share < 1 else f"{100 * share:.0f}"
