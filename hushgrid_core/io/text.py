"""The one place where a user's file becomes text."""

import codecs
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from hushgrid_core.errors import InputError, Problem
from hushgrid_core.units import MIB

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_CODE_PAGES = (
    *(f"cp{number}" for number in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 874)),
    *("cp932", "gbk", "cp949", "cp950", "cp850", "mac_roman"),
)
# The five bytes that Windows-1252 leaves out stay distinct, as letters that it does not have.
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(0x200 + byte)
    for byte in range(0x80, 0x100)
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive; save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF-": "a PDF; export the data as CSV",
}


def file_meant(path: Path, usual_name: str) -> Path:
    """A folder stands for the file in it that has the usual name."""
    with suppress(OSError):  # reading the file says what is wrong
        if path.is_dir():
            return path / usual_name
    return path


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, with plain newlines."""
    return decode(read_bytes(path, max_bytes), str(path))


def read_bytes(path: Path, max_bytes: int) -> bytes:
    def refusal(message: str) -> InputError:
        return InputError(Problem(str(path), "", message))

    too_large = f"is larger than the limit of {max_bytes // MIB} MiB; keep only what is needed"
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise refusal("is a folder; name the file in it")
        if status.st_size > max_bytes:
            raise refusal(too_large)
        with path.open("rb") as file:
            # A pipe or a device has no size to go by.
            data = file.read(status.st_size or max_bytes + 1)
    except FileNotFoundError:
        raise refusal("no such file; check the name and the folder") from None
    except OSError as error:
        raise refusal(f"cannot be read: {error.strerror}") from None
    if len(data) > max_bytes:
        raise refusal(too_large)
    return data


def decode(data: bytes, file: str) -> str:
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(Problem(file, "", f"is {kind}"))
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            message = f"is broken {encoding.upper()} text; save it again as UTF-8"
            raise InputError(Problem(file, "", message)) from None
        text = _as_western(data)
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(Problem(file, "", "is not a text file; save it again as UTF-8"))
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def guessed_line(data: bytes) -> int | None:
    """The first line whose letters `decode` can only guess, as the file is in some code page."""
    try:
        data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        return data.count(b"\n", 0, error.start) + 1
    return None


def misspellings(name: str) -> Iterator[str]:
    """What `decode` makes of a name that was saved in each code page other than the Western one."""
    for code_page in () if name.isascii() else _OTHER_CODE_PAGES:
        with suppress(UnicodeEncodeError):
            yield _as_western(name.encode(code_page)).strip()


def _as_western(data: bytes) -> str:
    """UTF-8 where it can be, and Windows-1252 for the other bytes.

    Code pages agree on digits and signs, so a wrong guess can only misspell a name.
    """
    return data.decode("utf-8", errors="surrogateescape").translate(_WESTERN)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:512]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return encoding
    return "utf-8"
