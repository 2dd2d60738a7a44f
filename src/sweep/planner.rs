//! Turns the flags of a sweep into a plan whose every run is valid.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::PathBuf;

use rayon::prelude::*;

use super::axis::{Axis, Link};
use super::plan::{Case, Plan};
use super::{MAX_RUNS, RUNS, Request, SCENES};
use crate::backend::auto::Workload;
use crate::error::{Diagnostic, Error, Result};
use crate::folder::{Folder, SCENE, would_be_lost};
use crate::run::scene_files;
use crate::scene::check_memory;
use crate::scene::{Overrides, Scene};

/// The most warnings that a sweep shows. One that quotes a varied value would otherwise come for every combination.
const MAX_WARNINGS: usize = 5;

/// A request whose `--vary` and `--link` flags are parsed.
pub struct Planner<'a> {
    request: &'a Request,
    axes: Vec<Axis>,
    links: Vec<Link>,
}

/// What the scene of a valid combination tells.
struct Validated {
    memory_bytes: u64,
    workload: Option<Workload>,
    warnings: Vec<Diagnostic>,
}

impl<'a> Planner<'a> {
    /// Parses the request's flags, and checks them against each other. It reads no scene yet.
    pub fn new(request: &'a Request) -> Result<Self, Diagnostic> {
        let mut axes = Vec::new();
        for text in &request.vary {
            axes.push(Axis::parse(text)?);
        }
        let mut links = Vec::new();
        for text in &request.link {
            links.push(Link::parse(text, &axes)?);
        }
        let mut keys: Vec<&str> = axes.iter().map(|axis| axis.key.as_str()).collect();
        keys.extend(links.iter().map(|link| link.key.as_str()));
        for (index, key) in keys.iter().enumerate() {
            if keys[..index].contains(key) {
                let error = Diagnostic::new(format!("`{key}` is varied twice"));
                return Err(error.help("give all its values in one list"));
            }
        }
        let varies_end = keys.contains(&"time.steps") || keys.contains(&"time.end");
        if request.steps.is_some() && varies_end {
            let error = Diagnostic::new("`--steps` would replace the end that is varied");
            return Err(error.help("leave out `--steps`"));
        }
        let mut runs = request.replicates;
        for axis in &axes {
            runs = runs.saturating_mul(axis.values.len());
        }
        if runs > MAX_RUNS {
            let error = Diagnostic::new(format!("this sweep has more than {MAX_RUNS} runs"));
            return Err(error.help("use fewer values or replicates, or split it"));
        }
        Ok(Self {
            request,
            axes,
            links,
        })
    }

    /// Validates every run, and returns the plan with the scenes' distinct warnings. It writes nothing.
    /// `earlier` is the plan of the sweep that this one continues, if it does.
    pub fn plan(&self, earlier: Option<&Plan>) -> Result<(Plan, Vec<Diagnostic>)> {
        let combinations = self.combinations()?;
        let linked_keys = self.links.iter().map(|link| link.key.clone()).collect();
        let mut plan = Plan::new(self.axes.clone(), linked_keys, self.request.replicates);
        let first = self
            .scene(&combinations[0], None)
            .map_err(|error| error.within(&plan.describe(&combinations[0])))?;
        plan.name = first.name().into();
        plan.seed = match earlier {
            // A scene without a seed draws a new one each time that it is loaded.
            Some(earlier) if !first.has_own_seed => earlier.seed,
            _ => first.context.seed,
        };

        // All are collected, so that the error that is shown is the first combination's, whichever thread is faster.
        let outcomes: Vec<Result<Validated>> = combinations
            .par_iter()
            .map(|values| self.validate(values, plan.seed))
            .collect();
        let mut warnings = Vec::<Diagnostic>::new();
        for (values, outcome) in combinations.into_iter().zip(outcomes) {
            let validated = outcome.map_err(|error| error.within(&plan.describe(&values)))?;
            for warning in validated.warnings {
                let is_new = warnings
                    .iter()
                    .all(|known| known.message() != warning.message());
                if is_new && warnings.len() < MAX_WARNINGS {
                    warnings.push(warning);
                }
            }
            plan.cases.push(Case {
                number: plan.cases.len() + 1,
                values,
                memory_bytes: validated.memory_bytes,
                workload: validated.workload,
            });
        }
        if let Some(earlier) = earlier {
            self.continue_from(earlier, &mut plan)?;
        }
        Ok((plan, warnings))
    }

    /// Every combination of the axes' values, each followed by the values of the links.
    fn combinations(&self) -> Result<Vec<Vec<String>>, Diagnostic> {
        let mut combinations = vec![Vec::new()];
        for axis in &self.axes {
            let mut longer = Vec::new();
            for start in &combinations {
                for value in &axis.values {
                    let mut values = start.clone();
                    values.push(value.clone());
                    longer.push(values);
                }
            }
            combinations = longer;
        }
        for values in &mut combinations {
            for link in &self.links {
                let value = link.value(&values[..self.axes.len()])?;
                values.push(value);
            }
        }
        Ok(combinations)
    }

