"""Parts a reference into regions, and joins their results into those of one run.

scatter.py regions REFERENCE BASES
scatter.py fasta REFERENCE PARTS...
scatter.py vcf|table|aligned PARTS...
"""

import bz2
import gzip
import lzma
import re
import sys
from collections.abc import Iterator
from itertools import islice

# As basewise wraps its sequences.
WIDTH = 60

write = sys.stdout.buffer.write


def lines(path: str) -> Iterator[bytes]:
    with open(path, "rb") as raw:
        magic = raw.peek(4)
        if magic.startswith(b"\x28\xb5\x2f\xfd"):
            sys.exit(f"{path}: the workflow cannot part a reference in zstd; decompress it")
        codecs = {b"\x1f\x8b": gzip, b"BZ": bz2, b"\xfd7": lzma}
        for chunk in codecs[magic[:2]].open(raw) if magic[:2] in codecs else raw:
            yield from chunk.removeprefix(b"\xef\xbb\xbf").splitlines()


def contigs(reference: str) -> list[tuple[bytes, int]]:
    """Each one's header and length. GenBank and GFF3 give none, and so are called whole."""
    headers: list[bytes] = []
    lengths = []
    for line in lines(reference):
        if not headers and line.startswith((b"LOCUS ", b"##gff")):
            break
        if line.startswith(b">"):
            headers.append(line[1:].strip())
            lengths.append(0)
        elif lengths:
            lengths[-1] += len(b"".join(line.split()))
    return [contig for contig in zip(headers, lengths, strict=True) if contig[1]]


def regions(reference: str, size: int) -> None:
    """It writes none for a genome that one job can take."""
    found = contigs(reference)
    for header, length in found if sum(length for _, length in found) > size else []:
        # A part of a circle would be called as linear.
        count = 1 if re.search(rb"(?i)circular(?!=[fn])", header) else -(-length // size)
        for part in range(count):
            write(b"%s:%d-%d\n" % (header.split()[0], length * part // count + 1, length * (part + 1) // count))


def fasta(reference: str, parts: list[str]) -> None:
    names = {header.split()[0] for header, _ in contigs(reference)}
    pending = b""
    for line in (line for part in parts for line in lines(part)):
        if not line.startswith(b">"):
            pending += line
            while len(pending) >= WIDTH:
                write(pending[:WIDTH] + b"\n")
                pending = pending[WIDTH:]
            continue
        label = line[1:].split()[0]
        name, _, span = (label, b"", b"1-") if label in names else label.rpartition(b":")
        if span.startswith(b"1-"):
            write((pending and pending + b"\n") + line.replace(label, name, 1) + b"\n")
            pending = b""
    write(pending and pending + b"\n")


def vcf(parts: list[str]) -> None:
    for index, part in enumerate(parts):
        for line in lines(part):
            if index == 0 or not line.startswith(b"#"):
                write(line + b"\n")


def table(parts: list[str]) -> None:
    for index, part in enumerate(parts):
        for line in islice(lines(part), min(index, 1), None):
            write(line + b"\n")


def aligned(parts: list[str]) -> None:
    """A header has the sample, the reference's checksum, and then the regions."""
    headers = [next(lines(part)).split() for part in parts]
    write(b" ".join(headers[0][:2] + [region for header in headers for region in header[2:]]) + b"\n")
    for part in parts:
        for line in islice(lines(part), 1, None):
            write(line + b"\n")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["regions", reference, size]:
            regions(reference, int(size))
        case ["fasta", reference, *parts]:
            fasta(reference, parts)
        case ["vcf", *parts]:
            vcf(parts)
        case ["table", *parts]:
            table(parts)
        case ["aligned", *parts]:
            aligned(parts)
        case _:
            sys.exit(__doc__)
