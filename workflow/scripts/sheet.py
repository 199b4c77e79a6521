"""Reads the sample sheet, and refuses one that the workflow would misread."""

import csv
import difflib
import math
import os
import re
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

NAME = r"[A-Za-z0-9_][A-Za-z0-9_.+-]*"
READS = ("short1", "short2", "long")
WITH_REFERENCE = ("primers", "annotation")
SINGLE = ("run", "run_model", "reference", "alignments", "draft", *WITH_REFERENCE)
COLUMNS = ("sample", *READS, *SINGLE)
MISSING = {"", "-", ".", "na", "n/a"}
# One wrong letter in four, or two swapped, leaves a title this alike.
SLIP_LIKENESS = 0.75


@dataclass
class Sample:
    name: str
    short1: list[str]
    short2: list[str]
    long: list[str]
    run: str
    run_model: str
    reference: str
    alignments: str
    draft: str
    primers: str
    annotation: str

    @property
    def has_short(self) -> bool:
        return bool(self.short1 or self.run)

    def problem(self) -> str | None:
        has_reads = self.has_short or bool(self.long)
        checks = [
            (not has_reads and not self.alignments, "has no reads, run or alignments"),
            (has_reads and self.alignments, "has both reads and alignments"),
            (self.alignments and not self.reference, "has alignments but no reference"),
            (self.primers and not self.reference, "has primers but no reference"),
            (self.annotation and not self.reference, "has an annotation but no reference"),
            (self.reference and self.draft, "has both a reference and a draft"),
            (self.reference and self.long and self.has_short, "has a reference, which takes one kind of reads"),
            (len(self.short2) > len(self.short1), "has a file in short2 without a mate in short1"),
            (self.run_model and not self.run, "has a run_model but no run"),
            (self.run and not tiles(self.run), f"has no CIF or _int.txt files in {self.run}"),
        ]
        return next((f"{self.name} {words}" for fails, words in checks if fails), None)


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    """The header and the rows after it, each with its line."""
    raw = path.read_bytes()
    is_utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
    lines = raw.decode("utf-16" if is_utf16 else "utf-8-sig", "surrogateescape").splitlines()
    numbered = [(number, line) for number, line in enumerate(lines, 1) if not line.lstrip().startswith("#")]
    for index, (_, header) in enumerate(numbered):
        for mark in "\t,; ":
            titles = [title.lower() for title in _cells(header, mark)]
            if "sample" in titles and set(titles) & {*READS, *SINGLE}:
                rows = [(number, _cells(line, mark)) for number, line in numbered[index:]]
                return [row for row in rows if any(row[1])]
    raise ValueError(f"{path}: no header has the column sample and one of {', '.join(READS + SINGLE)}")


def _cells(line: str, mark: str) -> list[str]:
    cells = csv.reader([line.strip(" ")], delimiter=mark, skipinitialspace=True)
    return [cell.strip() for cell in next(cells, [])]


def _sample(cells: dict[str, str], folder: Path) -> Sample:
    def files(column: str) -> list[str]:
        cell = cells.get(column, "")
        names = [] if cell.lower() in MISSING else cell.split(",") if column in READS else [cell]
        paths = [folder / Path(name.strip()).expanduser() for name in names]
        if absent := [path for path in paths if not path.exists()]:
            raise ValueError(f"{absent[0]} does not exist")
        # Absolute, so that no name is taken for a flag.
        return [str(path.absolute()) for path in paths]

    name = cells.get("sample", "")
    if not re.fullmatch(NAME, name):
        raise ValueError(f"a sample's name has letters, digits and _.+- only, and {name!r} does not")
    short1, short2, long = map(files, READS)
    sample = Sample(name, short1, short2, long, *("".join(files(column)) for column in SINGLE))
    if problem := sample.problem():
        raise ValueError(problem)
    return sample


def _check_titles(titles: list[str], rows: list[list[str]], folder: Path) -> None:
    """Other columns are the user's own, unless one names files under a title close to one that the sheet lacks."""
    if repeated := [column for column in COLUMNS if titles.count(column) > 1]:
        raise ValueError(f"the column {repeated[0]} is repeated")
    absent = [column for column in COLUMNS if column not in titles]
    for index, title in enumerate(titles):
        meant = [] if title in COLUMNS else difflib.get_close_matches(title, absent, n=1, cutoff=SLIP_LIKENESS)
        names = [cell.split(",")[0].strip() for row in rows for cell in row[index : index + 1]]
        if meant and any(os.path.exists(folder / os.path.expanduser(it)) for it in names if it.lower() not in MISSING):
            raise ValueError(f"the column {title} is unknown; call it {meant[0]}, or something less alike")


def read(path: Path) -> dict[str, Sample]:
    """Paths count from the sheet's folder."""
    (line, header), *rows = _rows(path)
    titles = [title.lower() for title in header]
    samples: dict[str, Sample] = {}
    try:
        _check_titles(titles, [cells for _, cells in rows], path.parent)
        if not rows:
            raise ValueError("there is no sample")
        for line, cells in rows:  # noqa: B007 (the error below names it)
            if any(cell for index, cell in enumerate(cells) if not "".join(titles[index : index + 1])):
                raise ValueError("a cell has no column; quote a list of files")
            sample = _sample(dict(zip(titles, cells, strict=False)), path.parent)
            if samples.setdefault(sample.name, sample) is not sample:
                raise ValueError(f"{sample.name} has two rows; part its files by commas in one")
    except ValueError as error:
        raise ValueError(f"{path}, line {line}: {error}") from None
    if ignored := [title for title in titles if title and title not in COLUMNS]:
        print(f"{path}: these columns are not used: {', '.join(ignored)}", file=sys.stderr)
    return samples


def comparisons(samples: dict[str, Sample]) -> dict[str, list[str]]:
    """The samples of each reference that several share, under a name made from its file's."""
    by_file: dict[Path, list[Sample]] = {}
    for sample in samples.values():
        if sample.reference:
            by_file.setdefault(Path(sample.reference).resolve(), []).append(sample)
    groups: dict[str, list[str]] = {}
    for group in (group for group in by_file.values() if len(group) > 1):
        stem = re.sub(r"\.\w+(\.(gz|bz2|xz|zst))?$", "", Path(group[0].reference).name)
        name = re.sub(r"^[.+-]|[^A-Za-z0-9_.+-]|^$", "_", stem)
        while name in groups:
            name += "_"
        groups[name] = [sample.name for sample in group]
    return groups


@cache
def tiles(run: str) -> dict[str, list[Path]]:
    """The files of each `LANE_TILE` in a run folder, in the order in which basecall writes them."""
    found: dict[tuple[int, int], list[Path]] = {}
    for folder, _, names in os.walk(run, followlinks=True):
        for name in names:
            if match := re.fullmatch(r"s_(\d+)_(\d+)(\.cif|_int\.txt)(\.\w+)?", name):
                found.setdefault((int(match[1]), int(match[2])), []).append(Path(folder, name))
    return {f"{lane}_{tile}": files for (lane, tile), files in sorted(found.items())}


def bases(setting: str, size: str | float) -> int:
    match = re.fullmatch(r"(\d+\.?\d*)([kmg]?)(?:bp?)?", str(size).lower())
    if not match or not float(match[1]):
        raise ValueError(f"{setting} is {size}; give a number of bases, such as 5M")
    return math.ceil(float(match[1]) * {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[match[2]])


def span(region: str) -> int:
    """The length of `NAME:START-END`."""
    start, end = region.rpartition(":")[2].split("-")
    return int(end) - int(start) + 1
