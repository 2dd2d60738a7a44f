//! Ctrl-C and SIGTERM. The first asks for a stop, and a second ends the process at once.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use super::{INTERRUPTED, tell};

/// Signals within this time count as one. A wrapper such as `timeout` passes on a signal that we also get directly.
const DUPLICATE_WINDOW: Duration = Duration::from_secs(1);

/// When a stop was first asked for.
static FIRST_SIGNAL: OnceLock<Instant> = OnceLock::new();

/// Takes over Ctrl-C and SIGTERM for the rest of the process.
pub fn listen() {
    let on_signal = || {
        if FIRST_SIGNAL.get_or_init(Instant::now).elapsed() > DUPLICATE_WINDOW {
            std::process::exit(INTERRUPTED.into());
        }
    };
    if let Err(cause) = ctrlc::set_handler(on_signal) {
        tell(&format!(
            "warning: an interrupt will end the run without a last frame: {cause}"
        ));
    }
}

/// Asks for a stop, as a first signal does.
pub fn request_stop() {
    FIRST_SIGNAL.get_or_init(Instant::now);
}

/// Whether a stop has been asked for.
pub fn wants_stop() -> bool {
    FIRST_SIGNAL.get().is_some()
}
