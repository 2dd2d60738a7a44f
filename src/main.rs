//! The `morula` command.

mod cli;

fn main() -> std::process::ExitCode {
    // On a machine with no desktop, such as a cluster's node, Mesa's layer that looks for the display's GPU prints
    // errors that are not ours. We rank the adapters ourselves.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: no other thread exists yet, so none is reading the environment.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    cli::main()
}
