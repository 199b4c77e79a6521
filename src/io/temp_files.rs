//! Makes temporary files and folders, and removes them when a signal or a lack of memory ends the run.

use std::ffi::CString;
use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU, SIGXFSZ};
use signal_hook::iterator::Signals;
use tempfile::{NamedTempFile, TempDir};

use crate::error::{At, Result};
use crate::stream::spawn;

/// One entry in the linked list of paths to remove, which can be walked without allocating. A path that was published
/// or removed may stay listed: its name was random, or it is a folder that is removed only if empty.
struct Leftover {
    path: CString,
    earlier: Option<&'static Leftover>,
}

/// The head of the list. Nothing allocates while it is locked.
static LATEST: Mutex<Option<&'static Leftover>> = Mutex::new(None);

/// A lock that is held while files are made or published, so that an interrupted run waits for that to end.
static BUSY: Mutex<()> = Mutex::new(());

/// The longest wait for [`BUSY`]. The thread that ran out of memory may hold that lock itself.
const MAX_WAIT: Duration = Duration::from_secs(2);

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Creates a file or folder, and adds its path to the list.
fn listed<T>(create: impl FnOnce() -> io::Result<T>, path: fn(&T) -> &Path) -> io::Result<T> {
    let _busy = lock(&BUSY);
    let (made, earlier) = (create()?, *lock(&LATEST));
    let entry = Box::leak(Box::new(Leftover { path: CString::new(path(&made).as_os_str().as_bytes())?, earlier }));
    *lock(&LATEST) = Some(entry);
    Ok(made)
}

/// Removes every listed path. The latest go first, so that a folder is empty when its turn comes.
fn remove_all() {
    let latest = *lock(&LATEST);
    for leftover in std::iter::successors(latest, |leftover| leftover.earlier) {
        // SAFETY: the path ends in a zero. Unlike `fs::remove_file`, this never allocates.
        unsafe { libc::remove(leftover.path.as_ptr()) };
    }
}

/// Removes the leftovers without allocating, and calls `exit` before another thread can make more.
pub fn remove_and_exit(exit: impl FnOnce()) {
    let started = Instant::now();
    let _busy = loop {
        match BUSY.try_lock() {
            Err(TryLockError::WouldBlock) if started.elapsed() < MAX_WAIT => std::thread::yield_now(),
            outcome => break outcome,
        }
    };
    remove_all();
    exit()
}

/// Creates a hidden file in `folder`, with the permissions of an ordinary new file.
pub(super) fn file_in(folder: &Path) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".basewise-").suffix(".part").permissions(Permissions::from_mode(0o666));
    // The random name would only confuse a message.
    listed(|| builder.tempfile_in(folder), NamedTempFile::path).map_err(|error| error.kind().into())
}

/// A folder in `TMPDIR`, which is removed when this is dropped.
pub(super) struct TempFolder(TempDir);

impl TempFolder {
    pub fn new() -> io::Result<Self> {
        listed(tempfile::tempdir, TempDir::path).map(Self)
    }

    pub fn create(&self, name: &str) -> io::Result<(PathBuf, File)> {
        let path = self.0.path().join(name);
        listed(|| File::create(&path).map(|file| (path, file)), |made| &made.0)
    }
}

/// Runs `action`, and makes a signal that would end the run wait for it.
pub(super) fn uninterrupted<T>(action: impl FnOnce() -> T) -> T {
    let _busy = lock(&BUSY);
    action()
}

/// The folders that were made for outputs. Those that are still empty are removed when this is dropped, so it must
/// outlive the outputs.
#[derive(Default)]
pub struct OutputFolders(Vec<PathBuf>);

impl OutputFolders {
    /// Creates a folder and any missing parents.
    pub fn create(&mut self, folder: &Path) -> io::Result<()> {
        let missing = Vec::from_iter(folder.ancestors().take_while(|it| !it.as_os_str().is_empty() && !it.exists()));
        for folder in missing.into_iter().rev() {
            // Another run may make a parent at the same time.
            self.0.push(listed(|| fs::create_dir_all(folder).map(|()| folder.into()), PathBuf::as_path)?);
        }
        Ok(())
    }
}

impl Drop for OutputFolders {
    fn drop(&mut self) {
        self.0.iter().rev().for_each(|folder| _ = fs::remove_dir(folder));
    }
}

/// Returns whether a signal is set to be ignored, as `nohup` sets SIGHUP.
fn is_ignored(signal: i32) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Starts a thread that removes the temporary files when a signal arrives, and then lets the signal end the run.
pub fn remove_on_signals() -> Result<()> {
    let caught = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU, SIGXFSZ].into_iter().filter(|&it| !is_ignored(it));
    let mut signals = Signals::new(caught).at("watching for signals")?;
    let watch = move || {
        // SIGXFSZ is caught but not acted on. Past the limit on a file's size the write fails too, and that error names
        // the file.
        if let Some(signal) = signals.forever().find(|&it| it != SIGXFSZ) {
            let _busy = lock(&BUSY);
            remove_all();
            _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    };
    spawn(watch).map(drop)
}
