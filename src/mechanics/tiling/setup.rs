//! The Voronoi and vertex models' part of a scene.

use glam::DVec2;

use super::cell::{Cell, Draft, Load};
use super::keys;
use super::measures;
use super::mesh::Mesh;
use super::motion::Medium;
use super::state::{Body, State, Tiling};
use super::tissue::Tissue;
use super::vertex::{Transitions, Vertex};
use super::voronoi::Voronoi;
use crate::backend::Engine;
use crate::config::key::Key;
use crate::config::keys as shared;
use crate::config::population::{self, InitialPositions, Population};
use crate::config::{Context, Format, Method, Output, Section, Time, domain, interface};
use crate::error::{Diagnostic, Place, Result};
use crate::geometry::{Delaunay, Domain, Twins};
use crate::mechanics::{Model, Setup, Size};

#[derive(Clone)]
pub struct Settings {
    pub domain: Domain,
    pub time: Time,
    pub medium: Medium,
    pub type_names: Vec<String>,
    pub formats: Vec<Format>,
    /// Whether it is the corners that move.
    pub has_corners: bool,
}

enum Start {
    Voronoi {
        points: Vec<DVec2>,
        always_rebuilds: bool,
    },
    Vertex(Vec<DVec2>, Transitions, Place),
    Mesh(Mesh, Transitions),
}

struct Tiles {
    settings: Settings,
    cells: Vec<Cell>,
    tensions: Vec<Vec<f64>>,
    start: Start,
    seed: u64,
}

pub fn read_voronoi(
    root: &mut Section,
    context: &mut Context,
    output: &Output,
) -> Result<Box<dyn Setup>, Diagnostic> {
    read(root, context, output, false)
}

pub fn read_vertex(
    root: &mut Section,
    context: &mut Context,
    output: &Output,
) -> Result<Box<dyn Setup>, Diagnostic> {
    read(root, context, output, true)
}

fn read(
    root: &mut Section,
    context: &mut Context,
    output: &Output,
    has_corners: bool,
) -> Result<Box<dyn Setup>, Diagnostic> {
    let domain = domain::read_box(root)?;
    domain::require_torus(root, &domain, "a tiling")?;
    let size = domain.size.truncate();
    let time = context.time;
    let mut initial_positions = InitialPositions::default();
    let mut mesh = None;
    let drafts = population::read_each(root, context, domain, |population| {
        if has_corners && population.has_off_file() {
            let place = population.section.place_of(&shared::FILE);
            mesh = Some(Mesh::of_polygons(
                &population.read_polygons()?,
                size,
                &place,
            )?);
        } else {
            population
                .find_points()
                .and_then(|()| initial_positions.add(population))?;
        }
        let draft = Draft::read(population, !has_corners)?;
        check_method(population, &draft.cells, time.method).map(|()| draft)
    })?;
    let place = root.place_of(&shared::POPULATION);
    if mesh.is_some() && drafts.len() > 1 {
        return Err(place
            .error("a mesh fills the box, and leaves no room for another population")
            .help("keep only its own"));
    }
    let mean_area =
        size.element_product() / drafts.iter().map(|draft| draft.cells.len()).sum::<usize>() as f64;
    let flat = |initial_positions: InitialPositions,
                root: &mut Section|
     -> Result<Vec<DVec2>, Diagnostic> {
        Ok(initial_positions
            .finish(root, &domain)?
            .into_iter()
            .map(|point| point.truncate())
            .collect())
    };
    let start = match (has_corners, mesh) {
        (false, _) => {
            let always_rebuilds = root
                .table(&keys::SOLVER)
                .section(|section| section.choice(&keys::METHOD))?;
            Start::Voronoi {
                points: flat(initial_positions, root)?,
                always_rebuilds,
            }
        }
        (true, mesh) => {
            let transitions = root
                .table(&keys::TRANSITIONS)
                .section(|section| Transitions::read(section, mean_area))?;
            match mesh {
                Some(mesh) => Start::Mesh(mesh, transitions),
                None => {
                    // A mesh is large, so this one only shows that it can be made.
                    let points = flat(initial_positions, root)?;
                    mesh_of(&points, size, &place)?;
                    Start::Vertex(points, transitions, place)
                }
            }
        }
    };
    let tension = |section: &mut Section| section.number(&keys::TENSION);
    let help = "within one type, name it twice";
    let tensions = |section: &mut Section| {
        interface::read(section, &context.types, &[keys::TENSION], help, tension)
    };
    let tensions = root
        .optional(&keys::INTERFACE)
        .map(|node| node.section(tensions))
        .transpose()?
        .unwrap_or_default();
    let medium = root
        .table(&keys::MEDIUM)
        .section(|section| Medium::read(section, time.method))?;
    output.check_columns(&measures::cells(&[], &domain, 0.0))?;
    Ok(Box::new(Tiles {
        settings: Settings {
            domain,
            time,
            medium,
            type_names: context.type_names(),
            formats: output.formats.clone(),
            has_corners,
        },
        cells: drafts
            .into_iter()
            .flat_map(|draft| draft.finish(mean_area))
            .collect(),
        tensions: tensions
            .into_iter()
            .map(|row| row.into_iter().map(Option::unwrap_or_default).collect())
            .collect(),
        start,
        seed: context.seed,
    }))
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
    Mesh::of_voronoi(
        Delaunay::new(size, points).map_err(too_near)?,
        points.to_vec(),
        size,
        place,
    )
}

