//! Holds a panic back for long enough to record it in a folder.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};

use crate::error::panic_message;

/// A panic that was caught, and that must be resumed once it is recorded.
#[must_use]
pub struct Panic(Box<dyn Any + Send>);

impl Panic {
    /// Calls `work`, and catches its panic.
    ///
    /// What `work` borrowed may then be half updated. The caller may use it to record the failure, and for nothing else.
    pub fn catch<T>(work: impl FnOnce() -> T) -> Result<T, Self> {
        panic::catch_unwind(AssertUnwindSafe(work)).map_err(Self)
    }

    /// The text that was given to `panic!`.
    pub fn message(&self) -> String {
        panic_message(&*self.0)
    }

    /// Goes on unwinding, with the same payload.
    pub fn resume(self) -> ! {
        panic::resume_unwind(self.0)
    }
}
