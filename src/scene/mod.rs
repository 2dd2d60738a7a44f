//! A whole scene: its text is read, checked, and assembled from the parts of all layers beneath.

mod builtin;
pub(crate) mod difference;
mod file;
mod models;
pub(crate) mod schema;
mod upgrade;

use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::sync::Arc;

pub use builtin::BuiltinScene;
pub use upgrade::upgrade;

use self::file::SceneFile;
use self::models::{MODELS, Model};
use crate::backend::auto::Workload;
use crate::biology::{self, Plan};
use crate::cells::{Catalog, Cells, PairFormulas, variables};
use crate::config::keys;
use crate::config::{Context, Node, Output, SceneFormat, Section, StoredFiles, Time, document};
use crate::config::{constants, expression};
use crate::error::{Diagnostic, Result};
use crate::mechanics::{Assembly, Setup, Size};
use crate::stepping::Span;
use crate::{fields, memory};

/// Changes to a scene, applied in order before it is validated.
#[derive(Clone, Debug, Default)]
pub struct Overrides {
    /// Each `KEY=VALUE`, and how the user gave it.
    assignments: Vec<(String, String)>,
    /// The seed of a scene that states none, in place of a random one.
    default_seed: Option<u64>,
    /// The `cell_size` of a scene that states none, in place of its first cells'.
    default_size: Option<f64>,
}

impl Overrides {
    /// Adds `KEY=VALUE`: a dotted key and a TOML value, where a bare word is a string.
    /// `population.NAME.KEY` reaches a population.
    pub fn set(self, assignment: &str) -> Self {
        self.with("--set", assignment)
    }

    /// Messages say that it came with this flag.
    pub(crate) fn with(mut self, flag: &str, assignment: &str) -> Self {
        self.assignments
            .push((assignment.into(), format!("{flag} {assignment}")));
        self
    }

    /// Replaces the scene's stopping rule.
    pub fn steps(mut self, steps: u64) -> Self {
        self.assignments
            .push((format!("time.steps={steps}"), format!("--steps {steps}")));
        self
    }

    /// Replaces the scene's seed.
    pub fn seed(mut self, seed: u64) -> Self {
        self.assignments
            .push((format!("seed={seed}"), format!("--seed {seed}")));
        self
    }

    /// Gives this seed to a scene that has none, in place of a random one.
    pub(crate) fn or_seed(self, seed: u64) -> Self {
        Self {
            default_seed: Some(seed),
            ..self
        }
    }

    /// Has the defaults of a scene with no `cell_size` follow this size, if there is one.
    pub(crate) fn or_cell_size(self, default_size: Option<f64>) -> Self {
        Self {
            default_size,
            ..self
        }
    }
}

/// A validated scene, with the files that it reads.
pub struct Scene {
    name: String,
    /// The scene with every default and override written out.
    document: Node,
    /// The same as text.
    resolved: String,
    /// Whether the scene states a seed, or was given a random one.
    pub(crate) has_own_seed: bool,
    /// The model that it names.
    pub(crate) model: &'static Model,
    /// The section `[time]`.
    pub(crate) time: Time,
    /// The section `[output]`.
    pub(crate) output: Output,
    /// The properties of its cells.
    pub(crate) catalog: Arc<Catalog>,
    /// Its life cycle.
    pub(crate) life: Arc<Plan>,
    /// The model's own part.
    pub(crate) setup: Box<dyn Setup>,
    /// Its seed, its types and the files that it reads.
    pub(crate) context: Context,
}

impl Scene {
    /// Reads a TOML file or, if there is no such file, the built-in scene of that name.
    pub fn load(scene: impl AsRef<Path>, overrides: &Overrides) -> Result<Self> {
        Ok(Self::read(&SceneFile::find(scene.as_ref())?, overrides)?)
    }

    /// Reads TOML text. Its paths are relative to the working directory.
    pub fn from_toml(toml: &str, overrides: &Overrides) -> Result<Self> {
        Ok(Self::read(&SceneFile::of_text(toml), overrides)?)
    }