/// Refuses what a method would have to ignore.
fn check_method(
    population: &mut Population,
    cells: &[Cell],
    method: Method,
) -> Result<(), Diagnostic> {
    type IsUsed = fn(&Cell) -> bool;
    let uses: [(Key, IsUsed, &[Method]); 5] = [
        (keys::DIFFUSION, |cell| cell.diffusion > 0.0, &[]),
        (
            keys::SPEED,
            |cell| cell.speed != 0.0,
            &[Method::Langevin, Method::Srfe],
        ),
        (
            keys::ROTATIONAL_DIFFUSION,
            |cell| cell.rotational_diffusion > 0.0 && cell.speed != 0.0,
            &[Method::Langevin],
        ),
        (
            keys::DIVISION_RATE,
            |cell| cell.division_rate > 0.0,
            &[Method::Langevin, Method::Verlet],
        ),
        (
            keys::DEATH_RATE,
            |cell| cell.death_rate > 0.0,
            &[Method::Langevin, Method::Verlet],
        ),
    ];
    for (key, is_used, methods) in uses.into_iter().filter(|_| method != Method::Euler) {
        if let (Some(cell), false) = (cells.iter().position(is_used), methods.contains(&method)) {
            let error = population.place(&key, cell).error(format!(
                "the method `{}` cannot follow `{}`",
                method.name(),
                key.name
            ));
            return Err(error.help("set it to 0, or set `time.method` to \"euler\""));
        }
    }
    Ok(())
}

impl Setup for Tiles {
    fn size(&self, output: &Output) -> Size {
        Size::of_cells(self.cells.len(), 1000, output)
    }

    fn restore(&self, _engine: &Engine, state: &[u8]) -> Result<Box<dyn Model>> {
        Ok(Box::new(Tissue::restore(self.settings.clone(), state)?))
    }

    fn start(&self, _engine: &Engine) -> Result<Box<dyn Model>> {
        let size = self.settings.domain.size.truncate();
        let vertex = |mesh: Mesh, transitions: &Transitions| -> (Box<dyn Tiling>, _, _) {
            (
                Box::new(Vertex::new(mesh.triangulation, size, *transitions)),
                mesh.corners,
                mesh.centers,
            )
        };
        let (tiling, points, centers) = match &self.start {
            Start::Voronoi {
                points,
                always_rebuilds,
            } => {
                let delaunay = Delaunay::new(size, points).map_err(too_near)?;
                (
                    Box::new(Voronoi::new(delaunay, *always_rebuilds)) as Box<dyn Tiling>,
                    points.clone(),
                    points.clone(),
                )
            }
            Start::Vertex(points, transitions, place) => {
                vertex(mesh_of(points, size, place)?, transitions)
            }
            Start::Mesh(mesh, transitions) => vertex(mesh.clone(), transitions),
        };
        let state = State {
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
                .map(|id| Body {
                    id,
                    ..Body::default()
                })
                .collect(),
            points,
            tensions: self.tensions.clone(),
        };
        Ok(Box::new(Tissue::start(
            self.settings.clone(),
            tiling,
            state,
            self.seed,
        )?))
    }
}
