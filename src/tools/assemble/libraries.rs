//! Stores the reads, and tells the files of long reads from those of short reads by their content.

use super::{AssemblerChoice, Params};
use crate::error::Result;
use crate::kmer::{Survey, Surveyor};
use crate::map::ReadType;
use crate::seq::Template;
use crate::stream::Source;

/// The stored reads. Short ones are kept apart only if there are long ones too.
pub struct Libraries {
    pub reads: Survey,
    pub short_beside_long: Option<Survey>,
}

fn is_long(template: &Template) -> bool {
    template.second.is_none() && ReadType::from_length(template.first.letters.len()) != ReadType::Short
}

/// Returns those of the reads for which `wanted` holds.
fn filtered(reads: Source<Template>, wanted: fn(&Template) -> bool) -> Source<Template> {
    Box::new(reads.map(move |batch| Ok(batch?.into_iter().filter(wanted).collect())))
}

impl Libraries {
    pub fn of(files: Vec<Source<Template>>, params: &Params, stage: &dyn Fn(&'static str)) -> Result<Self> {
        let [mut long, mut short] = [(); 2].map(|()| Surveyor::default());
        for mut file in files.into_iter().map(Iterator::peekable) {
            let first = file.peek().and_then(|batch| batch.as_deref().ok()).unwrap_or_default();
            let has_long = first.iter().any(is_long) && first.iter().all(|template| template.second.is_none());
            if has_long || params.are_reads_short.is_some() { &mut long } else { &mut short }.add(Box::new(file))?;
        }
        let mut short = short.finish();
        let has_long = ReadType::from_length(short.totals.longest) != ReadType::Short;
        if has_long && short.totals.pairs > 0 {
            long.add(filtered(short.reads.replay(), is_long))?;
            short = Survey::of(filtered(short.reads.replay(), |template| !is_long(template)))?;
        }
        let long = long.finish();
        if long.totals.bases == 0 || short.totals.bases == 0 {
            let reads = if long.totals.reads > 0 && short.totals.bases == 0 { long } else { short };
            return Ok(Self { reads, short_beside_long: None });
        }
        // A long-read run writes many files, and a small one may hold only short reads.
        let is_hybrid = short.totals.pairs > 0
            || matches!(params.choose_assembler(&short, stage)?, AssemblerChoice::Short(Some(_)));
        let both = Self { reads: long, short_beside_long: Some(short) };
        if is_hybrid { Ok(both) } else { Ok(Self { reads: both.merged()?, short_beside_long: None }) }
    }

    /// Returns all reads as one survey.
    pub fn merged(self) -> Result<Survey> {
        let Some(short) = self.short_beside_long else { return Ok(self.reads) };
        Survey::of(Box::new(self.reads.reads.replay().chain(short.reads.replay())))
    }
}
