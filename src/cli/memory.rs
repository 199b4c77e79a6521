//! Sets up the allocator, and what happens when memory runs out.

use std::alloc::{GlobalAlloc, Layout};
use std::ffi::{c_int, c_void};
use std::sync::Mutex;

use ::mimalloc::MiMalloc;
use libmimalloc_sys as mimalloc;

use crate::io::temp_files;

const MESSAGE: &[u8] = b"basewise: error: out of memory; give the job more, or use fewer threads\n";

/// mimalloc, with the end of the run in place of a failure. Records are made on one thread and freed on another, a million a
/// second, which the system's allocator does slowly. mimalloc does not report every failure to its handler.
pub struct Allocator;

fn or_exit(pointer: *mut u8) -> *mut u8 {
    if pointer.is_null() {
        exit_exhausted();
    }
    pointer
}

// SAFETY: every call is passed on unchanged.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        or_exit(unsafe { MiMalloc.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        or_exit(unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        or_exit(unsafe { MiMalloc.realloc(pointer, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(pointer, layout) }
    }
}

/// Rust's usual exit code after a panic.
const PANIC_EXIT_CODE: c_int = 101;

/// Makes a failed allocation end the run with exit code 1, where Rust would abort and minimap2 would crash. Neither that
/// nor a panic leaves a temporary file.
pub fn exit_when_exhausted() {
    unsafe extern "C" fn on_error(code: c_int, _: *mut c_void) {
        if code == libc::ENOMEM {
            exit_exhausted();
        }
    }
    // SAFETY: the handler may be called on any thread, and does not allocate.
    unsafe { mimalloc::mi_register_error(Some(on_error), std::ptr::null_mut()) };

    // A new thread maps its signal stack without the allocator, and panics if that fails.
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if panic.payload().downcast_ref::<String>().is_some_and(|it| it.contains("alternative stack")) {
            exit_exhausted();
        }
        usual(panic);
        // A release build does not unwind, so nothing else would remove the temporary files.
        // SAFETY: the call takes no pointer, and runs no handlers that another thread could be holding up.
        temp_files::remove_and_exit(|| unsafe { libc::_exit(PANIC_EXIT_CODE) })
    }));
}

#[cold]
fn exit_exhausted() {
    static FIRST: Mutex<()> = Mutex::new(());
    let _others_wait = FIRST.lock();
    // SAFETY: the message has this length. Neither call allocates, or waits for a lock that another thread may hold.
    temp_files::remove_and_exit(|| unsafe {
        libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
        libc::_exit(1)
    })
}
