//! Saved models.

use std::io::Read;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::input::{Input, read_error};
use super::output::{Finished, Output};
use crate::error::{Error, Result};
use crate::model::intensity::TileModel;

const FORMAT_VERSION: u32 = 1;

pub trait Model: Serialize + DeserializeOwned {
    const KIND: &str;
    const MAX_BYTES: u64;

    fn validate(&self) -> std::result::Result<(), String>;
}

impl Model for crate::polish::Model {
    const KIND: &str = "basewise consensus model";
    /// One takes about 20 kB.
    const MAX_BYTES: u64 = 16 << 20;

    fn validate(&self) -> std::result::Result<(), String> {
        self.validate()
    }
}

#[derive(Serialize, Deserialize)]
pub struct Tiles {
    pub tiles: Vec<TileModel>,
}

impl Model for Tiles {
    const KIND: &str = "basewise basecall model";
    /// A cycle of a tile takes about 2 kB.
    const MAX_BYTES: u64 = 1 << 30;

    fn validate(&self) -> std::result::Result<(), String> {
        if self.tiles.is_empty() {
            return Err("it has no tile".into());
        }
        self.tiles.iter().flat_map(|tile| &tile.reads).try_for_each(|read| read.validate())
    }
}

#[derive(Serialize, Deserialize)]
struct Saved<M> {
    kind: String,
    format_version: u32,
    #[serde(flatten)]
    model: M,
}

#[derive(Deserialize)]
struct Ignored {}

pub fn write<M: Model>(mut output: Output, model: &M) -> Result<Finished> {
    output.write(&crate::report::pretty(&Saved { kind: M::KIND.into(), format_version: FORMAT_VERSION, model })?)?;
    output.finish()
}

pub fn read<M: Model>(path: &Path) -> Result<M> {
    let input = Input::open(path)?;
    let (label, mut bytes) = (input.label.clone(), Vec::new());
    input.decompressed()?.take(M::MAX_BYTES).read_to_end(&mut bytes).map_err(|error| read_error(&label, error))?;
    let text = super::table::decode(&bytes);
    let refuse =
        |problem: String| Error::input(&label, format!("not a usable model ({problem}); make one with --save-model"));
    let Saved { kind, format_version, model: Ignored {} } =
        serde_json::from_str(&text).map_err(|error| refuse(error.to_string()))?;
    if kind != M::KIND {
        return Err(refuse(format!("its kind is {kind:?}")));
    }
    if format_version > FORMAT_VERSION {
        return Err(Error::input(
            label,
            format!("this model has format version {format_version}, and needs a newer basewise"),
        ));
    }
    let model: M = serde_json::from_str(&text).map_err(|error| refuse(error.to_string()))?;
    model.validate().map_err(refuse)?;
    Ok(model)
}
