//! The potentials that lists of candidates were made for.

/// Lists are kept while no potential moves further than this. A typical potential is 1.
pub const MARGIN: f32 = 0.1;

#[derive(Default)]
pub struct Reference(pub Vec<f32>);

impl Reference {
    /// Returns whether the lists must be made anew, and if so takes these potentials as theirs.
    pub fn renew(&mut self, potentials: &[f32]) -> bool {
        let is_stale =
            self.0.is_empty() || !potentials.iter().zip(&self.0).all(|(new, old)| (new - old).abs() <= MARGIN);
        if is_stale {
            potentials.clone_into(&mut self.0);
        }
        is_stale
    }
}
