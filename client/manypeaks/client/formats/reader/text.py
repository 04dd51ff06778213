"""Decodes text files as editors, Windows and spreadsheets save them."""

import codecs
import io
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

from manypeaks.client.errors import InvalidInputError
from manypeaks.client.formats.reader.names import fold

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
_BLOCK = 2**20
_TELLING_BLOCKS = 4
_TAIL_BYTES = 8192
_COLOURS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")

# An `errors` argument for decoding: bytes that a file's encoding does not explain are taken as Western.
STRAY_AS_WESTERN = "manypeaks.western"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(_CODE_PAGES[0], "replace"), error.end


codecs.register_error(STRAY_AS_WESTERN, _as_western)


@contextmanager
def open_named(path: Path) -> Iterator[BinaryIO]:
    """A file that the user named."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InvalidInputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    with file:
        yield file


def read_bytes(path: Path) -> bytes:
    with open_named(path) as file:
        return file.read()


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


def printable(text: str) -> str:
    """Text without terminal codes, control characters or bytes that no encoding explains."""
    return _CONTROLS.sub("", without_colours(text)).encode(errors="replace").decode()


def escape_controls(text: str, keep: str = "\n") -> str:
    """Text in which what a terminal would act on is spelt out, as \\x1b."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() or char in keep else ascii(char)[1:-1] for char in text)


def without_colours(text: str) -> str:
    return _COLOURS.sub("", text)


def encoding_of(path: Path) -> str:
    """The encoding that a file marks, and otherwise UTF-8."""
    with path.open("rb") as file:
        return marked_encoding(file.read(_SAMPLE_BYTES)) or "utf-8"


def read_end(path: Path, length: int) -> str:
    """The last characters of a log, fit to store and show. Empty if there is no such file."""
    try:
        with path.open("rb") as file:
            # On a multiple of four, so as not to start inside a UTF-16 or UTF-32 unit.
            file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0) // 4 * 4)
            text = decode_text(file.read(_TAIL_BYTES + 4), encoding_of(path))
    except OSError:
        return ""
    return printable(text).strip()[-length:]


def open_bytes(content: Path | bytes) -> BinaryIO:
    return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")


class TextFile:
    """A file that is read anew for each question, a block at a time, since it can be larger than memory."""

    headings: frozenset[int] = frozenset()  # the lines on which chosen sections start

    def __init__(self, content: Path | bytes, words: Iterable[str] = (), encoding: str | None = None) -> None:
        """Without an `encoding`, that is taken in which most of the expected `words` appear."""
        self._content = content
        self._errors = "strict" if encoding else STRAY_AS_WESTERN
        self._encoding = encoding or find_encoding(self._telling_bytes(), words)

    def blocks(self) -> Iterator[str]:
        """Whole lines of printable text, with plain newlines."""
        with io.TextIOWrapper(open_bytes(self._content), self._encoding, self._errors) as file:
            while block := file.read(_BLOCK) + file.readline():
                yield printable(block).replace("\ufeff", "")

    def lines(self, first: int = 1) -> Iterator[tuple[int, str]]:
        """Each line from the `first` on, after its number."""
        lines = chain.from_iterable(block.removesuffix("\n").split("\n") for block in self.blocks())
        return enumerate(islice(lines, first - 1, None), first)

    def opening(self) -> str:
        """The first text that is not blank. Empty if there is none."""
        return next((block.lstrip()[:_SAMPLE_BYTES] for block in self.blocks() if block.strip()), "")

    def _telling_bytes(self) -> bytes:
        """The start of the file, and the first blocks that are not plain ASCII."""
        with open_bytes(self._content) as file:
            blocks = iter(lambda: file.read(_BLOCK) + file.readline(_BLOCK), b"")
            start = next(blocks, b"")
            return start + b"".join(
                islice((block for block in blocks if not block.isascii()), _TELLING_BLOCKS)
            )
