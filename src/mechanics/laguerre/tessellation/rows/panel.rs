//! Cuts a sweep's tiles into panels, whose sets of tiles are the bits of one word.

/// The most tiles of a panel. They fit in the nearest cache.
pub const TILES: usize = u64::BITS as usize;
/// The most columns of a panel, where the sweep has several lines.
const MAX_COLUMNS: usize = 8;

/// The set of the first n tiles, for each n.
const FIRST: [u64; TILES + 1] = {
    let mut sets = [0; TILES + 1];
    let mut count = 1;
    while count <= TILES {
        sets[count] = u64::MAX >> (TILES - count);
        count += 1;
    }
    sets
};

/// A rectangle of tiles, which are numbered line by line.
#[derive(Clone, Copy)]
pub struct Panel {
    /// The column and the line of its first tile in the sweep.
    pub origin: [usize; 2],
    /// The tiles in each line.
    pub columns: usize,
    /// The number of its lines.
    pub lines: usize,
    /// The set of the first tile of each line.
    line_starts: u64,
}

impl Panel {
    /// The first panel of a sweep with so many columns and lines of tiles, if it has any.
    #[inline(always)]
    pub fn first(tiles: [usize; 2]) -> Option<Self> {
        Self::at([0, 0], tiles)
    }

    /// The panel after this one: below it, or else at the top of the next columns.
    #[inline(always)]
    pub fn next(&self, tiles: [usize; 2]) -> Option<Self> {
        let [column, line] = self.origin;
        if line + self.lines < tiles[1] {
            Self::at([column, line + self.lines], tiles)
        } else {
            Self::at([column + self.columns, 0], tiles)
        }
    }

    #[inline(always)]
    fn at(origin: [usize; 2], tiles: [usize; 2]) -> Option<Self> {
        let most = if tiles[1] == 1 { TILES } else { MAX_COLUMNS };
        let columns = most.min(tiles[0] - origin[0]);
        let lines = TILES.checked_div(columns)?.min(tiles[1] - origin[1]);
        (lines > 0).then(|| Self {
            origin,
            columns,
            lines,
            line_starts: FIRST[columns * lines] / FIRST[columns],
        })
    }

    /// The set of its tiles that lie in these ranges of the sweep's columns and lines.
    #[inline(always)]
    pub fn within(&self, [columns, lines]: [[usize; 2]; 2]) -> u64 {
        let span = |[first, end]: [usize; 2]| FIRST[end.min(TILES)] & !FIRST[first.min(TILES)];
        let columns = columns.map(|column| column.saturating_sub(self.origin[0]).min(self.columns));
        let lines = lines.map(|line| line.saturating_sub(self.origin[1]) * self.columns);
        (span(columns) * self.line_starts) & span(lines)
    }
}

/// The tiles of a set, in rising order.
#[inline(always)]
pub fn indices(mut set: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let index = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(index)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_panels_of_a_sweep_hold_each_tile_of_a_rectangle_once() {
        for tiles in [[0, 3], [3, 0], [5, 9], [7, 30], [21, 11], [150, 1]] {
            let ranges = [[2, tiles[0].min(140)], [tiles[1] / 3, tiles[1]]];
            let mut found = Vec::new();
            for panel in std::iter::successors(Panel::first(tiles), |panel| panel.next(tiles)) {
                for index in indices(panel.within(ranges)) {
                    let [column, line] = panel.origin;
                    found.push([column + index % panel.columns, line + index / panel.columns]);
                }
            }
            found.sort_unstable();
            let [columns, lines] = ranges.map(|[first, end]| first..end);
            let of_column = |column| lines.clone().map(move |line| [column, line]);
            assert_eq!(found, Vec::from_iter(columns.flat_map(of_column)));
        }
    }
}
