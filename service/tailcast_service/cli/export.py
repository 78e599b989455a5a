"""The option `--export`."""

import os
from pathlib import Path

from tailcast.exports.result_tables import result_file
from tailcast.exports.writers import FORMATS
from tailcast_schemas.results import AnalysisResult
from tailcast_service.cli.exits import BAD_INPUT, FAILED, fail


def _format_of(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")


def check_export_path(path: Path, sources: list[str]) -> None:
    """Refuses a path that cannot be written, before a long run rather than after it."""
    if _format_of(path) not in FORMATS or path.is_dir():
        fail(BAD_INPUT, f"--export {path}: name a file that ends in .csv, .parquet or .xlsx")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        fail(BAD_INPUT, f"cannot write {path}: the folder {path.parent} is missing or read-only")
    if path.exists() and any(os.path.exists(source) and path.samefile(source) for source in sources):
        fail(BAD_INPUT, f"--export {path} would overwrite a file that is read; name another")


def export(path: Path, result: AnalysisResult) -> None:
    """Writes the result to the file. An earlier export stays whole until the new one is."""
    partial = path.with_name(f".tailcast-{os.getpid()}.partial")
    try:
        with partial.open("wb") as stream:
            stream.writelines(result_file(result, _format_of(path)))
        partial.replace(path)
    except OSError as error:
        fail(FAILED, f"cannot write {path}: {error.strerror}")
    finally:
        partial.unlink(missing_ok=True)
