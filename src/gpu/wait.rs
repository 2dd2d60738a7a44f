//! Waits for a device. wgpu panics if the device is lost meanwhile, past all error scopes, so that
//! panic is turned into an error here.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use super::Cause;
use crate::error::panic_message;

thread_local! {
    /// Whether a panic of this thread will become an error.
    static IS_WAITING: Cell<bool> = const { Cell::new(false) };
}

/// Blocks until the device has done all that was submitted.
pub fn until_idle(device: &wgpu::Device) -> Result<(), Cause> {
    let outcome = guarded(|| device.poll(wgpu::PollType::wait_indefinitely()))?;
    outcome.map(drop).map_err(|error| error.to_string())
}

/// Calls `wait`, and returns its panic as the loss of the device.
pub fn guarded<T>(wait: impl FnOnce() -> T) -> Result<T, Cause> {
    // The error says it all, so this one panic is not printed. All others are, as before.
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let print = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_WAITING.get() {
                print(panic);
            }
        }));
    });
    IS_WAITING.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(wait));
    IS_WAITING.set(false);
    outcome.map_err(|panic| {
        let message = panic_message(&*panic);
        // wgpu lists the causes, with the deepest last.
        let cause = message.trim().lines().last().unwrap_or_default().trim();
        format!("the device was lost ({cause})")
    })
}
