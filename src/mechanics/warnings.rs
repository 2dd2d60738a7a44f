//! What the user should hear of, once for each cause.

#[derive(Default)]
pub struct Warnings {
    causes: Vec<&'static str>,
    pub unheard: Vec<String>,
}

impl Warnings {
    pub fn once(&mut self, cause: &'static str, message: impl FnOnce() -> String) {
        if !self.causes.contains(&cause) {
            self.causes.push(cause);
            self.unheard.push(message());
        }
    }
}
