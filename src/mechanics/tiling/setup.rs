//! The Voronoi and vertex models' part of a scene.

use std::sync::Arc;

use glam::DVec2;

use super::cell::{Cell, CellColumns, Load};
use super::limits::{self, Conditions};
use super::mesh::Mesh;
use super::model::{Settings, Tiling};
use super::motion::Medium;
use super::population::Targets;
use super::scales::Scales;
use super::state::{MovingPoint, State, Topology};
use super::tensions::Tensions;
use super::vertex::{self, Transitions, Vertex};
use super::voronoi::{self, Voronoi};
use super::{keys, measures};
use crate::backend::Engine;
use crate::cells::properties::DIVISION_RATE;
use crate::cells::{Catalog, CellKind, Cells, Draft};
use crate::config::key::Choice;
use crate::config::population::{InitialPositions, Population};
use crate::config::{Context, Output, Section, domain, keys as shared};
use crate::error::{Diagnostic, Place, Result};
use crate::formats::off::Polygon;
use crate::formats::sections::Sections;
use crate::frame::Table;
use crate::geometry::{Delaunay, Domain, Twins};
use crate::mechanics::{Assembly, Fork, Group, Mechanics, Reader, Scopes, Setup, Size};
use crate::stepping::tidy;

/// The memory that a cell takes, with its triangles and its rows of a frame.
const BYTES_A_CELL: u64 = 1000;

struct TilingReader {
    domain: Domain,
    /// Whether it is the corners that move.
    has_corners: bool,
    positions: InitialPositions,
    /// The polygons of an OFF file, which several populations may share out.
    polygons: Vec<Polygon>,
    /// Where that file is named.
    mesh_place: Option<Place>,
    /// By type, and then by [`Group`].
    targets: Vec<[Targets; 3]>,
    /// By type.
    daughters_share: Vec<bool>,
}

/// What the first tiling is made from.
enum Start {
    Voronoi {
        points: Vec<DVec2>,
        always_rebuilds: bool,
    },
    /// The Voronoi tiling of some points. `place` gets the blame if that is no sound mesh.
    Vertex {
        points: Vec<DVec2>,
        transitions: Transitions,
        place: Place,
    },
    Mesh {
        mesh: Mesh,
        transitions: Transitions,
    },
}

struct TilingSetup {
    settings: Arc<Settings>,
    /// In order of id.
    cells: Vec<Cell>,
    start: Start,
    seed: u64,
}

/// Reads the Voronoi model's `[domain]`, and returns the reader of the rest.
pub fn open_voronoi(
    root: &mut Section,
    context: &mut Context,
    _output: &Output,
) -> Result<Box<dyn Reader>, Diagnostic> {
    open(root, context, false)
}

/// Reads the vertex model's `[domain]`, and returns the reader of the rest.
pub fn open_vertex(
    root: &mut Section,
    context: &mut Context,
    _output: &Output,
) -> Result<Box<dyn Reader>, Diagnostic> {
    open(root, context, true)
}

fn open(
    root: &mut Section,
    context: &mut Context,
    has_corners: bool,
) -> Result<Box<dyn Reader>, Diagnostic> {
    let domain = domain::read_box(root, context)?;
    domain::require_torus(root, &domain, "a tiling")?;
    Ok(Box::new(TilingReader {
        domain,
        has_corners,
        positions: InitialPositions::default(),
        polygons: Vec::new(),
        mesh_place: None,
        targets: Vec::new(),
        daughters_share: Vec::new(),
    }))
}

impl Reader for TilingReader {
    fn domain(&self) -> Domain {
        self.domain
    }

    fn columns(&self) -> Table {
        measures::table(&[], &Cells::empty(), &self.domain, 0.0)
    }

    fn last_columns(&self) -> Table {
        measures::last_columns(&[])
    }

    fn find_cells(&mut self, population: &mut Population) -> Result<(), Diagnostic> {
        self.targets.push(Default::default());
        if self.has_corners && population.has_off_file() {
            self.mesh_place = Some(population.section.place_of(&shared::FILE));
            self.polygons.extend(population.read_polygons()?);
            return Ok(());
        }
        population.find_points()?;
        population.take_area_for(&keys::TARGET_AREA, &[], |area| area)?;
        self.positions.add(population)
    }

    fn read_cells(
        &mut self,
        population: &mut Population,
        group: Group,
        draft: &mut Draft,
    ) -> Result<(), Diagnostic> {
        self.targets[usize::from(population.kind())][group as usize] =
            Targets::read(population, draft)?;
        Ok(())
    }

