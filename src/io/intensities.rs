//! Finds the intensity files of an Illumina run, and reads them one tile at a time for `basecall`.
//!
//! `run_info` reads the run's description, `cif` reads the binary files, and `text` reads `_int.txt` files.

pub mod cif;
pub mod run_info;
mod text;

use std::collections::{BTreeMap, BTreeSet};
use std::io::BufRead;
use std::path::{Component, Path, PathBuf};

use rayon::prelude::*;

use super::input::{Input, read_error};
use super::lines::Lines;
use crate::error::{At, Error, Result};
use crate::intensity::tile::{MAX_CYCLES, Plane, Tile};
use run_info::RunInfo;

/// The number of folder levels that are searched. A CIF file lies this far below its run folder.
const MAX_DEPTH: usize = 5;

/// The part of a run that the user asked for.
pub struct Selection<'a> {
    /// The lanes to read. An empty list selects all of them, and the same holds for `tiles`.
    pub lanes: &'a [u32],
    pub tiles: &'a [u32],
    /// The number of cycles in the read structure, if that is known.
    pub cycles: Option<usize>,
}

impl Selection<'_> {
    fn has(&self, (lane, tile): (u32, u32)) -> bool {
        (self.lanes.is_empty() || self.lanes.contains(&lane)) && (self.tiles.is_empty() || self.tiles.contains(&tile))
    }
}

/// A callback that is told of each missing or damaged cycle, and returns an error if the run must stop.
type OnMissing<'a> = &'a dyn Fn(Error) -> Result<()>;

/// A CIF file, with the cycle that its folder's name states.
type CycleFile = (PathBuf, Option<usize>);

/// The intensity files that were found under the user's paths.
#[derive(Default)]
pub struct IntensityFiles {
    /// The CIF files of each lane and tile.
    cifs: BTreeMap<(u32, u32), Vec<CycleFile>>,
    /// Text files, and files whose names do not say which tile they hold. Each holds whole tiles.
    others: Vec<PathBuf>,
    /// For each lane, the cycles that have folders.
    cycles: BTreeMap<u32, BTreeSet<usize>>,
    /// Whether some path names only one file or one cycle of a lane.
    pub is_partial: bool,
    pub run_info: Option<RunInfo>,
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Returns the lane and the tile from a name that begins with `s_<lane>_<tile>`.
fn lane_and_tile(name: &str) -> Option<(u32, u32)> {
    let mut numbers = name.strip_prefix("s_")?.split(['_', '.']).map(str::parse);
    Some((numbers.next()?.ok()?, numbers.next()?.ok()?))
}

/// Returns the folder that holds a file. Symbolic links are not resolved, unless the path contains `..`.
fn folder_of(file: &Path) -> Option<PathBuf> {
    let folder = std::path::absolute(file).ok()?.parent()?.to_path_buf();
    if folder.components().any(|it| it == Component::ParentDir) { folder.canonicalize().ok() } else { Some(folder) }
}

/// Returns the cycle from a folder named `C<cycle>.1`.
fn cycle_of(folder: &Path) -> Option<usize> {
    name_of(folder).strip_prefix('c')?.strip_suffix(".1")?.parse().ok().filter(|cycle| (1..=MAX_CYCLES).contains(cycle))
}

impl IntensityFiles {
    pub fn find(paths: &[PathBuf]) -> Result<Self> {
        let mut files = Self::default();
        for path in paths {
            let before = files.paths().count();
            if path.is_dir() {
                files.is_partial |= cycle_of(&path.canonicalize().at(path.display())?).is_some();
                files.search(path, MAX_DEPTH)?;
            } else {
                files.is_partial |= name_of(path).contains(".cif");
                files.add(path.clone());
            }
            if files.paths().count() == before {
                let problem = "it holds no .cif or _int.txt file; BCL files hold base calls, and have no intensities";
                return Err(Error::input(path.display(), problem));
            }
        }
        let mut named = BTreeSet::new();
        files.others.retain(|it| named.insert((folder_of(it), it.file_name().map(ToOwned::to_owned))));
        // A text file that was found beside the CIF files of the same tile is only a copy of them.
        files.others.retain(|it| {
            paths.contains(it) || !lane_and_tile(&name_of(it)).is_some_and(|own| files.cifs.contains_key(&own))
        });
        let folder = files.paths().next().and_then(|path| folder_of(path)).unwrap_or_default();
        let beside =
            folder.ancestors().take(MAX_DEPTH).map(|folder| folder.join("RunInfo.xml")).find(|it| it.is_file());
        files.run_info = beside.as_deref().map(run_info::read).transpose()?;
        Ok(files)
    }

    fn search(&mut self, folder: &Path, depth: usize) -> Result<()> {
        let entries = std::fs::read_dir(folder).and_then(|all| all.map(|it| Ok(it?.path())).collect());
        let mut entries: Vec<PathBuf> = entries.at(folder.display())?;
        entries.sort_by_cached_key(|path| (lane_and_tile(&name_of(path)), path.clone()));
        for (name, path) in entries.into_iter().map(|path| (name_of(&path), path)).filter(|it| !it.0.starts_with('.')) {
            let stem = [".gz", ".bz2", ".xz", ".zst"].iter().find_map(|it| name.strip_suffix(it)).unwrap_or(&name);
            if stem.ends_with(".cif") || stem.ends_with("_int.txt") {
                self.add(path);
            } else if depth > 1 && path.is_dir() {
                self.search(&path, depth - 1)?;
            }
        }
        Ok(())
    }

