//! Shares this machine's GPUs among a sweep's runs.
//!
//! A run waits for an adapter, and does not take the CPU meanwhile. So its results do not depend on
//! which other runs were at work.

/// Where a run can start now.
#[derive(Debug, PartialEq)]
pub enum Place {
    /// It takes no GPU.
    Cpu,
    /// On the adapter with this number.
    Adapter(usize),
    /// Nowhere, until another run ends.
    Taken,
}

impl Place {
    /// The place of a run that would take one of these `adapters`. `busy` has the adapter of each
    /// run at work. Runs get one adapter together only if they `may_share`.
    pub fn find(adapters: &[usize], busy: &[Option<usize>], may_share: bool) -> Self {
        let runs_on = |adapter: usize| busy.iter().filter(|&&on| on == Some(adapter)).count();
        match adapters.iter().min_by_key(|&&adapter| runs_on(adapter)) {
            None => Self::Cpu,
            Some(&adapter) if may_share || runs_on(adapter) == 0 => Self::Adapter(adapter),
            Some(_) => Self::Taken,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_gets_the_adapter_with_the_fewest_runs() {
        let both = [0, 2];
        assert_eq!(Place::find(&[], &[Some(0)], false), Place::Cpu);
        assert_eq!(Place::find(&both, &[None], false), Place::Adapter(0));
        assert_eq!(Place::find(&both, &[Some(0)], false), Place::Adapter(2));
        assert_eq!(Place::find(&both, &[Some(2), Some(0)], false), Place::Taken);
        let busy = [Some(0), Some(2), Some(0)];
        assert_eq!(Place::find(&both, &busy, true), Place::Adapter(2));
    }
}
