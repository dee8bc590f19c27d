"""How much the reader takes. Each limit is checked before the memory or the disk space is spent."""

from energynexus.errors import InputError

FILE_BYTES = 2 * 2**30
# Tables shrink some tenfold in an archive. Small ones are let through whatever their ratio.
EXPANSION, ALWAYS_EXPANDED_BYTES = 200, 64 * 2**20
XML_BYTES = 256 * 2**20
SHEET_CELLS = 50_000_000
VALUES = 500_000_000
GRID_ROWS = 20_000_000
# A grid with this many slots for each row read comes from a wrong date, not from gaps.
SPARSENESS, ALWAYS_GRIDDED_ROWS = 20, 10_000


def check_size(name: str, size: int) -> None:
    if size > FILE_BYTES:
        raise InputError(
            f"{name} is larger than the limit of {FILE_BYTES // 2**30} GiB a file. "
            "Split it, or save the columns you need as Parquet."
        )


def check_xml_size(name: str, size: int) -> None:
    if size > XML_BYTES:
        raise InputError(f"{name} is past the limit of {XML_BYTES // 2**20} MiB for XML. Download shorter periods.")


def check_expansion(name: str, packed: int, expanded: int) -> None:
    if expanded > min(FILE_BYTES, max(ALWAYS_EXPANDED_BYTES, EXPANSION * packed)):
        raise InputError(
            f"{name} expands past the limit of {FILE_BYTES // 2**30} GiB or {EXPANSION} times its own size. "
            "If it is sound, unpack it and pass the files you need."
        )


def check_values(name: str, count: int, limit: int = VALUES) -> None:
    if count > limit:
        raise InputError(f"{name} spans {count:,} cells, past the limit of {limit:,}. Keep fewer rows or columns.")