    fn add(&mut self, path: PathBuf) {
        let (name, cycle) = (name_of(&path), folder_of(&path).and_then(|it| cycle_of(&it)));
        match lane_and_tile(&name).or(cycle.map(|_| (1, 1))).filter(|_| name.contains(".cif")) {
            Some(place) => {
                self.cycles.entry(place.0).or_default().extend(cycle);
                self.cifs.entry(place).or_default().push((path, cycle));
            }
            None => self.others.push(path),
        }
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.cifs.values().flatten().map(|it| &it.0).chain(&self.others)
    }

    /// Reads the selected tiles, each only when the iterator reaches it.
    pub fn tiles<'a>(
        &'a self,
        selection: &'a Selection,
        on_missing: OnMissing<'a>,
    ) -> impl Iterator<Item = Result<Tile>> {
        let chosen = self.cifs.iter().filter(|it| selection.has(*it.0));
        let gathered = chosen.map(move |(&place, files)| self.gather(place, files, selection, on_missing));
        let of_file = move |(path, number): (&PathBuf, u32)| match whole_tiles(path, number, selection, on_missing) {
            Ok(tiles) => Vec::from_iter(tiles.into_iter().map(Ok)),
            Err(error) => vec![Err(error)],
        };
        gathered.chain(self.others.iter().zip(1..).flat_map(of_file))
    }

    /// Builds one tile from the CIF files of its cycles.
    fn gather(
        &self,
        (lane, number): (u32, u32),
        files: &[CycleFile],
        selection: &Selection,
        on_missing: OnMissing,
    ) -> Result<Tile> {
        let (mut planes, mut is_reported) = (BTreeMap::new(), BTreeSet::new());
        let read = |path: &Path| Input::open(path).and_then(|it| cif::read(&it.label.clone(), it.decompressed()?));
        let all: Vec<_> = files.par_iter().map(|(path, _)| read(path)).collect();
        for ((path, named), read) in files.iter().zip(all) {
            let Some(cif) = read.map(Some).or_else(|error| on_missing(error).map(|()| None))? else {
                is_reported.extend(*named);
                continue;
            };
            for (cycle, plane) in (named.filter(|_| cif.planes.len() == 1).unwrap_or(cif.first_cycle)..).zip(cif.planes)
            {
                if let Some((other, ..)) = planes.insert(cycle, (path, cif.clusters, plane)) {
                    let problem =
                        format!("cycle {cycle} of this tile is also in {}; give one run at a time", other.display());
                    return Err(Error::input(path.display(), problem));
                }
            }
        }
        let known = || planes.keys().chain(&self.cycles[&lane]).copied();
        let may_start_later = (self.is_partial || self.cycles[&lane].is_empty()) && known().max() != selection.cycles;
        let first = known().min().filter(|_| may_start_later).unwrap_or(1);
        let (found, label) = (known().max().map_or(0, |last| last + 1 - first), files[0].0.display().to_string());
        let (count, clusters) = (cycles(found, selection, &label)?, planes.values().map(|it| it.1).max().unwrap_or(0));
        let plane = |cycle: usize| {
            let error = match planes.remove(&cycle) {
                Some((_, own, plane)) if own == clusters => return Ok(plane),
                Some((path, own, _)) => Error::input(
                    path.display(),
                    format!("it has {own} clusters, but other cycles have {clusters}{IGNORE}"),
                ),
                None if is_reported.contains(&cycle) => return Ok(Plane::Missing),
                None => {
                    let (sibling, named) = &files[0];
                    let folder = named.and(sibling.parent()).map(|folder| folder.with_file_name(format!("C{cycle}.1")));
                    let path = folder.map_or(sibling.clone(), |it| it.join(sibling.file_name().unwrap_or_default()));
                    Error::input(path.display(), format!("cycle {cycle} of {count} is missing{IGNORE}"))
                }
            };
            on_missing(error).map(|()| Plane::Missing)
        };
        Ok(Tile {
            lane,
            number,
            clusters,
            cycles: (first..first + count).map(plane).collect::<Result<_>>()?,
            positions: Vec::new(),
        })
    }
}

const IGNORE: &str = "; --ignore-missing calls N there";

/// Returns the number of cycles that a tile must have, given the number that were found.
fn cycles(found: usize, selection: &Selection, label: &str) -> Result<usize> {
    match selection.cycles {
        Some(stated) if stated < found => {
            let problem = format!(
                "its tile has {found} cycles, but the read structure {stated}; end that with {}S to skip the rest",
                found - stated
            );
            Err(Error::input(label, problem))
        }
        None if !(1..=MAX_CYCLES).contains(&found) => {
            Err(Error::input(label, format!("a tile must have 1 to {MAX_CYCLES} cycles")))
        }
        stated => Ok(stated.unwrap_or(found)),
    }
}

/// Reads a file that holds whole tiles. A CIF file does not say which tile it is, so its tile gets `number`.
fn whole_tiles(path: &Path, number: u32, selection: &Selection, on_missing: OnMissing) -> Result<Vec<Tile>> {
    let input = Input::open(path)?;
    let (label, mut reader) = (input.label.clone(), input.decompressed()?);
    let mut tiles = if reader.fill_buf().map_err(|error| read_error(&label, error))?.starts_with(cif::MAGIC) {
        let cif = cif::read(&label, reader)?;
        vec![Tile { lane: 1, number, clusters: cif.clusters, cycles: cif.planes, positions: Vec::new() }]
    } else {
        text::read(Lines::of(label.clone(), reader))?
    };
    tiles.retain(|tile| selection.has((tile.lane, tile.number)));
    for tile in &mut tiles {
        let (found, wanted) = (tile.cycles.len(), cycles(tile.cycles.len(), selection, &label)?);
        if found < wanted {
            on_missing(Error::input(
                &label,
                format!("it has {found} cycles, but the read structure {wanted}{IGNORE}"),
            ))?;
        }
        tile.cycles.resize_with(wanted, || Plane::Missing);
    }
    Ok(tiles)
}
