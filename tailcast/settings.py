"""Reads `TAILCAST_*` variables."""

import os

from tailcast.errors import InvalidSetting


def text_setting(name: str) -> str | None:
    """Returns an environment variable's text, or `None`.

    An empty variable counts as unset, as deployment templates often leave one.
    """
    return os.environ.get(name, "").strip() or None


def count_setting(name: str) -> int | None:
    text = text_setting(name)
    if text is None:
        return None
    try:
        number = float(text)
    except ValueError:
        number = 0.0
    if number < 1 or not number.is_integer():
        raise InvalidSetting(f"{name} must be a whole number of at least 1, got {text!r}")
    return int(number)
