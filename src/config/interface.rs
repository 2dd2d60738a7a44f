//! The sections `[interface.A.B]`, which hold what is special to the contact of two populations.

use super::Section;
use super::key::Key;
use crate::error::Diagnostic;
use crate::frame::CellType;

/// How two cells stand to `first` and `second` of the section that was written for their types.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    /// The one that is named first is `first`.
    AsWritten,
    /// The one that is named first is `second`.
    Reversed,
    /// They are of one type, so a formula counts as the mean of both orders.
    Either,
}

/// What a pair's section is read into.
pub trait Side: Clone {
    /// The same for two cells in another order.
    fn seen(self, order: Order) -> Self;
}

/// Reads each pair's section with `read_pair`. The result is indexed by the two types, either way
/// round. `misplaced` are keys that people put where B belongs, and `help` is for the error about
/// them.
pub fn read<T: Side>(
    section: &mut Section,
    types: &[CellType],
    misplaced: &[Key],
    help: &str,
    mut read_pair: impl FnMut(&mut Section) -> Result<T, Diagnostic>,
) -> Result<Vec<Vec<Option<T>>>, Diagnostic> {
    let mut pairs = vec![vec![None; types.len()]; types.len()];
    for (first, CellType { name, .. }) in types.iter().enumerate() {
        let Some(node) = section.optional(name) else {
            continue;
        };
        node.section(|partners| {
            let is_misplaced =
                |&key: &&str| partners.holds(key) && types.iter().all(|kind| kind.name != key);
            let misplaced = misplaced.iter().map(|key| key.name);
            if let Some(key) = ["medium", "wall"]
                .into_iter()
                .chain(misplaced)
                .find(is_misplaced)
            {
                let error = partners
                    .place_of(key)
                    .error("an interface is between two populations");
                return Err(error.help(format!("write [interface.A.B]; {help}")));
            }
            for (second, CellType { name: other, .. }) in types.iter().enumerate() {
                let Some(node) = partners.optional(other) else {
                    continue;
                };
                if pairs[first][second].is_some() {
                    let error = node.place.error(format!(
                        "the interface of `{name}` and `{other}` is given twice"
                    ));
                    return Err(error.help(format!("keep only `interface.{other}.{name}`")));
                }
                let pair = node.section(&mut read_pair)?;
                if first == second {
                    pairs[first][second] = Some(pair.seen(Order::Either));
                } else {
                    pairs[second][first] = Some(pair.clone().seen(Order::Reversed));
                    pairs[first][second] = Some(pair);
                }
            }
            Ok(())
        })?;
    }
    Ok(pairs)
}
