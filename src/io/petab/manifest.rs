//! Reads the YAML file of a PEtab problem, which names its models and its tables.

use std::path::{Path, PathBuf};

use serde_norway::Value;

use crate::error::{Error, Result};
use crate::io::text_file::{self, Text};

/// The largest file that is read. It holds only the names of files.
const MAX_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Version {
    First,
    Second,
}

/// Models with their tables. Version 1 may have several such parts, which share only their parameters.
#[derive(Clone)]
pub struct Part {
    /// Each model's id and file.
    pub model_files: Vec<(String, PathBuf)>,
    pub measurement_files: Vec<PathBuf>,
    pub observable_files: Vec<PathBuf>,
    pub condition_files: Vec<PathBuf>,
    pub experiment_files: Vec<PathBuf>,
    pub mapping_files: Vec<PathBuf>,
}

#[derive(Clone)]
pub struct Manifest {
    pub(super) label: String,
    pub(super) version: Version,
    pub(super) parameter_files: Vec<PathBuf>,
    pub(super) parts: Vec<Part>,
}

type Parsed<T> = std::result::Result<T, String>;

/// Returns the files under a key, which holds one name or a list. They lie beside the YAML file, in `folder`.
fn files(parent: &Value, key: &str, folder: &Path) -> Parsed<Vec<PathBuf>> {
    let path = |name: &Value| match name.as_str() {
        Some(name) if name.contains("://") => Err(format!("{key} names a URL; download it, and name the file")),
        Some(name) => Ok(folder.join(name.trim())),
        None => Err(format!("{key} must hold the names of files")),
    };
    match &parent[key] {
        Value::Null => Ok(Vec::new()),
        Value::Sequence(names) => names.iter().map(path).collect(),
        name => Ok(vec![path(name)?]),
    }
}

fn needed(parent: &Value, key: &str, folder: &Path) -> Parsed<Vec<PathBuf>> {
    Some(files(parent, key, folder)?).filter(|it| !it.is_empty()).ok_or(format!("it names no {key}"))
}

fn part(parent: &Value, version: Version, folder: &Path) -> Parsed<Part> {
    let mut model_files = Vec::new();
    for (id, model) in parent["model_files"].as_mapping().into_iter().flatten() {
        let language = model["language"].as_str().unwrap_or("sbml");
        if !["sbml", "antimony"].contains(&&*language.to_lowercase()) {
            return Err(format!("models in {language} are not supported; convert it to SBML"));
        }
        model_files.push((id.as_str().unwrap_or_default().into(), needed(model, "location", folder)?.swap_remove(0)));
    }
    if model_files.is_empty() {
        let [only] = &needed(parent, version.pick("sbml_files", "model_files"), folder)?[..] else {
            return Err("each entry of problems must have one model".into());
        };
        model_files.push((String::new(), only.clone()));
    }
    Ok(Part {
        model_files,
        measurement_files: needed(parent, "measurement_files", folder)?,
        observable_files: needed(parent, "observable_files", folder)?,
        condition_files: files(parent, "condition_files", folder)?,
        experiment_files: files(parent, "experiment_files", folder)?,
        mapping_files: files(parent, "mapping_files", folder)?,
    })
}

impl Manifest {
    pub fn read(path: &Path) -> Result<Self> {
        let Text { label, text } = text_file::read(path, MAX_BYTES, MAX_BYTES)?;
        let folder = path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
        Self::parse(&text, folder, label.clone()).map_err(|problem| Error::input(label, problem))
    }

    fn parse(text: &str, folder: &Path, label: String) -> Parsed<Self> {
        let root: Value = serde_norway::from_str(text).map_err(|error| {
            format!("expected the YAML file of a PEtab problem, or a model and then a table ({error})")
        })?;
        let stated = &root["format_version"];
        let stated = stated.as_str().map(String::from).or(stated.as_f64().map(|it| it.to_string()));
        let version = match stated.as_deref().and_then(|it| it.split('.').next()) {
            Some("1") => Version::First,
            Some("2") => Version::Second,
            Some(other) => return Err(format!("PEtab's version {other} is not supported, only 1 and 2")),
            None => {
                return Err(
                    "it has no format_version, so it is no PEtab problem; a model needs a table after it".into()
                );
            }
        };
        let mut extensions = root["extensions"].as_mapping().into_iter().flatten();
        if let Some((name, _)) = extensions.find(|it| it.1["required"].as_bool() != Some(false)) {
            return Err(format!("the extension {} is not supported", name.as_str().unwrap_or_default()));
        }
        let parts = root["problems"].as_sequence().map_or(std::slice::from_ref(&root), Vec::as_slice);
        let key = if root["parameter_file"].is_null() {
            version.pick("parameter_file", "parameter_files")
        } else {
            "parameter_file"
        };
        let parts = parts.iter().map(|it| part(it, version, folder)).collect::<Parsed<_>>()?;
        Ok(Self { label, version, parameter_files: needed(&root, key, folder)?, parts })
    }

    /// Returns every file that the problem names.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        let of_parts = self.parts.iter().flat_map(|it| {
            let tables = [
                &it.measurement_files,
                &it.observable_files,
                &it.condition_files,
                &it.experiment_files,
                &it.mapping_files,
            ];
            it.model_files.iter().map(|model| &model.1).chain(tables.into_iter().flatten())
        });
        self.parameter_files.iter().chain(of_parts)
    }

    /// Returns the same problem with another model.
    pub fn with_model(&self, model: &Path) -> Result<Self> {
        let mut other = self.clone();
        match &mut other.parts[..] {
            [Part { model_files, .. }] if model_files.len() == 1 => model_files[0].1 = model.into(),
            _ => {
                return Err(Error::Usage(format!(
                    "{} has several models, so give --compare a whole problem",
                    self.label
                )));
            }
        }
        Ok(other)
    }
}
