//! Saves and loads the fitted models of `consensus` and `basecall`, as JSON with a kind and a format version.

use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::lines::MAX_LINE_BYTES;
use super::output::{Finished, Output};
use super::text_file::{self, Text};
use crate::error::{Error, Result};
use crate::intensity::model::TileModel;

/// A model that can be saved. `KIND` tells the files of different commands apart, and `MAX_BYTES` limits their size.
pub trait SavedModel: Serialize + DeserializeOwned {
    const KIND: &str;
    const FORMAT_VERSION: u32;
    const MAX_BYTES: usize;

    fn validate(&self) -> std::result::Result<(), String>;
}

impl SavedModel for crate::polish::ConsensusModel {
    const KIND: &str = "basewise consensus model";
    /// Version 1 has no shared errors, groups or depth, and is read with their defaults.
    const FORMAT_VERSION: u32 = 2;
    /// A consensus model takes about 20 kB for each group of reads.
    const MAX_BYTES: usize = 16 << 20;

    fn validate(&self) -> std::result::Result<(), String> {
        self.validate()
    }
}

#[derive(Serialize, Deserialize)]
pub struct Tiles {
    pub tiles: Vec<TileModel>,
}

impl SavedModel for Tiles {
    const KIND: &str = "basewise basecall model";
    const FORMAT_VERSION: u32 = 1;
    /// The model of one cycle of one tile takes about 2 kB.
    const MAX_BYTES: usize = 1 << 30;

    fn validate(&self) -> std::result::Result<(), String> {
        if self.tiles.is_empty() {
            return Err("it has no tile".into());
        }
        self.tiles.iter().flat_map(|tile| &tile.reads).try_for_each(|read| read.validate())
    }
}

#[derive(Serialize)]
struct Saved<M> {
    kind: String,
    format_version: u32,
    #[serde(flatten)]
    model: M,
}

/// The fields that identify a file. They are read apart from [`Saved`], since a flattened field would make serde copy
/// the whole model into memory.
#[derive(Deserialize)]
struct Heading {
    kind: String,
    format_version: u32,
}

pub fn write<M: SavedModel>(mut output: Output, model: &M) -> Result<Finished> {
    output.write(&super::json::pretty(&Saved { kind: M::KIND.into(), format_version: M::FORMAT_VERSION, model })?)?;
    output.finish()
}

pub fn read<M: SavedModel>(path: &Path) -> Result<M> {
    let Text { label, text } = text_file::read(path, M::MAX_BYTES, MAX_LINE_BYTES)?;
    let refuse =
        |problem: String| Error::input(&label, format!("not a usable model ({problem}); make one with --save-model"));
    let Heading { kind, format_version } = serde_json::from_str(&text).map_err(|error| refuse(error.to_string()))?;
    if kind != M::KIND {
        return Err(refuse(format!("its kind is {}", super::quoted(kind.as_bytes()))));
    }
    if format_version > M::FORMAT_VERSION {
        return Err(Error::input(
            label,
            format!("this model has format version {format_version}, and needs a newer basewise"),
        ));
    }
    let model: M = serde_json::from_str(&text).map_err(|error| refuse(error.to_string()))?;
    model.validate().map_err(refuse)?;
    Ok(model)
}
