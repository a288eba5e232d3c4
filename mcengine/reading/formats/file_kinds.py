"""Telling what kind of file this is from its first bytes, and unpacking it within the limit."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePath
from typing import IO, TypeVar

from mcengine.base import limits
from mcengine.base.errors import InputError

TEXT = "text"
ZIP = "zip"
OLD_OFFICE = "old Office"
_Kind = TypeVar("_Kind")
_JSON = rb'(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*(\[[\s\0]*[\[{]|\{[\s\0]*")'  # in UTF-8 or 16
_BEFORE_ZLIB = b"\x1f\x8b\x08\0\0\0\0\0"  # which one version of Dataset-JSON's standard asks for
_PACKED: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9]1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_READABLE = {
    b"PK\x03\x04": ZIP,
    b"\xd0\xcf\x11\xe0": OLD_OFFICE,
    rb"\$FL[23]": "SPSS",
    b".{40}ASCII SPSS PORT": "SPSS portable",
    b"<stata_|[\x66-\x73][\x01\x02]\x01": "Stata",
    b"\0{12}\xc2\xea\x81\x60": "SAS",
    rb"HEADER RECORD\*{7}LIB": "SAS transport",
    b"RD[XAB][23]\r?\n|[XB]\n(\0\0\0[\x02\x03]|[\x02\x03]\0\0\0)|A\r?\n[23]\r?\n": "R",
    b"PAR1": "Parquet",
    _JSON + rb'|(```|//|/\*|#)[^\n]*\n\s*\{\s*"': "Dataset-JSON",  # its reader names a comment
}
_FOREIGN = {
    b"\x89HDF": "an HDF5 file, such as a study's results, which 'mcengine show' prints",
    b"%PDF": "a PDF document",
    b"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\\*\0|MM\0\\*": "a picture",
    b"MATLAB \\d": "a MATLAB file",
    b"ARROW1|FEA1": "a Feather file",
    b"SQLite format": "an SQLite database",
    b"\0\x01\0\0Standard (Jet|ACE)": "an Access database",
    b"\x93NUMPY": "a NumPy array",
    b"\x80[\x02-\x05]": "a Python pickle",
    b"7z\xbc\xaf|Rar!\x1a|[(]\xb5\x2f\xfd|.{257}ustar": "a 7z, RAR, zstd or tar archive",
    rb"\*\*COMPRESSED\*\*|LIB CONTROL": "a SAS CPORT file, which only SAS can open",
    b"\0{12}\xc2\xea\x81\x63": "a SAS catalog, which holds formats and no data",
    b".{8}ENCRYPTED": "an encrypted SPSS file",
    rb"\{\\rtf": "an RTF document",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table|\?xml)": "a web page or XML",
}
_ZIPPED = {
    "xl/workbook.xml": "Excel",
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "Index/Document.iwa": "an Apple Numbers or Pages document",
}
_BY_SUFFIX = {".jmp": "a JMP file", ".mtw": "a Minitab file", ".mpj": "a Minitab file"}
_MOST_LAYERS = 3
_HEAD_BYTES = 400  # in which a signature lies


def _foreign(name: str, kind: str) -> InputError:
    return InputError(f"{name}: this is {kind}. mcengine cannot read that. Save the table as CSV.")


def _matching(signatures: dict[bytes, _Kind], content: bytes) -> _Kind | None:
    for start, kind in signatures.items():
        if re.match(start, content[:_HEAD_BYTES], re.DOTALL):
            return kind
    return None


def _zipped(content: bytes, name: str) -> tuple[str | None, bytes]:
    """A workbook's kind, or else the archive's only file."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    unpacked = sum(part.file_size for part in archive.infolist())
    limits.check(name, unpacked, limits.DATA_BYTES, "unpacked bytes")
    parts = [part for part in archive.namelist() if not re.search("/$|^__MACOSX", part)]
    for part, kind in _ZIPPED.items():
        if part in parts:
            if kind != "Excel":
                raise _foreign(name, kind)
            return kind, content
    if "mimetype" in parts:
        if b"spreadsheet" not in archive.read("mimetype"):
            raise _foreign(name, "a document, but no spreadsheet")
        return "OpenDocument", content
    if len(parts) != 1:
        raise InputError(f"{name}: this zip archive holds {len(parts)} files. Unpack it first.")
    return None, archive.read(parts[0])


def _unpacked(content: bytes) -> bytes | None:
    """One byte more than the limit at most; None if it is not compressed."""
    stream = content.removeprefix(_BEFORE_ZLIB)
    start = b""
    with contextlib.suppress(zlib.error):  # zlib's two first bytes could begin a text too
        start = zlib.decompressobj().decompress(stream[: 5 * _HEAD_BYTES], _HEAD_BYTES)
    if re.match(_JSON, start):
        inflater = zlib.decompressobj()
        content = inflater.decompress(stream, limits.DATA_BYTES + 1)
        if not inflater.eof and len(content) <= limits.DATA_BYTES:
            raise EOFError("it is cut short")
        return content
    opener = _matching(_PACKED, content)
    return opener(io.BytesIO(content)).read(limits.DATA_BYTES + 1) if opener else None


def identify(content: bytes, name: str) -> tuple[str, bytes]:
    """The kind, and the content with any compression undone."""
    for _ in range(_MOST_LAYERS):
        unpacked = _unpacked(content)
        if unpacked is not None:
            content = unpacked
            if len(content) > limits.DATA_BYTES:
                raise InputError(
                    f"{name}: unpacked, the file is over the limit of "
                    f"{limits.DATA_BYTES / 1e6:g} MB. Save only the rows and columns you need."
                )
            continue
        kind = _matching(_READABLE, content)
        if kind == ZIP:
            kind, content = _zipped(content, name)
            if kind is None:
                continue
        if kind == OLD_OFFICE and "EncryptedPackage".encode("utf-16-le") in content:
            raise _foreign(name, "a workbook with a password")
        if kind == OLD_OFFICE and "WordDocument".encode("utf-16-le") in content:
            raise _foreign(name, "a Word document")
        foreign = _BY_SUFFIX.get(PurePath(name).suffix.casefold()) or _matching(_FOREIGN, content)
        if foreign and not kind:
            raise _foreign(name, foreign)
        return "Excel 97" if kind == OLD_OFFICE else kind or TEXT, content
    raise _foreign(name, "an archive within archives")
