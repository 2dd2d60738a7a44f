//! `morula import`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, ValueEnum, value_parser};
use morula::Error;
use morula::commands::import::{Choice, Imported, Request, import};

use super::{answer, tell};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Model {
    /// Fit each cell's position, volume, shape and hardness
    Laguerre,
    /// Trace the outlines of a 2D image
    Hoops,
}

#[derive(Clone, Copy)]
struct Background(Option<i64>);

fn background(text: &str) -> Result<Background, &'static str> {
    let label = (text != "none").then(|| text.parse().or(Err("give a whole number, or `none`")));
    label.transpose().map(Background)
}

#[derive(Args)]
pub struct Flags {
    /// A TIFF, PNG or .npy file in which each cell has a whole number of its own
    labels: PathBuf,
    /// The folder for scene.toml and its table [default: the file's name]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// What the cells become
    #[arg(long, default_value = "laguerre")]
    model: Model,
    /// A voxel's sides, or one length for all [default: the file's, or 1]
    #[arg(long, value_name = "X,Y,Z", value_delimiter = ',')]
    voxel_size: Vec<f64>,
    /// The name of the unit of length, such as um
    #[arg(long, value_name = "NAME")]
    unit: Option<String>,
    /// The channel to take, from 1
    #[arg(long, value_name = "N")]
    channel: Option<usize>,
    /// The time point to take, from 1
    #[arg(long, value_name = "N")]
    frame: Option<usize>,
    /// Take all planes as depths, whatever the file calls them
    #[arg(long, conflicts_with_all = ["channel", "frame"])]
    stack: bool,
    /// The value that is no cell, or `none` [default: 0, or the value that surrounds the cells]
    #[arg(long, value_name = "VALUE", value_parser = background, allow_negative_numbers = true)]
    background: Option<Background>,
    /// Leave out smaller specks [default and least: 27, and 9 in 2D]
    #[arg(long, value_name = "N")]
    min_voxels: Option<usize>,
    /// Make a cell of each piece of a label, and not only of the largest
    #[arg(long)]
    split: bool,
    /// Voxels of medium to add on every side
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = value_parser!(u16).range(..=2048))]
    margin: u16,
    /// Replace the import that is in the folder; other files stay
    #[arg(long)]
    overwrite: bool,
    /// Show only warnings and errors
    #[arg(long)]
    quiet: bool,
}

pub fn main(flags: &Flags) -> Result<ExitCode, Error> {
    let folder = flags
        .out
        .clone()
        .unwrap_or_else(|| flags.labels.file_stem().unwrap_or_default().into());
    let Imported {
        warnings,
        notes,
        overlaps,
    } = import(&Request {
        file: flags.labels.clone(),
        folder: folder.clone(),
        is_hoops: flags.model == Model::Hoops,
        choice: Choice {
            channel: flags.channel,
            frame: flags.frame,
            is_stack: flags.stack,
        },
        voxel_size: flags.voxel_size.clone(),
        unit: flags.unit.clone(),
        background: flags.background.map(|background| background.0),
        min_voxels: flags.min_voxels.unwrap_or(0),
        splits: flags.split,
        margin: flags.margin.into(),
        overwrite: flags.overwrite,
    })?;
    warnings
        .iter()
        .for_each(|warning| tell(&format!("warning: {warning}")));
    if flags.quiet {
        return Ok(ExitCode::SUCCESS);
    }
    let mean = overlaps.iter().map(|(_, overlap)| overlap).sum::<f64>() / overlaps.len() as f64;
    let (label, least) = overlaps
        .iter()
        .copied()
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap_or_default();
    answer(&format!(
        "{}\nOverlap with the image: {mean:.3} (mean intersection over union); the least is {least:.3}, of label {label}.\n\
         Next: morula run {}",
        notes.join("\n"),
        folder.join("scene.toml").display()
    ))
}
