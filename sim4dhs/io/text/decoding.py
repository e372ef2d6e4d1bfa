"""Bytes to text, in the encodings that editors and spreadsheets write."""

import codecs
import re
from pathlib import Path

from sim4dhs.errors import CaseError, Problem
from sim4dhs.io.text.limits import check_file_size

# The little-endian mark of UTF-32 starts with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CODE_PAGES = ("cp1252", "cp850", "mac_roman")  # Excel's CSV, CSV (MS-DOS) and CSV (Macintosh)
_COMMON_LETTERS = re.compile("[äöüßÄÖÜæøåÆØÅéèàç°²³µ]")
# As cp1252, a Polish ł or ą would be a superscript within a word.
_POLISH_LETTER = re.compile(rb"[A-LN-Za-ln-z][\xb3\xb9][a-z]|[a-z][aeiouy]\xb3")


def is_encoding(name: object) -> bool:
    try:
        b" ".decode(str(name), errors="ignore")
    except (LookupError, ValueError):
        return False
    return True


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even_zeros, odd_zeros = data[0:1000:2].count(0), data[1:1000:2].count(0)
    if max(even_zeros, odd_zeros) > min(len(data), 1000) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8" if data.decode("utf-8", "ignore").encode() == data else None


def _reject_damaged_utf8(data: bytes, file: str) -> None:
    """A few stray bytes in UTF-8 must not turn all its other letters into those of a code page."""
    text = data.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f]", text)) > 2 * text.count("\ufffd"):
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise CaseError([Problem(file, f"is UTF-8 with a damaged character in line {line}")])


def _likeliest_code_page(data: bytes) -> str:
    if _POLISH_LETTER.search(data):
        return "cp1250"
    return max(_CODE_PAGES, key=lambda e: len(_COMMON_LETTERS.findall(data.decode(e, "replace"))))


def _is_latin_only_as(data: bytes, encoding: str | None) -> bool:
    if not encoding or data.startswith(codecs.BOM_UTF8) or data.isascii():
        return False
    is_valid = "\ufffd" not in data.decode(encoding, "replace")
    return is_valid and not re.search(r"[\xa0-\u017f\u2010-\u20ac]|[^\x00-\x7f]{3}", data.decode())


def decode(data: bytes, file: str, encoding: str | None = None) -> tuple[str, list[Problem]]:
    """The text, with a warning if its code page was guessed. Raises `CaseError` if it is no text.

    A stated `encoding` yields only to a file that proves to be Unicode, and with a warning.
    """
    if data.startswith(_WORKBOOK_STARTS):
        raise CaseError([Problem(file, "is a workbook or an archive, not text; save it as CSV")])
    shown = _unicode_encoding(data)
    # By chance, a few letters of a code page can be valid UTF-8, but then not a Latin one.
    is_chance = shown == "utf-8" and _is_latin_only_as(data, encoding)
    certain = encoding if is_chance else shown or encoding
    if not certain:
        _reject_damaged_utf8(data, file)
    used = certain or _likeliest_code_page(data)
    try:
        text = data.removeprefix(codecs.BOM_UTF8).decode(used).lstrip("\ufeff").rstrip("\x1a\0")
    except UnicodeError:
        raise CaseError([Problem(file, f"is not valid {used} text; save it as UTF-8")]) from None
    if "\0" in text:
        raise CaseError([Problem(file, "is not a text file")])
    sample = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    # TOML is UTF-8 by definition, so a stated code page is no claim about it.
    may_differ = sample and encoding and not file.lower().endswith(".toml")
    if sample and may_differ and sample[0] not in data.decode(str(encoding), "replace"):
        cause = f"is {used}, so it was not read as the stated {encoding}; it holds '{sample[0]}'"
        return text, [Problem(file, cause, is_error=False)]
    if certain or not sample:
        return text, []
    cause = (
        f"is not UTF-8, so it was read as {used}, which gives '{sample[0]}'; "
        f'save it as UTF-8 or state the code page: encoding = "{used}"'
    )
    return text, [Problem(file, cause, is_error=False)]


def read_text(path: Path, encoding: str | None = None) -> tuple[str, list[Problem]]:
    """`decode` for a file on disk."""
    check_file_size(path)
    try:
        data = path.read_bytes()
    except OSError as error:
        raise CaseError([Problem(path.name, f"cannot be read: {error.strerror}")]) from None
    return decode(data, path.name, encoding)
