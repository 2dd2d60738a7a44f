//! Ctrl-C and SIGTERM. The first asks for a stop, and a second ends the process at once.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use super::{INTERRUPTED, tell};

/// A wrapper such as `timeout` passes on a signal that we also get directly. Both come within this time.
const ECHO: Duration = Duration::from_secs(1);

static FIRST_SIGNAL: OnceLock<Instant> = OnceLock::new();

pub fn listen() {
    let on_signal = || {
        if FIRST_SIGNAL.get_or_init(Instant::now).elapsed() > ECHO {
            std::process::exit(INTERRUPTED.into());
        }
    };
    if let Err(cause) = ctrlc::set_handler(on_signal) {
        tell(&format!(
            "warning: an interrupt will end the run without a last frame: {cause}"
        ));
    }
}

pub fn request_stop() {
    FIRST_SIGNAL.get_or_init(Instant::now);
}

pub fn wants_stop() -> bool {
    FIRST_SIGNAL.get().is_some()
}
