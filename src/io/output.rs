//! Writes outputs that appear whole or not at all, and never replace an input.
//!
//! A command creates each [`Output`] before its work, so that a bad path fails early. A file is written under a hidden
//! name, and [`publish`] renames all of a run's files once every one is complete.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use tempfile::TempPath;

use super::compress::Codec;
use super::temp_files;
use crate::error::{At, Error, Result};
use crate::stream::Scratch;

/// Creates the outputs of one run, and counts those that are still wanted. A pipe that its reader has closed is not.
#[derive(Default)]
pub struct OutputGroup {
    wanted: Rc<Cell<usize>>,
}

impl OutputGroup {
    /// Opens an output. `-` is standard output.
    pub fn create(&self, path: &Path) -> Result<Output> {
        Output::create(path, self)
    }

    /// Opens the output of an optional flag, if that was given.
    pub fn optional(&self, path: &Option<PathBuf>) -> Result<Option<Output>> {
        path.as_deref().map(|path| self.create(path)).transpose()
    }
}

/// The file or pipe behind an output. A closed pipe ends the run only if no other output of its group is wanted;
/// otherwise, what is written to it is dropped.
struct Destination {
    file: Box<dyn Write>,
    wanted: Rc<Cell<usize>>,
}

impl Destination {
    fn new(file: Box<dyn Write>, group: &OutputGroup) -> Self {
        group.wanted.set(group.wanted.get() + 1);
        Self { file, wanted: Rc::clone(&group.wanted) }
    }

    fn attempt<T>(&mut self, action: impl Fn(&mut dyn Write) -> io::Result<T>) -> io::Result<T> {
        match action(&mut self.file) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe && self.wanted.get() > 1 => {
                self.wanted.set(self.wanted.get() - 1);
                self.file = Box::new(io::sink());
                action(&mut self.file)
            }
            outcome => outcome,
        }
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|file| file.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(|file| file.flush())
    }
}

/// A file or pipe that is being written, compressed as its extension says.
pub struct Output {
    label: String,
    codec: Codec,
    pending: Vec<u8>,
    file: Destination,
    /// For a regular file, its temporary path and its final one.
    staged: Option<(TempPath, PathBuf)>,
    /// What has been written so far, if the destination must get none of it before the end.
    held: Option<Scratch>,
}

/// An output that is complete, but has yet to take its name.
pub struct Finished(String, Option<(TempPath, PathBuf)>);

/// Compresses parts of an output on any thread, for speed rather than size.
pub struct Packer(String, Codec);

/// Bytes that a [`Packer`] has compressed.
pub struct Packed(Vec<u8>);

impl Packer {
    pub fn pack(&self, bytes: Vec<u8>) -> Result<Packed> {
        self.1.pack_quickly(bytes).map(Packed).at(&self.0)
    }
}

impl Output {
    fn create(path: &Path, group: &OutputGroup) -> Result<Self> {
        let label = if path == Path::new("-") { "standard output".to_string() } else { path.display().to_string() };
        let (file, staged): (Box<dyn Write>, _) = if is_standard_output(path) {
            (Box::new(io::stdout()), None)
        } else if let Some(target) = regular_target(path) {
            let folder = target.parent().unwrap_or(Path::new("."));
            fs::metadata(folder).at(format!("{label}: its folder"))?;
            let (file, temporary) = temp_files::file_in(folder).at(&label)?.into_parts();
            if let Ok(earlier) = fs::metadata(&target) {
                file.set_permissions(earlier.permissions()).at(&label)?;
            }
            (Box::new(file), Some((temporary, target)))
        } else {
            (Box::new(File::options().append(true).open(path).at(&label)?), None)
        };
        Ok(Self {
            label,
            codec: Codec::of_name(path),
            pending: Vec::new(),
            file: Destination::new(file, group),
            staged,
            held: None,
        })
    }

    /// Makes an output that can be abandoned without a trace. A file already can be; a pipe then gets nothing before
    /// the end.
    pub fn revocable(self) -> Self {
        Self { held: self.staged.is_none().then(Scratch::default), ..self }
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        if let Some(held) = &mut self.held {
            return held.append(bytes);
        }
        self.pending.extend_from_slice(bytes);
        let member = self.codec.member_bytes();
        // Members start at the same places whatever the number of threads, so the bytes are the same too.
        if self.pending.len() >= member * 4 * rayon::current_num_threads() {
            let whole = self.pending.len() / member * member;
            self.codec.write_members(&self.pending[..whole], &mut self.file).at(&self.label)?;
            self.pending.drain(..whole);
        }
        Ok(())
    }

