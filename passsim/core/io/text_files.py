"""The one place that turns a user's file into text."""

import codecs
import difflib
import gzip
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from passsim.core.errors import InputError, Warn
from passsim.core.text import printable

MAX_BYTES = 256 * 2**20
"""After decompression. A full catalogue takes 4 MB as TLE and 100 MB as indented XML."""

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office document; save the sheet as CSV or xlsx",
    b"BZh91AY": "a bzip2 archive; unpack it, or use gzip",
    b"\xfd7zXZ": "an xz archive; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive; unpack it, or use gzip",
    b"%PDF-": "a PDF document; give the data as plain text",
    b"PAR1\x15": "a Parquet file; save the table as CSV",
    b"SQLite format 3": "a database or a GeoPackage; export the table as CSV or GeoJSON",
    b"\0\0\x27\x0a\0\0": "a shapefile; export it as GeoJSON",
    b"\x89HDF": "an HDF5 or NetCDF file; save the table as CSV",
    b"MATLAB 5.0": "a MATLAB file; save the table as CSV",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it, or use gzip",
    b"Rar!\x1a": "a RAR archive; unpack it, or use gzip",
    b"\x89PNG": "a picture; give the data as plain text",
    b"\xff\xd8\xff": "a picture; give the data as plain text",
    b"{\\rtf": "rich text; save it as plain text",
}
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,80}?encoding\s*=\s*[\"']([\w.-]{1,30})")
_UNFIT_FOR_NAMES = re.compile(r"[\x00-\x1f\x7f-\xa0\u2028\u2029\ud800-\udfff\ufeff\ufffe\uffff]+")
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)
}
_CODE_PAGE_DECIDES = re.compile(r"(?![\udca0\udcb0])[\udc80-\udcff]")  # not a space or °


def read_text(path: str | Path, warn: Warn) -> str:
    """A file's text with plain line feeds, whatever its compression, encoding and line ends."""
    return decode(read_bytes(Path(path)), str(path), warn)


def decode(content: bytes, source: str, warn: Warn) -> str:
    for start, what in _NOT_TEXT.items():
        if content.startswith(start):
            raise InputError(f"{source}: this is {what}")
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding or b"\0" in content:
            what = f"damaged {encoding.removesuffix('-sig').upper()}" if encoding else "not"
            raise InputError(f"{source}: this is {what} text; save it again as UTF-8") from None
        text = _decode_legacy(content, source, warn)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Joined files have marks in the middle, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{source}, line {line}: this is not text; save it again as UTF-8")
    return text


def lines_of(text: str) -> Iterator[str]:
    """`text.split("\\n")`, without holding all the lines at once."""
    start = 0
    while (stop := text.find("\n", start + 2**16)) >= 0:
        yield from text[start:stop].split("\n")
        start = stop + 1
    yield from text[start:].split("\n")


def one_line(name: str) -> str:
    """A name without control characters, or anything else that a file could not hold."""
    return (name if name.isprintable() else _UNFIT_FOR_NAMES.sub(" ", name)).strip()


def excerpt(text: str, most: int = 60) -> str:
    """The start of a user's text, quoted, for a message."""
    words = " ".join(text.lstrip()[: 20 * most].split())
    return f"'{printable(words[:most])}{'…' if len(words) > most else ''}'"


def what_it_holds(text: str) -> str:
    """How a message describes a file of the wrong kind."""
    head = text.lstrip()[:8192]
    if not head:
        return "it is empty"
    if re.search(r"<!doctype html|<html|<body", head, re.IGNORECASE) and "<omm" not in head:
        words = re.sub(r"(?is)<(script|style).*?(</\1>|\Z)|<[^<>]*>", " ", head)
        return f"it is an HTML page that says {excerpt(words, 160)}"
    return f"it begins {excerpt(head, 160)}"


def too_large(source: str) -> InputError:
    return InputError(
        f"{source}: larger than the limit of {MAX_BYTES / 2**20:g} MiB, uncompressed; "
        "split it, or keep only what you need"
    )


def read_bytes(path: Path) -> bytes:
    """A file's content, without its gzip compression."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; name a file in it")
        if (size := path.stat().st_size) > MAX_BYTES:
            raise too_large(str(path))
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            chunks, room = [], MAX_BYTES
            while chunk := stream.read(max(size, 2**22)):  # a plain file in one, with no copy
                chunks.append(chunk)
                if (room := room - len(chunk)) < 0:
                    raise too_large(str(path))
            return b"".join(chunks)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; {_how_to_find(path)}") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip data is damaged or cut short; get it again") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{printable(str(path))}: not a file name; check the path") from None


def _how_to_find(path: Path) -> str:
    if "\\" in path.name:
        return "write the path with / in place of \\"
    try:
        names = [neighbour.name for neighbour in path.parent.iterdir()]
    except OSError:
        names = []
    nearest = difflib.get_close_matches(path.name, names, n=1, cutoff=0.8)
    return f"did you mean {nearest[0]}?" if nearest else "check the path"


def _marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of mostly ASCII text."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    zeros = tuple(head[place::4].count(0) > len(head) / 8 for place in range(4))
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get(zeros)  # type: ignore[arg-type]


def _decode_legacy(content: bytes, source: str, warn: Warn) -> str:
    if declared := _DECLARED.match(content):
        try:
            return content.decode(declared[1].decode())
        except (LookupError, ValueError):
            pass  # the declaration is wrong, so guess as for any other file
    # A UTF-8 file with a few bytes pasted in from elsewhere keeps its good characters.
    marked = content.decode(errors="surrogateescape")
    beyond_ascii = len(marked) - len(marked.encode("ascii", errors="ignore"))
    strays = len(content) - len(marked.encode(errors="ignore"))
    if 2 * strays > beyond_ascii:
        marked = content.decode("ascii", errors="surrogateescape")
    text = marked.translate(_STRAY_BYTES)
    if guessed := _CODE_PAGE_DECIDES.search(marked):
        start = text.rfind("\n", 0, guessed.start()) + 1
        line = text.count("\n", 0, start) + 1
        shown = excerpt(text[start : start + 200].partition("\n")[0])
        warn(
            f"{source}, line {line}: not UTF-8, so it was read as Windows-1252: {shown}; "
            "if that looks wrong, save the file as UTF-8"
        )
    return text