    /// Reads the scene at `path` from the files that a checkpoint holds.
    pub(crate) fn of_checkpoint(
        path: &Path,
        files: StoredFiles,
        overrides: &Overrides,
    ) -> Result<Self, Diagnostic> {
        Self::read(&SceneFile::of_checkpoint(path, files)?, overrides)
    }

    fn read(file: &SceneFile, overrides: &Overrides) -> Result<Self, Diagnostic> {
        let mut root = document::parse(&file.source)?;
        for (assignment, flag) in &overrides.assignments {
            document::set(&mut root, assignment, flag)?;
        }
        let has_own_seed = root.get(keys::SEED.name).is_some();
        if !has_own_seed && let Some(seed) = overrides.default_seed {
            document::set(&mut root, &format!("seed={seed}"), "--from")?;
        }
        let mut scene = Self::resolve(root.clone(), file)?;
        if let (Some(own), Some(size), None) = (
            scene.context.followed_size,
            overrides.default_size,
            scene.context.given_size,
        ) && own != size
        {
            document::set(&mut root, &format!("cell_size={size:?}"), "--from")?;
            scene = Self::resolve(root, file)?;
        }
        Ok(Self {
            has_own_seed,
            ..scene
        })
    }

    /// Reads a document, and again if the first reading had to guess.
    fn resolve(mut root: Node, file: &SceneFile) -> Result<Self, Diagnostic> {
        let mut unread = root.clone();
        let mut scene = root.section(|root| Self::assemble(root, file, None))?;
        if scene.context.is_provisional {
            let earlier = Some(&scene.context);
            scene = unread.section(|root| Self::assemble(root, file, earlier))?;
            root = unread;
        }
        Ok(Self {
            name: file.name.clone(),
            resolved: root.to_toml(),
            document: root,
            ..scene
        })
    }

    /// All of a scene but what follows from its text as a whole. An `earlier` reading of it
    /// gives its cells' sizes, and the seed that drew them.
    fn assemble(
        root: &mut Section,
        file: &SceneFile,
        earlier: Option<&Context>,
    ) -> Result<Self, Diagnostic> {
        let format = SceneFormat::read(root)?;
        let model = root
            .value(&keys::MODEL)?
            .choice(&MODELS.each_ref().map(|model| (model.name, model)))?;
        // Short enough to type, and to survive readers that hold numbers as floats.
        let any_seed = RandomState::new().hash_one(()) >> 33;
        let seed = root.count_or(
            &keys::SEED,
            earlier.map_or(any_seed, |earlier| earlier.seed),
        )?;
        let mut context = Context {
            survey: earlier.and_then(|earlier| earlier.survey),
            folder: file.folder.clone(),
            stored: file.stored.clone(),
            format,
            seed,
            given_size: root.optional_number(&keys::CELL_SIZE)?,
            ..Context::default()
        };
        constants::read(root, &mut context, &variables::RESERVED)?;
        context.scope = context.new_scope(0);
        root.required(&keys::TIME, "a [time] section")?
            .section(|section| Time::read(section, &model.abilities, &mut context))?;
        let has_fields = expression::has_diffusing_field(root);
        let mut output = root
            .table(&keys::OUTPUT)
            .section(|section| Output::read(section, &model.abilities, format, has_fields))?;

        let mut reader = (model.open)(root, &mut context, &output)?;
        // A model whose domain can be a formula has read the fields already.
        if context.scope.dimension == 0 {
            let reserved = variables::RESERVED.to_vec();
            expression::read_fields(root, &mut context, &reader.domain(), reserved)?;
        }
        let (mut catalog, life) =
            biology::read_populations(root, &mut context, model.name, &model.life, &mut *reader)?;
        life.inform(root, &mut context, &catalog);
        context.time.frame_interval = output.interval;
        let mut columns = reader.columns();
        columns.append(reader.last_columns());
        let needs_contacts = life.needs_contacts(&context, &catalog);
        let mut pairs = PairFormulas::default();
        let setup = reader.finish(
            root,
            Assembly {
                context: &mut context,
                output: &output,
                catalog: &mut catalog,
                scope: life.scope(),
                pairs: &mut pairs,
                needs_contacts,
                reads_positions: life.reads_positions(),
            },
        )?;
        if context.time.awaits_steps {
            let error = root.place_of(&keys::TIME).error("`time` needs `dt`");
            return Err(error.help("add, for example, dt = 0.001"));
        }
        if context.given_size.is_some() && context.followed_size.is_none() {
            let place = root.place_of(&keys::CELL_SIZE);
            return Err(place
                .error("no default of this scene follows `cell_size`")
                .help("remove it"));
        }
        output.fit_to_steps(&context.time);
        let life = life.finish(root, &mut context, &mut catalog, pairs, &*setup)?;
        output.choose_field(&context.scope.solved)?;
        let no_cells = Cells::of_no_rows(&catalog);
        no_cells.add_last_columns(&mut columns);
        if model.has_lineage() {
            no_cells.add_lineage_columns(&mut columns);
        }
        no_cells.add_varying_columns(&mut columns);
        output.check_columns(&columns)?;
        Ok(Self {
            name: String::new(),
            document: Node {
                name: String::new(),
                value: document::Value::Table(Vec::new()),
                place: root.place.clone(),
            },
            resolved: String::new(),
            has_own_seed: false,
            model,
            time: context.time,
            output,
            catalog: Arc::new(catalog),
            life: Arc::new(life),
            setup,
            context,
        })
    }

