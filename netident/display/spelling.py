"""Mathematical text for a stream that is not UTF-8."""

import unicodedata

_SIGNS = {
    "±": "+/-", "−": "-", "–": "-", "—": "-", "×": "x", "·": "*", "…": "...", "≈": "~",
    "≤": "<=", "≥": ">=", "≠": "!=", "→": "->", "∞": "inf", "√": "sqrt", "⊗": "(x)", "∈": "in",
    "λ": "lambda", "µ": "mu", "Σ": "sum", "‘": "'", "’": "'", "“": '"', "”": '"',
}  # fmt: skip


def encodable(text: str, encoding: str) -> str:
    """Spell out what `encoding` lacks: λ₂ ≥ 0 becomes lambda_2 >= 0, and the rest escapes."""
    return "".join(char if _fits(char, encoding) else _spelt(char) for char in text)


def _fits(char: str, encoding: str) -> bool:
    try:
        char.encode(encoding)
    except UnicodeError:
        return False
    except LookupError:
        return char.isascii()
    return True


def _spelt(char: str) -> str:
    if char in _SIGNS:
        return _SIGNS[char]
    kind, base = unicodedata.decomposition(char), unicodedata.normalize("NFKC", char)
    if kind.startswith(("<sub>", "<super>")):
        return ("_" if kind.startswith("<sub>") else "^") + encodable(base, "ascii")
    words = unicodedata.name(char, "").split()
    if words[:3] == ["GREEK", "SMALL", "LETTER"] and len(words) == 4:
        return words[3].lower()
    return char.encode("ascii", "backslashreplace").decode()
