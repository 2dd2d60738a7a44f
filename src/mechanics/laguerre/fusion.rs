//! Two cells of one type that touch fuse at their population's `fusion_rate`.

use super::cell::Cell;
use super::setup::Settings;
use super::tessellation::Contact;
use crate::geometry::Grid;
use crate::stepping::Step;

/// The indices of the pairs that fuse in this step. No cell is in two.
pub fn pairs(
    cells: &[Cell],
    contacts: &[Contact],
    settings: &Settings,
    step: Step,
) -> Vec<[usize; 2]> {
    let mut pairs = Vec::new();
    let mut is_taken = vec![false; cells.len()];
    for contact in contacts
        .iter()
        .filter(|contact| (1..contact.cell).contains(&contact.other))
    {
        let pair @ [a, b] = [contact.other, contact.cell].map(|label| label as usize - 1);
        let rate = settings.rules_of(&cells[a]).life.fusion_rate;
        let can_fuse = rate > 0.0 && cells[a].kind == cells[b].kind && !is_taken[a] && !is_taken[b];
        if can_fuse && step.happens(&format!("fusion with {}", cells[b].id), cells[a].id, rate) {
            is_taken[a] = true;
            is_taken[b] = true;
            pairs.push(pair);
        }
    }
    pairs
}

/// Has both volumes, lies at their center, and is otherwise the larger cell's child.
pub fn fused(a: &Cell, b: &Cell, id: u32, grid: &Grid) -> Cell {
    let (larger, smaller) = if b.target_volume > a.target_volume {
        (b, a)
    } else {
        (a, b)
    };
    let mut cell = Cell {
        id,
        parent: larger.id,
        ..larger.clone()
    };
    let volume = a.target_volume + b.target_volume;
    let shift = grid
        .domain
        .nearest_image(smaller.cost.seed - larger.cost.seed)
        * (smaller.target_volume / volume);
    cell.cost.seed = grid.moved(cell.cost.seed, shift);
    cell.resize(volume, &grid.domain);
    cell
}