    /// Loads the scene of one combination, with `seed` in place of its own if that is given.
    fn scene(&self, values: &[String], seed: Option<u64>) -> Result<Scene> {
        let (axis_values, link_values) = values.split_at(self.axes.len());
        let mut overrides = self.request.overrides.clone();
        for (index, (axis, value)) in self.axes.iter().zip(axis_values).enumerate() {
            // An axis that a formula reads is a variable, and no key of the scene.
            if !self.links.iter().any(|link| link.reads(index)) {
                overrides = overrides.with("--vary", &format!("{}={value}", axis.key));
            }
        }
        for (link, value) in self.links.iter().zip(link_values) {
            overrides = overrides.with("--link", &format!("{}={value}", link.key));
        }
        if let Some(steps) = self.request.steps {
            overrides = overrides.steps(steps);
        }
        if let Some(seed) = seed {
            overrides = overrides.seed(seed);
        }
        Scene::load(&self.request.scene, &overrides)
    }

    /// Checks every replicate of one combination.
    fn validate(&self, values: &[String], first_seed: u64) -> Result<Validated> {
        // A random placement may fail for one seed alone.
        for replicate in 1..self.request.replicates as u64 {
            self.scene(values, Some(first_seed + replicate))?;
        }
        let scene = self.scene(values, Some(first_seed))?;
        if self.request.overwrite {
            self.check_sources_stay(&scene)?;
        }
        if self.request.is_local {
            check_memory(&scene)?;
        }
        Ok(Validated {
            workload: scene.workload(),
            memory_bytes: scene.size().memory_bytes,
            warnings: scene.warnings().to_vec(),
        })
    }

    /// Refuses a scene whose file or inputs lie in the subfolders that `--overwrite` clears.
    fn check_sources_stay(&self, scene: &Scene) -> Result<(), Diagnostic> {
        let cleared: Vec<PathBuf> = [SCENES, RUNS]
            .into_iter()
            .filter_map(|name| self.request.folder.join(name).canonicalize().ok())
            .collect();
        let inputs = scene.context.inputs.iter().map(|input| &input.path);
        for file in inputs.chain([&self.request.scene]) {
            if let Ok(real_path) = file.canonicalize()
                && cleared.iter().any(|folder| real_path.starts_with(folder))
            {
                let error = would_be_lost(file, "the sweep reads it");
                return Err(error.help("choose another `--out`, or copy that file elsewhere"));
            }
        }
        Ok(())
    }

    /// Gives the combinations of `plan` the numbers that they have in `earlier`, and new ones the next numbers.
    /// A sweep may gain values and replicates. Any other change is refused, since it would mix the results of two.
    fn continue_from(&self, earlier: &Plan, plan: &mut Plan) -> Result<()> {
        if !plan.keys().eq(earlier.keys()) {
            let keys = earlier.keys().collect::<Vec<_>>().join(", ");
            return Err(self.another_sweep(&format!("it varies [{keys}]")));
        }
        if plan.seed != earlier.seed || plan.replicates < earlier.replicates {
            let why = format!(
                "it has {} replicates, from the seed {}",
                earlier.replicates, earlier.seed
            );
            return Err(self.another_sweep(&why));
        }
        let mut unmatched: BTreeMap<&[String], &Case> = earlier
            .cases
            .iter()
            .map(|case| (case.values.as_slice(), case))
            .collect();
        let mut next_number = earlier.cases.len() + 1;
        for case in &mut plan.cases {
            if let Some(same) = unmatched.remove(case.values.as_slice()) {
                case.number = same.number;
                self.check_same_scene(same, earlier)?;
            } else {
                case.number = next_number;
                next_number += 1;
            }
        }
        if let Some(values) = unmatched.into_keys().next() {
            let why = format!("it also has {}", plan.describe(values));
            return Err(self.another_sweep(&why));
        }
        Ok(())
    }

    /// Refuses the request if it gives a combination of the `earlier` plan another scene than the stored one.
    fn check_same_scene(&self, case: &Case, earlier: &Plan) -> Result<()> {
        // If the combination's own copy was removed, any of its runs has one too.
        let runs =
            (0..earlier.replicates).map(|replicate| format!("{RUNS}/{}", case.run_name(replicate)));
        let mut copies = std::iter::once(case.folder())
            .chain(runs)
            .map(|folder| self.request.folder.join(folder).join(SCENE));
        let Some(copy) = copies.find(|copy| copy.exists()) else {
            return Ok(());
        };
        // The copy is loaded and written out anew, since a later version may write out more defaults.
        let stored = Scene::load(copy, &Overrides::default().seed(earlier.seed))?;
        let requested = self.scene(&case.values, Some(earlier.seed))?;
        if scene_files(&stored) != scene_files(&requested) {
            return Err(self.another_sweep("its scene, its flags or its input files differ"));
        }
        Ok(())
    }

    /// The refusal to continue the sweep that is in the folder.
    fn another_sweep(&self, why: &str) -> Error {
        let folder = self.request.folder.display();
        Diagnostic::new(format!("{folder} holds another sweep: {why}"))
            .help("choose another `--out`, or add `--overwrite` to replace it")
            .into()
    }

    /// Stores in the sweep's `folder` the scene and the inputs of each combination that has none there yet.
    pub fn write_scenes(&self, plan: &Plan, folder: &Folder) -> Result<()> {
        plan.cases.par_iter().try_for_each(|case| {
            let subfolder = case.folder();
            if folder.path(&subfolder).join(SCENE).exists() {
                return Ok(());
            }
            let scene = self.scene(&case.values, Some(plan.seed))?;
            for (name, bytes) in scene_files(&scene) {
                folder.write(&format!("{subfolder}/{name}"), |out| out.write_all(&bytes))?;
            }
            Ok(())
        })
    }
}
