"""Users' text, made fit for a terminal."""


def printable(text: str) -> str:
    """Spells out control and direction characters, which a terminal would obey."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
