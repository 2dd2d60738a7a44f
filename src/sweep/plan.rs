//! `sweep.json`: the runs of a sweep. Each combination's scene is stored whole, so the folder needs nothing else.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::axis::{Axis, Link};
use super::{MAX_RUNS, PLAN, Request};
use crate::error::{Diagnostic, Result};
use crate::folder::{Folder, JSON_FORMAT, PROGRAM, SCENE, check_json_format, would_be_lost};
use crate::run::scene_files;
use crate::scene::check_memory;
use crate::scene::{Overrides, Scene};

/// One combination of values.
#[derive(Clone, Serialize, Deserialize)]
pub struct Case {
    /// It names the folders, and stays if the sweep is extended.
    pub number: usize,
    /// For each axis, and then each link.
    pub values: Vec<String>,
    pub memory_bytes: u64,
}

impl Case {
    pub fn folder(&self) -> String {
        format!("scenes/{:04}", self.number)
    }

    /// Not one that a spreadsheet takes for a number or a date.
    pub fn run_name(&self, replicate: usize) -> String {
        format!("{:04}_r{}", self.number, replicate + 1)
    }
}

#[derive(Serialize, Deserialize)]
pub struct Plan {
    program: String,
    format: u64,
    pub name: String,
    /// Of the first replicate. The others count up.
    pub seed: u64,
    pub replicates: usize,
    pub axes: Vec<Axis>,
    pub links: Vec<String>,
    pub cases: Vec<Case>,
}

/// A request whose flags are understood.
pub struct Recipe<'a> {
    request: &'a Request,
    axes: Vec<Axis>,
    links: Vec<Link>,
}

impl<'a> Recipe<'a> {
    pub fn new(request: &'a Request) -> Result<Self, Diagnostic> {
        let axes: Vec<Axis> = request
            .vary
            .iter()
            .map(|text| Axis::parse(text))
            .collect::<Result<_, _>>()?;
        let links: Vec<Link> = request
            .link
            .iter()
            .map(|text| Link::parse(text, &axes))
            .collect::<Result<_, _>>()?;
        let keys: Vec<&String> = axes
            .iter()
            .map(|axis| &axis.key)
            .chain(links.iter().map(|link| &link.key))
            .collect();
        if let Some((_, key)) = keys
            .iter()
            .enumerate()
            .find(|(index, key)| keys[..*index].contains(key))
        {
            return Err(Diagnostic::new(format!("`{key}` is varied twice"))
                .help("give all its values in one list"));
        }
        if request.steps.is_some()
            && keys
                .iter()
                .any(|key| ["time.steps", "time.end"].contains(&key.as_str()))
        {
            return Err(
                Diagnostic::new("`--steps` would replace the end that is varied")
                    .help("leave out `--steps`"),
            );
        }
        if axes.iter().fold(request.replicates, |runs, axis| {
            runs.saturating_mul(axis.values.len())
        }) > MAX_RUNS
        {
            let error = Diagnostic::new(format!("this sweep has more than {MAX_RUNS} runs"));
            return Err(error.help("use fewer values or replicates, or split it"));
        }
        Ok(Self {
            request,
            axes,
            links,
        })
    }

    fn scene(&self, values: &[String], seed: Option<u64>) -> Result<Scene> {
        let is_key =
            |(index, _): &(usize, &Axis)| !self.links.iter().any(|link| link.reads(*index));
        let varied = self
            .axes
            .iter()
            .enumerate()
            .filter(is_key)
            .map(|(index, axis)| ("--vary", &axis.key, index));
        let linked = (self.axes.len()..)
            .zip(&self.links)
            .map(|(index, link)| ("--link", &link.key, index));
        let add = |all: Overrides, (flag, key, index): (_, _, usize)| {
            all.with(flag, &format!("{key}={}", values[index]))
        };
        let overrides = varied
            .chain(linked)
            .fold(self.request.overrides.clone(), add);
        let overrides = self
            .request
            .steps
            .into_iter()
            .fold(overrides, Overrides::steps);
        Scene::load(
            &self.request.scene,
            &seed.into_iter().fold(overrides, Overrides::seed),
        )
    }

