"""The examples in the public docstrings run, and print what they show."""

import doctest
import inspect

import pytest

import tailcast
from tailcast.readers.library.tape_request import TapeRequest

PUBLIC = {name: getattr(tailcast, name) for name in tailcast.__all__}
PUBLIC |= {"types": tailcast.types, "replace": TapeRequest.replace}
WITH_EXAMPLES = [
    name for name, value in PUBLIC.items() if inspect.isfunction(value) or ">>>" in (value.__doc__ or "")
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_a_public_docstring_has_an_example_that_holds(name):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, None)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0
