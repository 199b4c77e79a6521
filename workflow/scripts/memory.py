"""The memory to ask for, by the table in docs/clusters.md."""

from pathlib import Path

# Megabytes: in any case, for each thread, and for each million bases of genome or bytes of a tile.
NEEDS = {
    "assemble": (200, 50, 100),
    "basecall": (100, 20, 4),
    "finish": (200, 50, 20),
    "region": (300, 50, 0),
    "rounds": (300, 100, 150),
}

# The table is from simulated reads, and a job that is killed costs more than one that asks too much.
MARGIN = 1.5

# Bases take about two bits each when compressed.
COMPRESSION = 4


def letters(fasta: Path) -> int:
    with fasta.open("rb") as file:
        is_plain = file.read(16).lstrip(b"\xef\xbb\xbf \r\n").startswith(b">")
    return fasta.stat().st_size * (1 if is_plain else COMPRESSION)


def megabytes(job: str, size: int, threads: int) -> int:
    fixed, per_thread, per_million = NEEDS[job]
    return round(MARGIN * (fixed + per_thread * threads + per_million * size / 1e6))
