"""Tell the kind of a file from its content, and hand it to its reader."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from . import typed, workbooks
from .delimited import read_delimited
from .names import TableError, listing
from .rds import read_rds
from .table import Reading, Table

MAX_UNPACKED = 1 << 32
_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_TYPED = {
    (b"PAR1",): ("Parquet", typed.parquet),
    (b"<stata_dta>",): ("Stata", typed.stata),
    (b"$FL2", b"$FL3"): ("SPSS", typed.spss),
    (b"HEADER RECORD*******LIB",): ("SAS transport", typed.sas_transport),
    (bytes(12) + b"\xc2\xea\x81\x60",): ("SAS", typed.sas),
    (b"X\n\0\0", b"RDX2\n", b"RDX3\n"): ("R data", read_rds),
}
_FOREIGN = {
    b"%PDF": "PDF",
    b"SQLite format": "SQLite",
    b"ARROW1": "Feather",
    b"\x89HDF": "HDF5",
    b"\x89PNG": "PNG",
    b"\x93NUMPY": "NumPy",
    b"\x80\x04\x95": "pickle",
    b"\x80\x05\x95": "pickle",
    b"7z\xbc\xaf": "7z",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"<?xml": "XML",
    b"<!DOCTYPE": "HTML",
    b'[{"': "JSON",
    b'{"': "JSON",
}


def read_table(path: Path, wanted: Sequence[str], reading: Reading) -> Table:
    """Read the wanted columns."""
    try:
        codecs.lookup(reading.encoding or "utf-8")
    except LookupError:
        raise ValueError(f"there is no text encoding named {reading.encoding!r}") from None
    wanted = list(dict.fromkeys(wanted))
    data = path.read_bytes()
    for _ in range(2):  # An rds file in an archive is packed twice.
        data = _load("an archive", _unpack, data)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheets = _load("a workbook", workbooks.read_sheets, data, reading.sheet)
        return workbooks.find_table(sheets, wanted, reading)
    # Stata before version 13 has no signature to speak of.
    if ".dta" in path.name.lower() and data[1:4] in (b"\1\1\0", b"\2\1\0"):
        return _load("Stata", typed.stata, data, wanted, reading.encoding)
    for signatures, (kind, reader) in _TYPED.items():
        if data.startswith(signatures):
            return _load(kind, reader, data, wanted, reading.encoding)
    for signature, kind in _FOREIGN.items():
        if data.startswith(signature):
            raise ValueError(f"the file is {kind}, a format that we do not read: save it as CSV")
    return read_delimited(data, wanted, reading)


def _load(kind: str, reader: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return reader(*arguments)
    except (TableError, ImportError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Each library has its own, and Rust's is no Exception.
        raise ValueError(f"the file cannot be read as {kind}: {error}") from None


def _unpack(data: bytes) -> bytes:
    """The one file in an archive. Anything else, a workbook included, is returned as it is."""
    opener = next((x for start, x in _PACKED.items() if data.startswith(start)), None)
    if opener:
        stream = opener(io.BytesIO(data))
    elif data.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        names = [x for x in archive.namelist() if not x.endswith(("/", ".DS_Store"))]
        names = [x for x in names if not x.startswith("__MACOSX/")]
        if {"[Content_Types].xml", "content.xml"} & set(names):
            return data
        if len(names) != 1:
            raise ValueError(f"it holds {listing(names)}; unpack the one that you mean")
        stream = archive.open(names[0])
    else:
        return data
    with stream, io.BytesIO() as content:
        while part := stream.read(1 << 24):
            content.write(part)
            if content.tell() > MAX_UNPACKED:
                raise ValueError("it unpacks to more than the limit of 4 GB")
        return content.getvalue()