    pub fn packer(&self) -> Packer {
        Packer(self.label.clone(), self.codec)
    }

    pub fn write_packed(&mut self, packed: &Packed) -> Result<()> {
        self.codec.write_members(&std::mem::take(&mut self.pending), &mut self.file).at(&self.label)?;
        self.file.write_all(&packed.0).at(&self.label)
    }

    pub fn finish(mut self) -> Result<Finished> {
        if let Some(held) = self.held.take() {
            held.pieces().try_for_each(|piece| self.write(&piece?))?;
        }
        self.codec.write_members(&self.pending, &mut self.file).at(&self.label)?;
        self.codec.write_end(&mut self.file).and_then(|()| self.file.flush()).at(&self.label)?;
        Ok(Finished(self.label, self.staged))
    }
}

/// Gives a run's outputs their final names. All are renamed together at the end, so that a full disk or a signal
/// replaces no earlier file.
pub fn publish(outputs: Vec<Finished>) -> Result<()> {
    temp_files::uninterrupted(|| {
        for Finished(label, staged) in outputs {
            if let Some((temporary, target)) = staged {
                temporary.persist(target).map_err(|failure| failure.error).at(label)?;
            }
        }
        Ok(())
    })
}

fn is_standard_output(path: &Path) -> bool {
    ["-", "/dev/stdout", "/dev/fd/1"].map(Path::new).contains(&path)
}

/// Returns the regular file that `path` names or would create, through any links. Returns `None` for a pipe, a device
/// or an open descriptor.
fn regular_target(path: &Path) -> Option<PathBuf> {
    let is_descriptor = path == Path::new("/dev/stderr") || path.starts_with("/dev/fd") || path.starts_with("/proc");
    if is_descriptor || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        return None;
    }
    let absolute = std::path::absolute(path).ok()?;
    let folder = absolute.parent().map(|folder| folder.canonicalize().unwrap_or_else(|_| folder.to_path_buf()))?;
    let name = fs::read_link(path).unwrap_or_else(|_| path.file_name().unwrap_or_default().into());
    Some(path.canonicalize().unwrap_or_else(|_| folder.join(name)))
}

/// Returns the extension before any compression suffix, in lower case.
pub fn format_extension(path: &Path) -> String {
    let extension = |path: &Path| path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let compressed = Codec::of_name(path) != Codec::Plain && extension(path) != "bam";
    if compressed { extension(&path.with_extension("")) } else { extension(path) }
}

/// Refuses an output that is also an input or another output, and a second use of a standard stream.
pub fn check_distinct(inputs: &[&Path], outputs: &[&Path]) -> Result<()> {
    let identity = |path: &Path| {
        let path = if path == Path::new("-") { Path::new("/dev/stdin") } else { path };
        fs::metadata(path).ok().filter(fs::Metadata::is_file).map(|metadata| (metadata.dev(), metadata.ino()))
    };
    if inputs.iter().filter(|path| **path == Path::new("-")).count() > 1 {
        return Err(Error::Usage("only one input can be standard input (-)".into()));
    }
    if outputs.iter().filter(|path| is_standard_output(path)).count() > 1 {
        return Err(Error::Usage(
            "only one output can be standard output; give the others file names, with -o for the main one".into(),
        ));
    }
    for (index, output) in outputs.iter().enumerate().filter(|(_, path)| !is_standard_output(path)) {
        let name = output.display();
        if identity(output).is_some_and(|own| inputs.iter().any(|input| identity(input) == Some(own))) {
            return Err(Error::Usage(format!(
                "{name} is an input, and would be overwritten; choose another name for the output"
            )));
        }
        if regular_target(output)
            .is_some_and(|own| outputs[..index].iter().any(|it| regular_target(it).as_ref() == Some(&own)))
        {
            return Err(Error::Usage(format!("{name} is given for two outputs; choose another name for one")));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_closed_pipe_is_an_error_only_for_the_last_wanted_output_of_its_own_group() {
        let closed = |group| Destination::new(Box::new(io::pipe().unwrap().1), group);
        let groups = [OutputGroup::default(), OutputGroup::default()];
        let [mut first, mut second, mut alone] = [0, 0, 1].map(|index| closed(&groups[index]));
        assert!(alone.write(b"x").is_err());
        assert!(first.write(b"x").is_ok() && first.write(b"x").is_ok());
        assert!(second.write(b"x").is_err());
    }
}
