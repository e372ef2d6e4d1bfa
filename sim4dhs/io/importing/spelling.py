"""Names, made comparable however they were typed."""

import re
import unicodedata
from functools import lru_cache

_PLAIN_LETTERS = str.maketrans({"μ": "u", "æ": "ae", "ø": "o", "œ": "oe", "ł": "l"})


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    """The words of a name, free of letter case and of how its umlauts were typed."""
    letters = unicodedata.normalize("NFKD", text.casefold()).translate(_PLAIN_LETTERS)
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return tuple(re.findall(r"[^\W_]+", re.sub(r"([aou])e", r"\1", plain)))


def squashed(text: str) -> str:
    """`Länge`, `LAENGE` and `lange_` are all `lange`."""
    return "".join(words(text))