    /// Validates every run, and writes nothing. Also returns the distinct warnings.
    pub fn plan(&self, earlier: Option<&Plan>) -> Result<(Plan, Vec<Diagnostic>)> {
        let mut combinations = vec![Vec::new()];
        for axis in &self.axes {
            let extended = |known: &Vec<String>| -> Vec<Vec<String>> {
                axis.values
                    .iter()
                    .map(|value| [known, std::slice::from_ref(value)].concat())
                    .collect()
            };
            combinations = combinations.iter().flat_map(extended).collect();
        }
        for values in &mut combinations {
            let linked: Vec<String> = self
                .links
                .iter()
                .map(|link| link.value(values))
                .collect::<Result<_, _>>()?;
            values.extend(linked);
        }
        let mut plan = Plan {
            program: PROGRAM.into(),
            format: JSON_FORMAT,
            name: String::new(),
            seed: 0,
            replicates: self.request.replicates,
            axes: self.axes.clone(),
            links: self.links.iter().map(|link| link.key.clone()).collect(),
            cases: Vec::new(),
        };
        let first = self
            .scene(&combinations[0], None)
            .map_err(|error| error.within(&plan.describe(&combinations[0])))?;
        plan.seed = earlier
            .filter(|_| !first.has_own_seed)
            .map_or(first.context.seed, |earlier| earlier.seed);
        plan.name = first.name().into();

        let validate = |values: &Vec<String>| -> Result<_> {
            // A random placement may fail for one seed alone.
            (1..plan.replicates as u64)
                .try_for_each(|later| self.scene(values, Some(plan.seed + later)).map(drop))?;
            let scene = self.scene(values, Some(plan.seed))?;
            self.check_sources(&scene)?;
            // A cluster's nodes may have more than the machine that submits.
            if self.request.is_local {
                check_memory(&scene)?;
            }
            Ok((scene.size().memory_bytes, scene.warnings().to_vec()))
        };
        let outcomes = combinations.par_iter().map(validate).collect::<Vec<_>>();
        let mut warnings = Vec::<Diagnostic>::new();
        for (values, outcome) in combinations.into_iter().zip(outcomes) {
            let (memory_bytes, own) =
                outcome.map_err(|error| error.within(&plan.describe(&values)))?;
            for warning in own {
                if warnings.len() < 5
                    && warnings
                        .iter()
                        .all(|known| known.message() != warning.message())
                {
                    warnings.push(warning);
                }
            }
            plan.cases.push(Case {
                number: plan.cases.len() + 1,
                values,
                memory_bytes,
            });
        }
        earlier
            .into_iter()
            .try_for_each(|earlier| self.carry_on(&mut plan, earlier))?;
        Ok((plan, warnings))
    }

    /// `--overwrite` must not remove what the new sweep is made from.
    fn check_sources(&self, scene: &Scene) -> Result<(), Diagnostic> {
        let Request {
            folder,
            overwrite: true,
            ..
        } = self.request
        else {
            return Ok(());
        };
        let doomed = ["scenes", "runs"].map(|name| folder.join(name).canonicalize().ok());
        let is_doomed = |file: &&PathBuf| {
            file.canonicalize()
                .is_ok_and(|file| doomed.iter().flatten().any(|own| file.starts_with(own)))
        };
        match scene
            .context
            .inputs
            .iter()
            .map(|input| &input.path)
            .chain([&self.request.scene])
            .find(is_doomed)
        {
            Some(file) => Err(would_be_lost(file, "the sweep reads it")
                .help("choose another `--out`, or copy that file elsewhere")),
            None => Ok(()),
        }
    }

