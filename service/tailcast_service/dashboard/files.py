"""Where the dashboard's files lie."""

from pathlib import Path

_HERE = Path(__file__).parent
STATIC = _HERE / "static"
# A wheel carries the repository's examples inside this package; a checkout has them at its top.
EXAMPLES = _HERE / "examples" if (_HERE / "examples").is_dir() else _HERE.parents[2] / "examples"
