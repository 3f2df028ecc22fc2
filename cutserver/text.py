"""Keep other people's text from acting as anything but text."""


def printable(text: object) -> str:
    """One line, with control characters spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))
