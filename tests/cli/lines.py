"""Command lines for the tests."""


def overridden(line, options):
    """Return `line`, in which each flag has a value, with `options` in place of the same flags."""
    words, replaced = line.split(), options.split()
    pairs = zip(words[::2], words[1::2], strict=True)
    return " ".join([*(" ".join(pair) for pair in pairs if pair[0] not in replaced), options])
