"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that it cannot steer a terminal or break a line."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
