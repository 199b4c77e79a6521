//! Writes JSON, for reports and saved models.

use serde::Serialize;

use crate::error::{Error, Result};

/// Returns the value as indented JSON that ends with a newline.
pub fn pretty(value: &impl Serialize) -> Result<Vec<u8>> {
    let mut text = serde_json::to_vec_pretty(value).map_err(|error| Error::Failed(error.to_string()))?;
    text.push(b'\n');
    Ok(text)
}
