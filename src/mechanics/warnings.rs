//! What the user should hear of, once for each cause.

/// The warnings of a run.
#[derive(Default)]
pub struct Warnings {
    causes: Vec<&'static str>,
    unheard: Vec<String>,
}

impl Warnings {
    /// Adds a message, unless there has been one for the same cause.
    pub fn once(&mut self, cause: &'static str, message: impl FnOnce() -> String) {
        if !self.causes.contains(&cause) {
            self.causes.push(cause);
            self.unheard.push(message());
        }
    }

    /// The messages since the last call.
    pub fn take(&mut self) -> Vec<String> {
        std::mem::take(&mut self.unheard)
    }
}
