//! Formats called clusters as FASTQ. It decides which file each read goes to, and gives it an Illumina-style name.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::intensity::tile::{ReadStructure, SegmentRole};
use crate::io::intensities::run_info::RunInfo;
use crate::io::reads::format_into;
use crate::tools::basecall::CalledClusters;

const PLACEHOLDER: &str = "{read}";

pub struct FastqLayout {
    pub paths: Vec<PathBuf>,
    /// For each segment of the read structure, the index of its file in `paths`, if it is written.
    files: Vec<Option<usize>>,
    /// The start of every read's name: the instrument, the run and the flow cell.
    prefix: String,
}

impl FastqLayout {
    pub fn new(
        structure: Option<&ReadStructure>,
        (first, second): (&Path, &Option<PathBuf>),
        info: Option<&RunInfo>,
    ) -> Result<Self> {
        let (segments, template) =
            (structure.cloned().unwrap_or(ReadStructure::single(1)).segments, first.to_string_lossy());
        let templates = segments.iter().filter(|it| it.role == SegmentRole::Template).count();
        let (paths, files) = if template.contains(PLACEHOLDER) && second.is_none() {
            let paths = segments.iter().map(|it| template.replace(PLACEHOLDER, &it.label).into());
            (paths.collect(), (0..segments.len()).map(Some).collect())
        } else if second.is_some() && (templates != 2 || template.contains(PLACEHOLDER)) {
            return Err(Error::Usage(format!(
                "-O needs two template reads, such as --read-structure 76T76T, and no {PLACEHOLDER} in -o"
            )));
        } else if templates == 0 {
            return Err(Error::Usage(format!("there is no template read for -o; put {PLACEHOLDER} in its name")));
        } else {
            let files = segments.iter().map(|it| {
                (it.role == SegmentRole::Template).then_some(usize::from(second.is_some() && it.label == "R2"))
            });
            ([first.into()].into_iter().chain(second.clone()).collect(), files.collect())
        };
        let names = ["unknown", "0", "unknown"].into_iter().enumerate();
        let names = names.map(|(place, unknown)| info.and_then(|it| it.names[place].as_deref()).unwrap_or(unknown));
        Ok(Self { paths, files, prefix: Vec::from_iter(names).join(":") })
    }

    /// Returns the FASTQ text of these clusters for each file.
    pub fn format(&self, called: &CalledClusters) -> Vec<Vec<u8>> {
        let (mut texts, tile) = (vec![Vec::new(); self.paths.len()], called.tile);
        for (own, cluster) in called.clusters.clone().enumerate() {
            let indexes = |role: SegmentRole| {
                let reads = called.segments.iter().enumerate().filter(|it| it.1.role == role);
                Vec::from_iter(reads.map(|it| String::from_utf8_lossy(called.read(it.0, own)[0]))).join("+")
            };
            let ([x, y], molecular) = (
                tile.positions.get(cluster).copied().unwrap_or([cluster as i32 + 1, 0]),
                indexes(SegmentRole::Molecular),
            );
            let name = format!(
                "{}:{}:{}:{x}:{y}{}{molecular}",
                self.prefix,
                tile.lane,
                tile.number,
                if molecular.is_empty() { "" } else { ":" }
            );
            let barcodes = Some(indexes(SegmentRole::Barcode)).filter(|it| !it.is_empty()).unwrap_or("0".into());
            for (number, (segment, file)) in called.segments.iter().zip(&self.files).enumerate() {
                let (Some(file), [letters, qualities]) = (file, called.read(number, own)) else { continue };
                let header = format!(
                    "{name} {}:{}:0:{barcodes}",
                    &segment.label[1..],
                    if called.is_pure[own] { 'N' } else { 'Y' }
                );
                format_into(&mut texts[*file], header.as_bytes(), letters, Some(qualities));
            }
        }
        texts
    }
}
