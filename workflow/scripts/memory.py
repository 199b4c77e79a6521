"""The memory to ask for, by the table in docs/clusters.md."""

from pathlib import Path

# Megabytes on two threads: in any case, and for each million bases of genome or bytes of a tile.
NEEDS: dict[str, tuple[float, float]] = {
    "assemble": (150, 110),
    "basecall": (60, 1.1),
    "compare": (200, 3),
    "finish": (150, 20),
    "region": (130, 0),
    "rounds": (120, 90),
}
PER_FURTHER_THREAD = 50

# The table is from simulated reads, and a job that is killed costs more than one that asks too much.
MARGIN = 1.5

# Bases take about two bits each when compressed.
COMPRESSION = 4


def letters(fasta: Path) -> int:
    with fasta.open("rb") as file:
        is_plain = file.read(16).lstrip(b"\xef\xbb\xbf \r\n").startswith(b">")
    return fasta.stat().st_size * (1 if is_plain else COMPRESSION)


def megabytes(job: str, size: int, threads: int) -> int:
    fixed, per_million = NEEDS[job]
    further = PER_FURTHER_THREAD * max(threads - 2, 0)
    return round(MARGIN * (fixed + further + per_million * size / 1e6))