    /// A sweep may gain values and replicates. Anything else would mix the results of two.
    fn carry_on(&self, plan: &mut Plan, earlier: &Plan) -> Result<()> {
        let folder = &self.request.folder;
        let other = |why: String| {
            let error = Diagnostic::new(format!("{} holds another sweep: {why}", folder.display()));
            Err(error
                .help("choose another `--out`, or add `--overwrite` to replace it")
                .into())
        };
        if !plan.keys().eq(earlier.keys()) {
            return other(format!(
                "it varies [{}]",
                earlier.keys().collect::<Vec<_>>().join(", ")
            ));
        }
        if plan.seed != earlier.seed || plan.replicates < earlier.replicates {
            return other(format!(
                "it has {} replicates, from the seed {}",
                earlier.replicates, earlier.seed
            ));
        }
        let mut known: std::collections::BTreeMap<_, _> = earlier
            .cases
            .iter()
            .map(|case| (&case.values, case))
            .collect();
        let mut numbers = earlier.cases.len() + 1..;
        for case in &mut plan.cases {
            let Some(same) = known.remove(&case.values) else {
                case.number = numbers.next().unwrap_or_default();
                continue;
            };
            case.number = same.number;
            let runs = (0..earlier.replicates)
                .map(|replicate| format!("runs/{}", same.run_name(replicate)));
            let copies = [same.folder()]
                .into_iter()
                .chain(runs)
                .map(|name| folder.join(name).join(SCENE));
            let Some(copy) = copies.into_iter().find(|copy| copy.exists()) else {
                continue;
            };
            // Read again, since a later version may write out more defaults.
            let stored = Scene::load(copy, &Overrides::default().seed(plan.seed))?;
            if scene_files(&stored) != scene_files(&self.scene(&case.values, Some(plan.seed))?) {
                return other("its scene, its flags or its input files differ".into());
            }
        }
        known.into_keys().next().map_or(Ok(()), |values| {
            other(format!("it also has {}", plan.describe(values)))
        })
    }

    pub fn write_scenes(&self, plan: &Plan, folder: &Folder) -> Result<()> {
        plan.cases
            .par_iter()
            .filter(|case| !folder.path(&case.folder()).join(SCENE).exists())
            .try_for_each(|case| {
                let files = scene_files(&self.scene(&case.values, Some(plan.seed))?);
                files.iter().try_for_each(|(name, bytes)| {
                    folder.write(&format!("{}/{name}", case.folder()), |out| {
                        out.write_all(bytes)
                    })
                })
            })
    }
}

impl Plan {
    /// `None` if no sweep has been in the folder.
    pub fn read(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(PLAN);
        let Ok(bytes) = fs::read(&path) else {
            return Ok(None);
        };
        let json: serde_json::Value = serde_json::from_slice(&bytes).unwrap_or_default();
        if let Some(format) = json["format"].as_u64() {
            check_json_format(&path, format)?;
        }
        let is_sound = |plan: &Self| {
            (1..=MAX_RUNS).contains(&plan.replicates.saturating_mul(plan.cases.len()))
                && plan.seed <= i64::MAX as u64
                && plan
                    .cases
                    .iter()
                    .all(|case| case.values.len() == plan.keys().count())
        };
        let damaged = || {
            let error = Diagnostic::new(format!("{} is damaged, or not morula's", path.display()));
            error.help("bring back a sound copy, or sweep into another folder")
        };
        Ok(Some(
            serde_json::from_value(json)
                .ok()
                .filter(is_sound)
                .ok_or_else(damaged)?,
        ))
    }

    pub fn write(&self, folder: &Folder) -> Result<()> {
        folder.write(PLAN, |out| Ok(serde_json::to_writer_pretty(out, self)?))
    }

    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.axes
            .iter()
            .map(|axis| axis.key.as_str())
            .chain(self.links.iter().map(String::as_str))
    }

    pub fn describe(&self, values: &[String]) -> String {
        let assignments = self
            .axes
            .iter()
            .zip(values)
            .map(|(axis, value)| format!("{}={value}", axis.key));
        assignments.collect::<Vec<_>>().join(", ")
    }
}
