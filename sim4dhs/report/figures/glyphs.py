"""One plain warning in place of Matplotlib's for each letter that its font lacks."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_ABOUT_GLYPHS = ("missing from font", "missing from current font", "currently does not support")


@contextmanager
def tolerating_missing_letters() -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        for text in _ABOUT_GLYPHS:
            warnings.filterwarnings("always", f".*{text}")
        yield
    for found in caught:
        if any(text in str(found.message) for text in _ABOUT_GLYPHS):
            say_once()
        else:
            warnings.warn_explicit(found.message, found.category, found.filename, found.lineno)


@cache
def say_once() -> None:
    logging.getLogger("sim4dhs").warning(
        "Warning: The figures' font lacks some letters of your names and shows boxes for them. "
        "The tables have the names in full."
    )
