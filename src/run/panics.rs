//! Holds a panic back for long enough to record it in a folder.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};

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
        if let Some(message) = self.0.downcast_ref::<String>() {
            message.clone()
        } else if let Some(&message) = self.0.downcast_ref::<&str>() {
            message.into()
        } else {
            "a panic with no message".into()
        }
    }

    /// Goes on unwinding, with the same payload.
    pub fn resume(self) -> ! {
        panic::resume_unwind(self.0)
    }
}
