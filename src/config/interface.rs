//! The sections `[interface.A.B]`, which hold what is special to the contact of two populations.

use super::Section;
use super::key::Key;
use crate::error::Diagnostic;
use crate::frame::CellType;

/// By the two types, either way round. `strays` are keys that people put where B belongs, and `help` is for them.
pub fn read<T: Copy>(
    section: &mut Section,
    types: &[CellType],
    strays: &[Key],
    help: &str,
    read_pair: impl Fn(&mut Section) -> Result<T, Diagnostic>,
) -> Result<Vec<Vec<Option<T>>>, Diagnostic> {
    let mut pairs = vec![vec![None; types.len()]; types.len()];
    for (first, CellType { name, .. }) in types.iter().enumerate() {
        let Some(node) = section.optional(name) else {
            continue;
        };
        node.section(|row| {
            let is_stray =
                |&key: &&str| row.holds(key) && types.iter().all(|kind| kind.name != key);
            let strays = strays.iter().map(|key| key.name);
            if let Some(stray) = ["medium", "wall"].into_iter().chain(strays).find(is_stray) {
                let error = row
                    .place_of(stray)
                    .error("an interface is between two populations");
                return Err(error.help(format!("write [interface.A.B]; {help}")));
            }
            for (second, CellType { name: other, .. }) in types.iter().enumerate() {
                let Some(node) = row.optional(other) else {
                    continue;
                };
                if pairs[first][second].is_some() {
                    let error = node.place.error(format!(
                        "the interface of `{name}` and `{other}` is given twice"
                    ));
                    return Err(error.help(format!("keep only `interface.{other}.{name}`")));
                }
                let pair = Some(node.section(&read_pair)?);
                pairs[first][second] = pair;
                pairs[second][first] = pair;
            }
            Ok(())
        })?;
    }
    Ok(pairs)
}
