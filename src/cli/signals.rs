//! Ctrl-C, SIGTERM and SIGHUP. The first asks for a stop, and a second ends the process at once.

use std::sync::{Once, OnceLock};
use std::time::{Duration, Instant};

use super::{INTERRUPTED, tell};

/// Signals within this time count as one. A wrapper such as `timeout` passes on a signal that we also get directly.
const DUPLICATE_WINDOW: Duration = Duration::from_secs(1);

/// When a stop was first asked for.
static FIRST_SIGNAL: OnceLock<Instant> = OnceLock::new();

/// Takes over the signals for the rest of the process.
pub fn listen() {
    handle_with(|| {
        if FIRST_SIGNAL.get_or_init(Instant::now).elapsed() > DUPLICATE_WINDOW {
            std::process::exit(INTERRUPTED.into());
        }
    });
}

/// Takes over the signals, but lets none end the process. Under Slurm one stop sends several, and none means haste.
pub fn listen_without_haste() {
    handle_with(request_stop);
}

fn handle_with(on_signal: fn()) {
    static HANDLER: Once = Once::new();
    HANDLER.call_once(|| {
        if let Err(cause) = set_handler(on_signal) {
            tell(&format!(
                "warning: an interrupt will end the run without a last frame: {cause}"
            ));
        }
    });
}

/// A signal that the process inherited as ignored stays so, which is how `nohup` works. SIGINT is the exception: a shell
/// ignores it unasked in each background job of a script, and such a script must still be able to stop its run.
#[cfg(unix)]
fn set_handler(on_signal: fn()) -> std::io::Result<()> {
    let all = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];
    let heeded = all
        .into_iter()
        .filter(|&signal| signal == libc::SIGINT || !is_ignored(signal));
    let mut signals = signal_hook::iterator::Signals::new(heeded)?;
    std::thread::Builder::new().spawn(move || signals.forever().for_each(|_| on_signal()))?;
    Ok(())
}

#[cfg(unix)]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: all zeros are a valid `sigaction`. With no new action, the call only writes the present one into it.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(windows)]
fn set_handler(on_signal: fn()) -> Result<(), ctrlc::Error> {
    ctrlc::set_handler(on_signal)
}

/// Asks for a stop, as a first signal does.
pub fn request_stop() {
    FIRST_SIGNAL.get_or_init(Instant::now);
}

/// Whether a stop has been asked for.
pub fn wants_stop() -> bool {
    FIRST_SIGNAL.get().is_some()
}
