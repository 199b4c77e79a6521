//! Temporary files and folders, which a signal that ends the run must not leave behind.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU, SIGXFSZ};
use signal_hook::iterator::Signals;
use tempfile::{NamedTempFile, TempDir};

type Removal = fn(PathBuf) -> io::Result<()>;

/// What was published or removed may stay listed: its name was random, or it is a folder that goes only if empty.
static LEFTOVERS: Mutex<Vec<(PathBuf, Removal)>> = Mutex::new(Vec::new());

/// A signal waits while this is held.
fn hold() -> MutexGuard<'static, Vec<(PathBuf, Removal)>> {
    LEFTOVERS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn listed<T: AsRef<Path>>(create: impl FnOnce() -> io::Result<T>, removal: Removal) -> io::Result<T> {
    let mut leftovers = hold();
    create().inspect(|made| leftovers.push((made.as_ref().into(), removal)))
}

/// Hidden, and with the permissions of an ordinary new file.
pub(super) fn file_in(folder: &Path) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".basewise-").suffix(".part").permissions(Permissions::from_mode(0o666));
    // The random name would only confuse a message.
    listed(|| builder.tempfile_in(folder), fs::remove_file).map_err(|error| error.kind().into())
}

/// In `TMPDIR`.
pub(super) fn folder() -> io::Result<TempDir> {
    listed(tempfile::tempdir, fs::remove_dir_all)
}

pub(super) fn uninterrupted<T>(action: impl FnOnce() -> T) -> T {
    let _signals_wait = hold();
    action()
}

/// Folders made for outputs. Those that stay empty go when this is dropped, so it must outlive the outputs.
#[derive(Default)]
pub struct OutputFolders(Vec<PathBuf>);

impl OutputFolders {
    /// With any parents that it lacks.
    pub fn create(&mut self, folder: &Path) -> io::Result<()> {
        let missing = Vec::from_iter(folder.ancestors().take_while(|it| !it.as_os_str().is_empty() && !it.exists()));
        for folder in missing.into_iter().rev() {
            // Another run may make a parent at the same time.
            self.0.push(listed(|| fs::create_dir_all(folder).map(|()| folder.into()), fs::remove_dir)?);
        }
        Ok(())
    }
}

impl Drop for OutputFolders {
    fn drop(&mut self) {
        self.0.iter().rev().for_each(|folder| _ = fs::remove_dir(folder));
    }
}

/// As `nohup` leaves a hang-up.
fn is_ignored(signal: i32) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}

pub fn remove_on_signals() -> io::Result<()> {
    let caught = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU, SIGXFSZ].into_iter().filter(|&it| !is_ignored(it));
    let mut signals = Signals::new(caught)?;
    let watch = move || {
        // Past the limit on a file's size, the write fails too, and that error names the file.
        if let Some(signal) = signals.forever().find(|&it| it != SIGXFSZ) {
            let mut leftovers = hold();
            leftovers.drain(..).rev().for_each(|(path, remove)| _ = remove(path));
            _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    };
    std::thread::Builder::new().name("signals".into()).spawn(watch).map(drop)
}