    fn read_rules(
        &mut self,
        population: &mut Population,
        kind: &CellKind,
        _scopes: Scopes,
        _catalog: &Catalog,
    ) -> Result<(), Diagnostic> {
        let choice = keys::DIVISION_TARGETS;
        let in_format_1 = choice.key.default_word(choice.word(&kind.is_sized));
        let key = population.context.key(&in_format_1);
        let daughters_share = population.section.choice(&Choice { key, ..choice })?;
        let divides_at_once = kind
            .drafts()
            .iter()
            .any(|draft| draft.any(DIVISION_RATE.column, f64::is_infinite));
        if divides_at_once && !daughters_share {
            let place = population.section.place_of(&keys::DIVISION_TARGETS.key);
            let error = place.error(
                "daughters that keep their mother's targets would divide again in every step",
            );
            return Err(error.help("set it to \"share\", or give a finite `division_rate`"));
        }
        self.daughters_share.push(daughters_share);
        Ok(())
    }

    fn finish(
        self: Box<Self>,
        root: &mut Section,
        scene: Assembly,
    ) -> Result<Box<dyn Setup>, Diagnostic> {
        let Self {
            domain,
            has_corners,
            positions,
            polygons,
            mesh_place,
            targets,
            daughters_share,
        } = *self;
        let Assembly {
            context,
            catalog,
            output,
            scope,
            pairs,
            ..
        } = scene;
        let size = domain.size.truncate();
        let mesh = mesh_place
            .map(|place| Mesh::of_polygons(&polygons, size, &place))
            .transpose()?;
        if mesh
            .as_ref()
            .is_some_and(|mesh| mesh.centers.len() != catalog.first_count())
        {
            let error = root
                .place_of(&shared::POPULATION)
                .error("a mesh fills the box, and leaves no room for another population");
            return Err(error.help("keep only its own, or give the others a `count` of 0"));
        }
        let mut mean_area = size.element_product() / catalog.first_count() as f64;
        let side = context.follow_size(mean_area.sqrt());
        if side != mean_area.sqrt() {
            mean_area = tidy(side * side);
        }
        let scales = Scales::new(context, mean_area);
        let lacks_area_stiffness = |own: &[Targets; 3]| own[0].lacks_stiffness[0];
        if targets.iter().any(lacks_area_stiffness) {
            context.warnings.extend(scales.warning(root));
        }
        scales.write_defaults(root, context)?;
        let start = read_start(root, &domain, has_corners, positions, mesh, mean_area)?;
        let mut cells = Vec::with_capacity(catalog.first_count());
        let mut entrants = Vec::new();
        let mut later_cells = Vec::new();
        for (kind, [first, of_source, spares]) in catalog.kinds.iter_mut().zip(targets) {
            cells.extend(first.finish(&mut kind.first, &scales));
            entrants.push(of_source.finish(&mut kind.entrants, &scales));
            later_cells.extend(spares.finish(&mut kind.spares, &scales));
        }
        let tensions = Tensions::read(root, context, scope, pairs)?;
        let medium = root
            .table(&keys::MEDIUM)
            .section(|section| Medium::read(section, context))?;
        later_cells.extend(entrants.iter().flatten());
        let limit = Conditions {
            method: context.time.method,
            temperature: medium.temperature,
            tension: tensions.greatest_number(),
            box_area: domain.size.truncate().element_product(),
        }
        .limit(&cells, &later_cells);
        let dt = limit.dt.min(limits::for_life_cycle(catalog));
        context.settle_steps(root, dt, mean_area.sqrt())?;
        let settings = Settings {
            domain,
            time: context.time,
            tensions,
            medium,
            flips_shortest_first: has_corners && read_flip_order(root, context)?,
            columns: CellColumns::new(catalog),
            daughters_share,
            entrants,
            formats: output.formats.clone(),
            has_corners,
        };
        Ok(Box::new(TilingSetup {
            settings: Arc::new(settings),
            cells,
            start,
            seed: context.seed,
        }))
    }
}

fn read_start(
    root: &mut Section,
    domain: &Domain,
    has_corners: bool,
    positions: InitialPositions,
    mesh: Option<Mesh>,
    mean_area: f64,
) -> Result<Start, Diagnostic> {
    let read_transitions = |root: &mut Section| {
        root.table(&keys::TRANSITIONS).section(|section| {
            section.has(&keys::ORDER.key);
            Transitions::read(section, mean_area)
        })
    };
    if let Some(mesh) = mesh {
        return Ok(Start::Mesh {
            mesh,
            transitions: read_transitions(root)?,
        });
    }
    let points: Vec<DVec2> = positions
        .finish(root, domain)?
        .into_iter()
        .map(|point| point.truncate())
        .collect();
    if !has_corners {
        let always_rebuilds = root
            .table(&keys::SOLVER)
            .section(|section| section.choice(&keys::METHOD))?;
        return Ok(Start::Voronoi {
            points,
            always_rebuilds,
        });
    }
    let transitions = read_transitions(root)?;
    let place = root.place_of(&shared::POPULATION);
    // A mesh is large, so this one only shows that it can be made.
    mesh_of(&points, domain.size.truncate(), &place)?;
    Ok(Start::Vertex {
        points,
        transitions,
        place,
    })
}

