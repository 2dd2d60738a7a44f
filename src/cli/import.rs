//! `morula import`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, ValueEnum, value_parser};
use morula::Error;
use morula::commands::import::{Background, Choice, Overlap, Request, import};

use super::{answer, warn_of};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Model {
    /// Fit each cell's position, volume, shape and hardness
    Laguerre,
    /// Trace the outlines of a 2D image
    Hoops,
}

fn parse_background(text: &str) -> Result<Background, &'static str> {
    match text.parse() {
        Ok(label) => Ok(Background::Label(label)),
        Err(_) if text == "none" => Ok(Background::Absent),
        Err(_) => Err("give a whole number, or `none`"),
    }
}

/// The flags of `morula import`.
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
    #[arg(long, value_name = "VALUE", value_parser = parse_background, allow_negative_numbers = true)]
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

/// Turns a label image into a scene, and prints how well the two match.
pub fn main(flags: &Flags) -> Result<ExitCode, Error> {
    let folder = match &flags.out {
        Some(out) => out.clone(),
        None => flags.labels.file_stem().unwrap_or_default().into(),
    };
    let imported = import(&Request {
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
        background: flags.background.unwrap_or(Background::Detected),
        min_voxels: flags.min_voxels.unwrap_or(0),
        splits: flags.split,
        margin: flags.margin.into(),
        overwrite: flags.overwrite,
    })?;
    warn_of(&imported.warnings);
    if flags.quiet {
        return Ok(ExitCode::SUCCESS);
    }
    let mut lines = imported.notes;
    lines.push(describe_overlaps(&imported.overlaps));
    let scene = folder.join("scene.toml");
    lines.push(format!("Next: morula run {}", scene.display()));
    answer(&lines.join("\n"))
}

fn describe_overlaps(overlaps: &[Overlap]) -> String {
    let ratio = |overlap: &Overlap| overlap.intersection_over_union;
    let mean = overlaps.iter().map(ratio).sum::<f64>() / overlaps.len() as f64;
    let worst = overlaps.iter().min_by(|a, b| ratio(a).total_cmp(&ratio(b)));
    let worst = worst.copied().unwrap_or_default();
    format!(
        "Overlap with the image: {mean:.3} (mean intersection over union); the least is {:.3}, of label {}.",
        worst.intersection_over_union, worst.label
    )
}
