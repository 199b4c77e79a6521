//! Temporary files and folders, which a signal that ends the run must not leave behind.

use std::io;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU, SIGXFSZ};
use signal_hook::iterator::Signals;

/// The names are random, so one that was published or removed may stay listed.
static PATHS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// A signal waits while this is held. Hold it to make and list a file, or to publish all of a run's.
pub fn hold() -> MutexGuard<'static, Vec<PathBuf>> {
    PATHS.lock().unwrap_or_else(PoisonError::into_inner)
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
            let paths = hold();
            paths.iter().for_each(|path| _ = std::fs::remove_file(path).or_else(|_| std::fs::remove_dir_all(path)));
            _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    };
    std::thread::Builder::new().name("signals".into()).spawn(watch).map(drop)
}