    /// This scene, named after its run folder.
    pub(crate) fn named(self, folder: &Path) -> Self {
        Self {
            name: folder.display().to_string(),
            ..self
        }
    }

    /// The file's name without its extension, or the built-in name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The scene as TOML, with every default and override written out.
    pub(crate) fn resolved(&self) -> &str {
        &self.resolved
    }

    /// The steps that a run will take, unless it ends at a time and they differ in length.
    pub fn steps(&self) -> Option<u64> {
        (self.time.end == Span::NEVER).then_some(self.time.steps)
    }

    /// The time at which a run ends, if its steps are not known.
    pub fn end(&self) -> Option<f64> {
        self.steps().is_none().then_some(self.time.end)
    }

    /// If the scene fixes its step: that, and the longest that its first state suggests as stable
    /// and accurate.
    pub fn fixed_and_suggested_dt(&self) -> Option<[f64; 2]> {
        let suggested = self.time.suggested_dt?;
        (!self.time.method.is_adaptive()).then_some([self.time.dt, suggested])
    }

    /// How large a run will be.
    pub fn size(&self) -> Size {
        let mut size = self.setup.size(&self.output);
        size.memory_bytes += fields::memory_bytes(self.life.fields(), size.cells);
        size
    }

    /// The size by which `auto` chooses a back end. `None` if the model has no GPU path.
    pub(crate) fn workload(&self) -> Option<Workload> {
        self.model.has_gpu.then(|| {
            let size = self.size();
            let [_, mean_voxels, _] = size.voxels_per_cell.unwrap_or_default();
            match size.vertices {
                Some(vertices) => Workload::Vertices(vertices),
                None => Workload::of_cells(size.cells, mean_voxels),
            }
        })
    }

    /// The names that the scene's formulas can use, and then each of its rules, in plain words.
    pub fn describe(&self) -> Vec<String> {
        self.life.describe(&self.catalog)
    }

    /// What is odd about the input, but does not stop a run.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.context.warnings
    }
}

/// Refuses a scene that needs more memory than this machine, or this job on it, has.
pub fn check_memory(scene: &Scene) -> Result<()> {
    let size = scene.size();
    let of_fields = fields::memory_bytes(scene.life.fields(), size.cells);
    let help = match size {
        _ if of_fields > size.memory_bytes / 2 => {
            "give the diffusing fields a larger `spacing`, or a smaller box"
        }
        Size {
            vertices: Some(_), ..
        } => "use longer edges or fewer cells",
        Size {
            voxels_per_cell: Some(_),
            ..
        } => "use a coarser `domain.grid` or fewer cells",
        _ => "use fewer cells",
    };
    memory::check(size.memory_bytes, "about")
        .map_err(|message| Diagnostic::new(message).help(help).into())
}
