"""Ends a command with a message and an exit code, never with a trace for what a user did."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from tailcast.reports.formats import printable

FAILED, BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141


def fail(code: int, *lines: object) -> NoReturn:
    for line in lines:
        print(f"error: {printable(str(line))}", file=sys.stderr)
    raise SystemExit(code)


@contextmanager
def clean_exits() -> Iterator[None]:
    try:
        from tailcast.errors import InvalidRequest, InvalidSetting, TailcastError

        try:
            yield
            sys.stdout.flush()
        except InvalidRequest as error:
            fail(BAD_INPUT, *error.faults)
        except InvalidSetting as error:
            fail(BAD_INPUT, error)
        except TailcastError as error:
            fail(FAILED, error)
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        raise SystemExit(INTERRUPTED) from None
    except MemoryError:
        fail(FAILED, "out of memory; ask for fewer scenarios or fewer groups")
    except OSError as error:
        # Python would try the failed output again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise SystemExit(PIPE_CLOSED) from None
        fail(FAILED, error)
