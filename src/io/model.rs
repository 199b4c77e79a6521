//! Saved consensus models.

use std::io::Read;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::input::{Input, read_error};
use super::output::{Finished, Output};
use crate::error::{Error, Result};
use crate::polish::Model;

const FORMAT_VERSION: u32 = 1;
const KIND: &str = "basewise consensus model";

/// A model takes about 20 kB.
const MAX_MODEL_BYTES: u64 = 16 << 20;

#[derive(Serialize, Deserialize)]
struct Saved<M> {
    kind: String,
    format_version: u32,
    #[serde(flatten)]
    model: M,
}

#[derive(Deserialize)]
struct Ignored {}

pub fn write(mut output: Output, model: &Model) -> Result<Finished> {
    output.write(&crate::report::pretty(&Saved { kind: KIND.into(), format_version: FORMAT_VERSION, model })?)?;
    output.finish()
}

pub fn read(path: &Path) -> Result<Model> {
    let input = Input::open(path)?;
    let (label, mut bytes) = (input.label.clone(), Vec::new());
    input.decompressed()?.take(MAX_MODEL_BYTES).read_to_end(&mut bytes).map_err(|error| read_error(&label, error))?;
    let text = super::table::decode(&bytes);
    let refuse =
        |problem: String| Error::input(&label, format!("not a usable model ({problem}); make one with --save-model"));
    let Saved { kind, format_version, model: Ignored {} } =
        serde_json::from_str(&text).map_err(|error| refuse(error.to_string()))?;
    if kind != KIND {
        return Err(refuse(format!("its kind is {kind:?}")));
    }
    if format_version > FORMAT_VERSION {
        return Err(Error::input(
            label,
            format!("this model has format version {format_version}, and needs a newer basewise"),
        ));
    }
    let model: Model = serde_json::from_str(&text).map_err(|error| refuse(error.to_string()))?;
    model.validate().map_err(refuse)?;
    Ok(model)
}
