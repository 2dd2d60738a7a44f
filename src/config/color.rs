//! The color of a type in pictures.

use super::{Section, keys};
use crate::error::Diagnostic;

/// Built on Okabe and Ito's palette, whose colors stay apart for color-blind readers.
const PALETTE: [(&str, u32); 9] = [
    ("blue", 0x3b8fd4),
    ("orange", 0xf2952b),
    ("green", 0x1fae83),
    ("pink", 0xd987b5),
    ("yellow", 0xf0d942),
    ("red", 0xd9503a),
    ("cyan", 0x7fd0ee),
    ("purple", 0x8d6fc9),
    ("gray", 0xb4b8bd),
];

/// The red, green and blue of the palette's color of this name.
pub fn named(name: &str) -> Option<[u8; 3]> {
    let [_, red, green, blue] = PALETTE
        .iter()
        .find(|(color, _)| *color == name)?
        .1
        .to_be_bytes();
    Some([red, green, blue])
}

/// Reads the `color` of the type `name`. By default a type that is named for a color has it, and
/// any other has the first of the palette that is not `taken`.
pub fn read(section: &mut Section, name: &str, taken: &[[u8; 3]]) -> Result<[u8; 3], Diagnostic> {
    let is_free = |color: &&str| named(color).is_some_and(|color| !taken.contains(&color));
    let names = PALETTE.map(|(color, _)| color);
    let default = names
        .into_iter()
        .find(|&color| color == name)
        .or_else(|| names.into_iter().find(is_free))
        .unwrap_or(names[taken.len() % names.len()]);
    let node = section.value(&keys::COLOR.default_word(default))?;
    if !node.text()?.starts_with('#') {
        // This refuses an unknown name with a suggestion.
        node.choice(&PALETTE)?;
    }
    parse(node.text()?).ok_or_else(|| node.expected("a color's name, or a code like \"#3b8fd4\""))
}

/// The red, green and blue of a color's name, or of a code such as `#3b8fd4`.
pub fn parse(text: &str) -> Option<[u8; 3]> {
    let Some(digits) = text.strip_prefix('#') else {
        return named(text);
    };
    let [_, red, green, blue] = u32::from_str_radix(digits, 16)
        .ok()
        .filter(|_| digits.len() == 6)?
        .to_be_bytes();
    Some([red, green, blue])
}
