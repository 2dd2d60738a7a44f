//! What a mechanics tells the biology of its cells. In 2D, volumes are areas and areas are lengths.

use glam::DVec3;

/// What the mechanics tells of one cell. A measure that was not asked for may be 0.
#[derive(Clone, Copy, Debug, Default)]
pub struct Body {
    /// The cell's position, within the box.
    pub position: DVec3,
    /// The cell's long axis or heading, as a unit vector.
    pub axis: DVec3,
    /// The cell's volume. For a Laguerre cell this is its target, which the solver holds it to.
    pub volume: f64,
    /// The volume that the cell tends to, and which growth changes.
    pub target_volume: f64,
    /// The radius of a ball of the cell's volume.
    pub radius: f64,
    /// The number of cells that it touches.
    pub neighbors: u32,
    /// The share of its surface that is against the medium.
    pub free_share: f64,
    /// The area of its contacts with other cells.
    pub contact_area: f64,
    /// How hard it is squeezed, as its model defines that.
    pub pressure: f64,
}

/// Two cells that touch.
#[derive(Clone, Copy, Debug)]
pub struct Contact {
    /// Their rows in the table of cells.
    pub rows: [u32; 2],
    /// Their common area.
    pub area: f64,
}

/// The measures of all cells.
#[derive(Default)]
pub struct Measures {
    /// By row.
    pub bodies: Vec<Body>,
    /// Each pair that touches, once, in an order that does not depend on the threads.
    pub contacts: Vec<Contact>,
    /// Whether a contact makes its second cell a neighbor of the first alone, as in a flock.
    pub is_one_sided: bool,
}

/// The measures that take work, and whether each is asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Wanted {
    /// Places and targets, which come with any of the others.
    pub bodies: bool,
    /// Actual volumes, which centers work out from their overlaps.
    pub volumes: bool,
    /// Each cell's `neighbors`, `free_share` and `contact_area`.
    pub contacts: bool,
    /// The list of contacts, which needs those too.
    pub pairs: bool,
    /// Each cell's pressure.
    pub pressures: bool,
    /// All columns that a frame would have.
    pub columns: bool,
}

impl Wanted {
    /// Places and targets alone.
    pub const BODIES: Self = Self {
        bodies: true,
        volumes: false,
        contacts: false,
        pairs: false,
        pressures: false,
        columns: false,
    };
    /// Those, and who touches whom.
    pub const PAIRS: Self = Self {
        contacts: true,
        pairs: true,
        ..Self::BODIES
    };

    /// All that either asks for.
    pub fn and(self, other: Self) -> Self {
        Self {
            bodies: self.bodies || other.bodies,
            volumes: self.volumes || other.volumes,
            contacts: self.contacts || other.contacts,
            pairs: self.pairs || other.pairs,
            pressures: self.pressures || other.pressures,
            columns: self.columns || other.columns,
        }
    }

    /// What is left to measure of cells that have only grown, come or gone since they were last measured.
    pub fn without_contacts(self) -> Self {
        Self {
            volumes: self.volumes,
            ..Self::BODIES
        }
    }
}

impl Body {
    /// Takes over what depends on contacts from an earlier measure of the cell, or of its mother.
    pub fn keep_contacts(&mut self, earlier: &Self) {
        self.neighbors = earlier.neighbors;
        self.free_share = earlier.free_share;
        self.contact_area = earlier.contact_area;
        self.pressure = earlier.pressure;
    }
}
