"""Tell a file's format and packing from its first bytes. Extensions are too often wrong."""

import importlib
import re
import shutil
import zipfile
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeVar

import attrs

from subsetdp.files.locate.sources import Format, Packing, Source

_P = TypeVar("_P")

_PACKINGS = {rb"\x1f\x8b": Packing.GZIP, rb"BZh[1-9]1AY": Packing.BZIP2, rb"\xfd7zXZ": Packing.XZ}
_FORMATS = {
    # Thrift bytes follow the magic, which tells it from a header with a column called PAR1.
    rb"PAR1[^\t\r\n -~]": Format.PARQUET,
    rb"ARROW1\x00|FEA1\x00|\xff{4}": Format.ARROW,
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00": Format.STATA,
    rb"\$FL[23][@ ]": Format.SPSS,
    rb"(?s:.{40,46})SPSS PORT FILE": Format.SPSS_PORTABLE,
    rb"\x00{12}\xc2\xea\x81\x60": Format.SAS,
    rb"HEADER RECORD\*{7}LIB": Format.SAS_TRANSPORT,
    rb"\xd0\xcf\x11\xe0": Format.XLS,
}
_OTHERS = {
    rb"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first",
    rb"(?s:.{257})ustar(  )?\x00|7z\xbc\xaf|Rar!\x1a": "a tar, 7z or RAR archive. Unpack it first",
    rb"SQLite format 3|(?s:.{8})DUCK[\x00-\x7f]\x00": "a database. Export one table of it",
    rb"RD[AX][23]\n|X\n\x00\x00\x00": "an R file. Save it as CSV or Parquet",
    rb"%PDF-": "a PDF. Ask for the table as CSV or xlsx",
}
_MARKUP = re.compile(
    rb"(?i)[\s\xef\xbb\xbf\xff\xfe]*(?:mime-version:|<[!?]|<(?:html|head|meta|style|body|div|table|h\d|p)[\s>])"
)
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_LITTER = re.compile(r"\.|~\$|__MACOSX$|_SUCCESS$|_temporary$|Thumbs\.db$|desktop\.ini$")
_ODS = b"mimetypeapplication/vnd.oasis.opendocument.spreadsheet"


def identify(source: Source, member: str | None, spare: Path) -> Source:
    """Find the format, unpacking into `spare` whatever cannot be read as a stream."""
    if not source.path.is_file():  # A pipe can be read only once.
        with source.open() as stream:
            source = attrs.evolve(source, path=copy(stream, spare.with_suffix(".pipe")))
    source = attrs.evolve(source, packing=_find(_PACKINGS, source))
    if _first_bytes(source).startswith(_ZIP):
        source = _open_zip(_unpacked(source, spare.with_suffix(".zip")), member)
        if source.packing is None:
            return source
        if _first_bytes(source).startswith(_ZIP):  # A zipped workbook.
            source = _open_zip(_unpacked(source, spare), None)
    if source.format is Format.TEXT:
        if _find(_PACKINGS, source) or _first_bytes(source).startswith(_ZIP):
            raise source.error("it is packed more than once. Unpack it first.")
        if other := _find(_OTHERS, source):
            raise source.error(f"this is {other}.")
        if _MARKUP.match(_first_bytes(source).replace(b"\0", b"")):
            raise source.error(
                "this is HTML or XML, which some programs export under the name .xls. Open it in a "
                "spreadsheet, and save it as xlsx or CSV."
            )
        source = attrs.evolve(source, format=_find(_FORMATS, source) or Format.TEXT)
    return source if source.format is Format.TEXT else _unpacked(source, spare)


def reader(source: Source, module: str, extra: str) -> Any:
    """Import the library that reads this format, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise source.error(
            f"this is {source.format.value}. To read it: pip install 'subsetdp[{extra}]'"
        ) from None


def copy(stream: IO[bytes], path: Path) -> Path:
    """Save a stream."""
    with path.open("wb") as saved:
        shutil.copyfileobj(stream, saved)
    return path


def _open_zip(source: Source, member: str | None) -> Source:
    """Recognise a workbook, or choose the archive's one file."""
    try:
        with zipfile.ZipFile(source.path) as archive:
            entries = {entry.filename: entry for entry in archive.infolist() if not entry.is_dir()}
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise source.error("this is a damaged workbook or zip file. Copy it again.") from None
    if "xl/workbook.bin" in entries:
        raise source.error("this is an .xlsb workbook. Save it as xlsx.")
    is_ods = _ODS in _first_bytes(source) or {"content.xml", "mimetype"} <= entries.keys()
    if is_ods or "[Content_Types].xml" in entries:
        source.check_size(sum(entry.file_size for entry in entries.values()))
        return attrs.evolve(source, format=Format.ODS if is_ods else Format.XLSX)
    names = visible({name: PurePosixPath(name).parts for name in entries})
    names += [member] if member is not None and member in entries.keys() - names else []
    fitting = [name for name in names if member in (None, name, PurePosixPath(name).name)]
    if not names:
        if entries:
            listed = ", ".join(map(repr, list(entries)[:50]))
            raise source.error(
                f"the zip file has only hidden files. Choose among {listed} with --member."
            )
        raise source.error("the zip file is empty. Make it again.")
    if len(fitting) != 1:
        listed = ", ".join(map(repr, names[:50]))
        raise source.error(f"choose one of the zip file's {listed} with --member.")
    entry = entries[fitting[0]]
    if entry.flag_bits & 1:
        raise source.error("the zip file has a password. Unzip it first.")
    source.check_size(entry.file_size)
    return attrs.evolve(source, packing=Packing.ZIP, member=entry.filename)


def visible(paths: Mapping[_P, tuple[str, ...]]) -> list[_P]:
    """Leave out the paths, given with their parts, that Spark, Excel or macOS put beside the data.

    A name that starts with _ is data only if it is the one file there is.
    """
    shown = [p for p, parts in paths.items() if not any(map(_LITTER.match, parts))]
    plain = [p for p in shown if not any(part[0] == "_" and "=" not in part for part in paths[p])]
    return plain or (shown if len(shown) == 1 else [])


def _find(signatures: dict[bytes, Any], source: Source) -> Any:
    start = _first_bytes(source)
    return next((kind for magic, kind in signatures.items() if re.match(magic, start)), None)


def _first_bytes(source: Source) -> bytes:
    with source.open() as stream:
        return stream.read(512)


def _unpacked(source: Source, spare: Path) -> Source:
    if source.packing is None:
        return source
    with source.open() as stream:
        return attrs.evolve(source, path=copy(stream, spare), packing=None)
