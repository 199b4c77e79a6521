//! Sets how soon the allocator returns freed memory to the system.

use std::ffi::c_long;

use libmimalloc_sys::{mi_option_get, mi_option_purge_delay, mi_option_set};

/// While this lives, freed memory goes back to the system at once. That lowers the peak, and costs some speed.
pub struct PromptReturn {
    usual_delay: c_long,
}

impl PromptReturn {
    pub fn start() -> Self {
        // SAFETY: the allocator's options are plain numbers that may change at any time.
        unsafe {
            let usual_delay = mi_option_get(mi_option_purge_delay);
            mi_option_set(mi_option_purge_delay, 0);
            Self { usual_delay }
        }
    }
}

impl Drop for PromptReturn {
    fn drop(&mut self) {
        // SAFETY: as above.
        unsafe { mi_option_set(mi_option_purge_delay, self.usual_delay) }
    }
}
