"""From text in any encoding to UTF-8."""

import codecs
import re
import shutil
from pathlib import Path

from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.reading.cells.table import name_key
from energynexus.reading.files.containers import CHUNK_BYTES, File, NoTableError, scratch_file
from energynexus.reading.notes import Notes

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The opening records of BIFF2 to BIFF4, which have no container.
_OLD_EXCEL_SIGNATURES = (b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00")
_LATIN = ["cp1252", "cp1250", "cp1254", "cp1257", "cp850", "mac_roman", "iso8859_2", "iso8859_15"]
_OTHER_SCRIPTS = ["cp932", "cp1251", "gb18030", "cp949", "cp950", "cp1253", "cp1255", "cp1256", "cp874"]
# Central European text that is decoded as cp1252 shows symbols in the middle of words.
_SYMBOL_IN_WORD = re.compile(r"[^\W\d][¹³¿£¥¯¾¼Ÿ\ufffd][a-z]")


def as_utf8(file: File, options: InputOptions, scratch: Path, notes: Notes) -> Path:
    """Return the path of the file's text in UTF-8, which is the file itself where it already is."""
    encoding = options.encoding or _unicode_form(file) or _code_page(file, options, notes)
    try:
        notes.detect("encoding", encoding)
        if encoding == "utf-8" and not (options.encoding or _undecodable(file.path)):
            return file.path
        copy = scratch_file(scratch)
        errors = "strict" if options.encoding else "replace"
        with (
            file.path.open(encoding=encoding, errors=errors, newline="") as text,
            copy.open("w", encoding="utf-8", newline="") as recoded,
        ):
            shutil.copyfileobj(text, recoded)
    except LookupError as error:
        raise InputError(f'"{encoding}" is not a text encoding. Use a name such as utf-8 or cp1252.') from error
    except UnicodeError as error:
        raise InputError(f"{file.name} is not in {encoding}. Give another --encoding, or none.") from error
    return copy


def _unicode_form(file: File) -> str | None:
    with file.path.open("rb") as handle:
        start = handle.read(4096)
    if start.startswith(_OLD_EXCEL_SIGNATURES):
        raise NoTableError(
            f"{file.name} is a workbook of Excel 4 or earlier, a format that is not read. "
            "Open it in a spreadsheet and save it as xlsx or CSV."
        )
    if marked := next((name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), None):
        return marked
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if start.startswith(b"%PDF") or len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise NoTableError(f"{file.name} is not a table. Pass CSV, Excel, Parquet or JSON, plain or in gzip or zip.")
    text = _undecodable(file.path).decode("utf-8", "replace")
    broken = text.count("\ufffd")
    # A few invalid bytes among more valid non-ASCII characters still mean UTF-8.
    valid = len(re.findall(r"[^\x00-\x7f]", text)) - broken
    return "utf-8" if not broken or valid > broken or start.startswith(codecs.BOM_UTF8) else None


def _undecodable(path: Path) -> bytes:
    """The first chunk of the file that is not valid UTF-8. Empty if all is."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as handle:
        while chunk := handle.read(CHUNK_BYTES):
            try:
                if not chunk.isascii() or decoder.getstate()[0]:
                    decoder.decode(chunk, final=len(chunk) < CHUNK_BYTES)
            except UnicodeDecodeError:
                return chunk
    return b""


def _code_page(file: File, options: InputOptions, notes: Notes) -> str:
    lines = dict.fromkeys(line for line in _undecodable(file.path).splitlines() if not line.isascii())
    sample = b"\n".join(list(lines)[:200])[:50_000]
    named = [name for name in (*options.named_columns, options.time) if name and not name.isascii()]
    pages = [_guess_code_page(sample), *_LATIN, *_OTHER_SCRIPTS]
    for page in pages:
        text = name_key(sample.decode(page, "replace"))
        if any(name_key(name) in text for name in named):
            return page
    notes.repair(f"Took text that is not UTF-8 for {pages[0]}; if names look wrong, pass --encoding")
    return pages[0]


def _guess_code_page(sample: bytes) -> str:
    """Guess the code page. In Latin scripts non-ASCII bytes stand alone, and in other scripts they come in runs."""
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(len(run) for run in runs if len(run) > 2) > sum(map(len, runs)) / 3:
        from charset_normalizer import from_bytes

        words = b" ".join(dict.fromkeys(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", sample)))
        if best := from_bytes(words, cp_isolation=_OTHER_SCRIPTS + _LATIN[:2]).best():
            return best.encoding
    return "cp1250" if _SYMBOL_IN_WORD.search(sample.decode("cp1252", "replace")) else "cp1252"
