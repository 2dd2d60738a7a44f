//! `morula import`.

use std::io::{IsTerminal, stderr};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use clap::{Args, value_parser};
use indicatif::{ProgressBar, ProgressStyle};
use morula::Error;
use morula::commands::import::{
    Background, Choice, Model, Outside, Overlap, PICTURE, Report, Request, import,
};

use super::flags::MAX_THREADS;
use super::{answer, tell, warn_of};

/// The least time between two lines of progress, where there is no terminal for a bar.
const LINE_INTERVAL: Duration = Duration::from_secs(5);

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
    /// An image of labels or of boundaries: TIFF, PNG, NumPy, NIfTI, HDF5 or Zarr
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
    /// The image to take, by its name or its number from 1, if the file has several
    #[arg(long, value_name = "NAME")]
    dataset: Option<String>,
    /// The channel to take, from 1
    #[arg(long, value_name = "N")]
    channel: Option<usize>,
    /// The time point to take, from 1
    #[arg(long, value_name = "N")]
    frame: Option<usize>,
    /// Take all planes as depths, whatever the file calls them
    #[arg(long, conflicts_with_all = ["channel", "frame", "axes"])]
    stack: bool,
    /// What the file's axes are, such as tzyx, whatever it calls them
    #[arg(long, value_name = "LETTERS")]
    axes: Option<String>,
    /// The cells' types: an image with a value for each, or a table with the columns label and type
    #[arg(long, value_name = "FILE")]
    types: Option<PathBuf>,
    /// The channel to take from that image, from 1
    #[arg(long, value_name = "N", requires = "types")]
    types_channel: Option<usize>,
    /// The image to take from that file
    #[arg(long, value_name = "NAME", requires = "types")]
    types_dataset: Option<String>,
    /// The value that is no cell, or `none` [default: 0, or the value that surrounds the cells]
    #[arg(long, value_name = "VALUE", value_parser = parse_background, allow_negative_numbers = true)]
    background: Option<Background>,
    /// The value of the lines between cells, or `none` [default: found from the image]
    #[arg(long, value_name = "VALUE", value_parser = parse_background, allow_negative_numbers = true)]
    lines: Option<Background>,
    /// Which regions at the image's edge are no cells
    #[arg(long, default_value = "auto")]
    outside: Outside,
    /// Leave out smaller specks [default and least: 27, and 9 in 2D]
    #[arg(long, value_name = "N")]
    min_voxels: Option<usize>,
    /// Make a cell of each piece of a label, and not only of the largest
    #[arg(long)]
    split: bool,
    /// Voxels of medium to add on every side
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = value_parser!(u16).range(..=2048))]
    margin: u16,
    /// Threads on the CPU [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=MAX_THREADS))]
    threads: Option<u16>,
    /// Replace the import that is in the folder; other files stay
    #[arg(long)]
    overwrite: bool,
    /// Show only warnings and errors
    #[arg(long)]
    quiet: bool,
}

/// The image's name without its extensions, as of `labels.nii.gz` or `labels.ome.zarr`.
fn usual_folder(image: &Path) -> PathBuf {
    let stem = Path::new(image.file_stem().unwrap_or_default());
    let is_new_format = image
        .extension()
        .is_some_and(|extension| extension == "gz" || extension == "zarr");
    let folder = match stem.extension() {
        Some(inner) if is_new_format && (inner == "nii" || inner == "ome") => {
            stem.with_extension("")
        }
        _ => stem.into(),
    };
    // A Zarr store need not have an extension.
    if image.is_dir() && image.extension().is_none() {
        return format!("{}-scene", folder.display()).into();
    }
    folder
}

/// Turns a segmented image into a scene, and prints how well the two match.
pub fn main(flags: &Flags) -> Result<ExitCode, Error> {
    let folder = flags
        .out
        .clone()
        .unwrap_or_else(|| usual_folder(&flags.labels));
    let request = Request {
        file: flags.labels.clone(),
        folder: folder.clone(),
        model: flags.model,
        choice: Choice {
            dataset: flags.dataset.clone(),
            channel: flags.channel,
            frame: flags.frame,
            is_stack: flags.stack,
            axes: flags.axes.clone(),
        },
        types: flags.types.clone(),
        types_choice: Choice {
            dataset: flags.types_dataset.clone(),
            channel: flags.types_channel,
            ..Choice::default()
        },
        voxel_size: flags.voxel_size.clone(),
        unit: flags.unit.clone(),
        background: flags.background.unwrap_or(Background::Detected),
        lines: flags.lines.unwrap_or(Background::Detected),
        outside: flags.outside,
        min_voxels: flags.min_voxels.unwrap_or(0),
        splits: flags.split,
        margin: flags.margin.into(),
        threads: flags.threads.map_or(0, usize::from),
        overwrite: flags.overwrite,
    };
    let report = with_progress(&request, flags.quiet)?;
    warn_of(&report.warnings);
    if flags.quiet {
        return Ok(ExitCode::SUCCESS);
    }
    let mut lines = report.notes.clone();
    lines.push(describe_overlaps(&report));
    lines.push(format!(
        "{} shows the fit over the image.",
        folder.join(PICTURE).display()
    ));
    lines.push(format!(
        "Next: morula run {}",
        folder.join("scene.toml").display()
    ));
    answer(&lines.join("\n"))
}

/// Imports with a bar on a terminal, and an occasional plain line elsewhere.
fn with_progress(request: &Request, is_quiet: bool) -> Result<Report, Error> {
    let mut bar = ProgressBar::hidden();
    if !is_quiet && stderr().is_terminal() {
        let style = ProgressStyle::with_template("{wide_bar:.cyan/blue} {msg}, {elapsed}");
        bar = ProgressBar::new(100)
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        bar.enable_steady_tick(Duration::from_millis(250));
    }
    let last_line = Mutex::new(Instant::now());
    let report = import(request, &|stage, share| {
        let percent = (100.0 * share) as u64;
        bar.set_message(stage);
        bar.set_position(percent);
        if let Ok(mut last_line) = last_line.lock()
            && last_line.elapsed() >= LINE_INTERVAL
            && bar.is_hidden()
            && !is_quiet
        {
            *last_line = Instant::now();
            tell(&format!("{stage}, {percent}%"));
        }
    });
    bar.finish_and_clear();
    report
}

fn describe_overlaps(report: &Report) -> String {
    let ratio = |overlap: &Overlap| overlap.intersection_over_union;
    let worst = report
        .overlaps
        .iter()
        .min_by(|a, b| ratio(a).total_cmp(&ratio(b)));
    let worst = worst.copied().unwrap_or_default();
    let caveat = if report.is_in_doubt {
        " That does not say that the right things were taken for cells: see the warnings."
    } else {
        ""
    };
    format!(
        "Overlap with the image: {:.3} (mean intersection over union); the least is {:.3}, of label {}.{caveat}",
        report.mean_overlap(),
        worst.intersection_over_union,
        worst.label
    )
}
