//! Two cells of one type that touch fuse at their population's `fusion_rate`.

use super::cell::Cell;
use super::interfaces::Interface;
use super::settings::Settings;
use super::tessellation::Other;
use crate::cells::Cells;
use crate::geometry::Grid;
use crate::stepping::Step;

/// The indices of the pairs that fuse in this step. No cell is in two.
pub fn pairs(
    cells: &[Cell],
    table: &Cells,
    interfaces: &[Interface],
    settings: &Settings,
    step: Step,
) -> Vec<[usize; 2]> {
    let mut pairs = Vec::new();
    let mut is_taken: Vec<bool> = (0..cells.len()).map(|row| table.is_gone(row)).collect();
    for interface in interfaces {
        let Other::Cell(a) = interface.other else {
            continue;
        };
        let b = interface.cell;
        let rate = settings.rules_of(&cells[a]).fusion_rate;
        let can_fuse = rate > 0.0 && cells[a].kind == cells[b].kind && !is_taken[a] && !is_taken[b];
        if can_fuse && step.happens(&format!("fusion with {}", cells[b].id), cells[a].id, rate) {
            is_taken[a] = true;
            is_taken[b] = true;
            pairs.push([a, b]);
        }
    }
    pairs
}

/// The cell that two become. It has both volumes, lies at their center, and is otherwise as the
/// larger is.
pub fn fused(larger: &Cell, smaller: &Cell, grid: &Grid) -> Cell {
    let mut cell = larger.clone();
    let volume = larger.target_volume + smaller.target_volume;
    let between = smaller.cost.seed - larger.cost.seed;
    let shift = grid.domain.nearest_image(between) * (smaller.target_volume / volume);
    cell.cost.seed = grid.moved(cell.cost.seed, shift);
    cell.resize(volume, &grid.domain);
    cell
}