/// Whether the shortest side flips first. The rest of its section has been read, and goes into checkpoints.
fn read_flip_order(root: &mut Section, context: &Context) -> Result<bool, Diagnostic> {
    let key = context.key(&keys::ORDER.key);
    root.table(&keys::TRANSITIONS).section(|section| {
        section.accept_all();
        section.choice(&Choice { key, ..keys::ORDER })
    })
}

fn too_near(Twins([first, second]): Twins) -> Diagnostic {
    Diagnostic::new(format!(
        "cells {} and {} are too near to be told apart",
        first + 1,
        second + 1
    ))
    .help("move or remove one")
}

fn mesh_of(points: &[DVec2], size: DVec2, place: &Place) -> Result<Mesh, Diagnostic> {
    let delaunay = Delaunay::new(size, points).map_err(too_near)?;
    Mesh::of_voronoi(delaunay, points.to_vec(), size, place)
}

/// The geometry of a tiling's first state.
struct FirstTiling {
    topology: Box<dyn Topology>,
    /// The points that move.
    points: Vec<DVec2>,
    /// A point in each cell.
    centers: Vec<DVec2>,
}

impl Start {
    /// A point in each of the first cells.
    fn centers(&self) -> &[DVec2] {
        match self {
            Self::Voronoi { points, .. } | Self::Vertex { points, .. } => points,
            Self::Mesh { mesh, .. } => &mesh.centers,
        }
    }

    /// The topology that another scene has saved, under the rules of this one.
    fn saved_topology(&self, sections: &mut Sections) -> Result<Box<dyn Topology>, Diagnostic> {
        Ok(match *self {
            Self::Voronoi {
                always_rebuilds, ..
            } => {
                let saved: Voronoi = sections.take(voronoi::SECTION)?;
                Box::new(saved.under(always_rebuilds))
            }
            Self::Vertex { transitions, .. } | Self::Mesh { transitions, .. } => {
                let saved: Vertex = sections.take(vertex::SECTION)?;
                Box::new(saved.under(transitions))
            }
        })
    }

    fn build(&self, size: DVec2) -> Result<FirstTiling, Diagnostic> {
        let (mesh, transitions) = match self {
            Self::Voronoi {
                points,
                always_rebuilds,
            } => {
                let voronoi = Voronoi::new(
                    Delaunay::new(size, points).map_err(too_near)?,
                    *always_rebuilds,
                );
                return Ok(FirstTiling {
                    topology: Box::new(voronoi),
                    points: points.clone(),
                    centers: points.clone(),
                });
            }
            Self::Vertex {
                points,
                transitions,
                place,
            } => (mesh_of(points, size, place)?, transitions),
            Self::Mesh { mesh, transitions } => (mesh.clone(), transitions),
        };
        Ok(FirstTiling {
            topology: Box::new(Vertex::new(mesh.triangulation, size, *transitions)),
            points: mesh.corners,
            centers: mesh.centers,
        })
    }
}

impl Setup for TilingSetup {
    fn size(&self, output: &Output) -> Size {
        Size::of_cells(self.cells.len(), BYTES_A_CELL, output)
    }

    fn start(&self, _engine: &Engine, cells: &mut Cells) -> Result<Box<dyn Mechanics>> {
        let size = self.settings.domain.size.truncate();
        let FirstTiling {
            topology,
            points,
            centers,
        } = self.start.build(size)?;
        let mut state = State {
            size,
            cells: self.cells.clone(),
            loads: centers
                .into_iter()
                .map(|center| Load {
                    center,
                    ..Load::default()
                })
                .collect(),
            bodies: (1..=points.len() as u32)
                .map(|id| MovingPoint {
                    id,
                    ..MovingPoint::default()
                })
                .collect(),
            points,
            tensions: self.settings.tensions.clone(),
        };
        for (row, cell) in state.cells.iter_mut().enumerate() {
            self.settings.columns.repack(cell, cells, row);
        }
        Ok(Box::new(Tiling::start(
            Arc::clone(&self.settings),
            topology,
            state,
            cells,
            self.seed,
        )?))
    }

    fn branch(
        &self,
        _engine: &Engine,
        cells: &mut Cells,
        sections: &mut Sections,
        fork: &Fork,
    ) -> Result<Box<dyn Mechanics>> {
        let topology = self.start.saved_topology(sections)?;
        let places = &self.start.centers()[fork.first_added..];
        let added = self.cells[fork.first_added..].iter().copied();
        let added = added.zip(places.iter().copied()).collect();
        let settings = Arc::clone(&self.settings);
        let tiling = Tiling::branch(settings, topology, cells, sections, added, fork)?;
        Ok(Box::new(tiling))
    }

    fn first_volumes(&self) -> Vec<f64> {
        self.cells.iter().map(|cell| cell.target_area).collect()
    }

    fn restore(
        &self,
        _engine: &Engine,
        cells: &Cells,
        sections: &mut Sections,
    ) -> Result<Box<dyn Mechanics>> {
        Ok(Box::new(Tiling::restore(
            Arc::clone(&self.settings),
            cells,
            sections,
        )?))
    }
}
