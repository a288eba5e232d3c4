"""Decoding text that does not say what it is in.

UTF-8 and UTF-16 can be recognised. Code pages cannot be told apart in a few words, so other text is
read as Windows-1252, and is doubted unless it then looks like a Western language.
"""

import codecs
import itertools
import re
from pathlib import Path
from typing import NamedTuple

from mcengine.base.errors import InputError

FALLBACK = "cp1252"
_MARKS = {  # UTF-32's little-endian mark begins like UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_OTHERS = ("utf-8", "cp1250", "cp1251", "cp1253", "cp932", "cp936", "cp949", "cp950", "mac-roman")
_WORD = re.compile(rb"[\w@-~\x80-\xff]*[\x80-\xff][\w@-~\x80-\xff]*")
_ACCENTED = "À-ÖØ-öø-ÿœšžŠŽ"
_WESTERN_WORD = re.compile(
    rf"[‘“„«¿¡°±§€£µ×\xa0]?"
    rf"(?:[à-öø-ÿÀ]|(?:(?=.*[a-zA-Z])[{_ACCENTED}]{{0,3}}|)"
    rf"(?:[!-~]+(?:[{_ACCENTED}]{{1,3}}|[’–—×·µ°±\xa0])?)*|[–—·•½¼¾])"
    rf"[’”“»°²³ªº®™©…€\xa0]?"
)
_LONGEST_WORD, _WORDS_LOOKED_AT = 40, 2000


class Decoded(NamedTuple):
    text: str
    guessed: bool = False  # that it is in Windows-1252
    doubt: str = ""  # why that guess is probably wrong


def checked(encoding: str) -> str:
    try:
        b"a".decode(encoding, "ignore")
    except LookupError:
        raise InputError(f"'{encoding}' is not an encoding. Try utf-8 or cp1252.") from None
    return encoding


def _is_western(word: bytes) -> bool:
    if re.search(b"[\x80\xa3\xa7][a-z]", word):  # €, £ and § stand before numbers
        return False
    # Runs of plain characters are cut to one, which leaves the pattern nothing to backtrack over.
    text = re.sub(r"[!-~]+", "a", word.decode(FALLBACK, "replace"))
    return bool(_WESTERN_WORD.fullmatch(text))


def _words(content: bytes) -> list[bytes]:
    """Some of the words that hold more than ASCII."""
    runs = itertools.islice(re.finditer(rb"[\x80-\xff]+", content), _WORDS_LOOKED_AT)
    words = []
    for run in runs:
        start = max(run.start() - _LONGEST_WORD, 0)
        around = _WORD.finditer(content[start : run.start() + _LONGEST_WORD])
        words.append(next(word[0] for word in around if start + word.end() > run.start()))
    return list(dict.fromkeys(words))


def doubt_about(content: bytes) -> str:
    """A sentence that shows a word in several code pages, unless Windows-1252 is plausible."""
    odd = [word for word in _words(content) if not _is_western(word)]
    if not odd:
        return ""
    word, readings = max(odd, key=len), []
    for encoding in _OTHERS:
        text = word.decode(encoding, "replace")
        if text.isprintable() and "\ufffd" not in text:
            readings.append(f"'{text}' in {encoding}")
    shown = f" One word reads {', '.join(readings)}." if readings else ""
    return f"The text is neither UTF-8 nor Western European.{shown}"


def is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:400]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8" if is_utf8(content) else None


def _zero_byte(name: str | Path, before: str) -> InputError:
    *lines, _ = before.split("\n")
    if not lines or re.search(r"[\x01-\x08]", before):
        return InputError(f"{name}: this is not text, nor any other kind of file that can be read.")
    return InputError(
        f"{name}, line {len(lines) + 1}: there is a zero byte, which text never holds. The file "
        "may be damaged, so export it again, or check that line and delete the byte."
    )


def decode(content: bytes, name: str | Path, asked: str | None = None) -> Decoded:
    """The text has plain line ends."""
    encoding = checked(asked) if asked else _evident_encoding(content)
    try:
        text = content.decode(encoding or FALLBACK, "strict" if encoding else "surrogateescape")
    except UnicodeError:
        fix = "Give another --encoding, or save" if asked else "Save"
        raise InputError(f"{name}: this is not text in {encoding}. {fix} it as UTF-8.") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise _zero_byte(name, text[: text.index("\0")])
    if encoding:
        return Decoded(text)
    # Windows-1252 leaves five bytes undefined. They stay distinct, as their Latin-1 characters.
    undefined = {0xDC00 + byte: byte for byte in range(0x80, 0xA0)}
    return Decoded(text.translate(undefined), True, doubt_about(content))
