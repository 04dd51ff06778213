"""Decodes text files as editors, Windows and spreadsheets save them."""

import codecs
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from manypeaks.client.errors import InvalidInputError

# A file that is not Unicode is taken to be in the first, unless its content says otherwise.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "cp850", "cp437", "cp866", "mac-roman", "iso8859-2", "koi8-r"),
)

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE_BYTES = 4096

# An `errors` argument for decoding: bytes that a file's encoding does not explain are taken as Western.
STRAY_AS_WESTERN = "manypeaks.western"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(_CODE_PAGES[0], "replace"), error.end


codecs.register_error(STRAY_AS_WESTERN, _as_western)


def read_bytes(path: Path) -> bytes:
    """The content of a file that the user named."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InvalidInputError(f"{path}: cannot be read ({error.strerror}); check the path") from None


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a file's first bytes show: by a byte-order mark, or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if abs(odd - even) > len(sample) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def unicode_encoding(data: bytes) -> str | None:
    """The Unicode encoding of a file, or None if it is in a legacy code page."""
    if marked := marked_encoding(data):
        return marked
    try:
        data.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"


def find_encoding(data: bytes, expected: Iterable[str] = ()) -> str:
    """A file's encoding. Code pages have no mark, so the one that shows most `expected` words is taken."""
    if encoding := unicode_encoding(data):
        return encoding
    words = [fold(word) for word in expected if not word.isascii()]

    def words_shown(code_page: str) -> int:
        text = fold(data.decode(code_page, errors="replace"))
        return sum(word in text for word in words)

    # A few stray bytes, as from a pasted line, do not make UTF-8 a code page.
    as_utf8 = data.decode(errors="replace")
    accented = len(as_utf8) - len(as_utf8.encode("ascii", "ignore"))
    likely = "utf-8" if accented >= 2 * as_utf8.count("\ufffd") else _CODE_PAGES[0]
    return max((likely, *_CODE_PAGES, "utf-8"), key=words_shown) if words else likely


def decode_text(data: bytes, encoding: str | None = None, errors: str = STRAY_AS_WESTERN) -> str:
    """The text of a file, without a byte-order mark or DOS end mark, and with plain newlines."""
    text = data.decode(encoding or find_encoding(data), errors)
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


def fold(text: str) -> str:
    """Text without what people do not see as a difference: letter case, spacing and Unicode form."""
    visible = text.replace("\ufeff", "").replace("\u200b", "")
    return " ".join(unicodedata.normalize("NFKC", visible).casefold().split())
