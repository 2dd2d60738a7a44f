//! The time of a step against the number of cells, on logarithmic axes, with a line for each grid.

use std::collections::BTreeSet;
use std::error::Error;
use std::ops::Range;

use plotters::prelude::*;

use super::Entry;

/// The colors of the lines, from Okabe and Ito's palette, which color-blind readers can tell apart.
const COLORS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(213, 94, 0),
    BLACK,
];

/// The factor by which each axis reaches beyond its values.
const AXIS_MARGIN: f64 = 3.0;

// Lengths, in pixels.
const PAGE_SIZE: (u32, u32) = (720, 540);
const PAGE_MARGIN: u32 = 16;
const X_LABEL_HEIGHT: u32 = 48;
const Y_LABEL_WIDTH: u32 = 80;
const LINE_WIDTH: u32 = 2;
const POINT_RADIUS: u32 = 4;
const DASH_LENGTH: u32 = 6;
const DASH_GAP: u32 = 5;
const LEGEND_LINE_LENGTH: i32 = 20;
const CAPTION_FONT: (&str, u32) = ("sans-serif", 20);
const LABEL_FONT: (&str, u32) = ("sans-serif", 16);

/// The range of a logarithmic axis that shows these values.
fn axis_range(values: &[f64]) -> Range<f64> {
    let low = values.iter().copied().reduce(f64::min).unwrap_or(1.0);
    let high = values.iter().copied().reduce(f64::max).unwrap_or(1.0);
    low / AXIS_MARGIN..high * AXIS_MARGIN
}

/// Plots the entries, with the paper's times where it has the same sizes, and returns the plot as SVG.
pub fn draw(entries: &[Entry]) -> Result<String, Box<dyn Error>> {
    let mut svg = String::new();
    draw_into(&mut svg, entries)?;
    Ok(svg)
}

fn draw_into(svg: &mut String, entries: &[Entry]) -> Result<(), Box<dyn Error>> {
    let cells: Vec<f64> = entries.iter().map(|entry| entry.cells as f64).collect();
    let mut times: Vec<f64> = entries
        .iter()
        .filter_map(Entry::published_seconds_per_step)
        .collect();
    let caption = if times.is_empty() {
        "This machine"
    } else {
        "Solid: this machine. Dashed: Diez and Feydy's Table 1."
    };
    times.extend(entries.iter().map(Entry::seconds_per_step));

    let page = SVGBackend::with_string(svg, PAGE_SIZE).into_drawing_area();
    page.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&page)
        .caption(caption, CAPTION_FONT)
        .margin(PAGE_MARGIN)
        .x_label_area_size(X_LABEL_HEIGHT)
        .y_label_area_size(Y_LABEL_WIDTH)
        .build_cartesian_2d(
            axis_range(&cells).log_scale(),
            axis_range(&times).log_scale(),
        )?;
    // Single precision hides the rounding error in a tick's value.
    let tick_label = |value: &f64| (*value as f32).to_string();
    chart
        .configure_mesh()
        .x_desc("cells")
        .y_desc("seconds a step")
        .label_style(LABEL_FONT)
        .light_line_style(TRANSPARENT)
        .x_label_formatter(&tick_label)
        .y_label_formatter(&tick_label)
        .draw()?;

    let grids: BTreeSet<Option<u64>> = entries.iter().map(|entry| entry.grid).collect();
    for (grid, color) in grids.into_iter().zip(COLORS.into_iter().cycle()) {
        let mut on_grid: Vec<&Entry> = entries.iter().filter(|entry| entry.grid == grid).collect();
        on_grid.sort_by_key(|entry| entry.cells);
        let mut measured = Vec::new();
        let mut published = Vec::new();
        for entry in on_grid {
            let cells = entry.cells as f64;
            measured.push((cells, entry.seconds_per_step()));
            if let Some(seconds) = entry.published_seconds_per_step() {
                published.push((cells, seconds));
            }
        }
        let line = LineSeries::new(measured, color.filled().stroke_width(LINE_WIDTH));
        chart
            .draw_series(line.point_size(POINT_RADIUS))?
            .label(grid.map_or("morula".into(), |grid| format!("{grid}³ voxels")))
            .legend(move |(x, y)| {
                let ends = [(x, y), (x + LEGEND_LINE_LENGTH, y)];
                PathElement::new(ends, color.stroke_width(LINE_WIDTH))
            });
        let circle = |&point| Circle::new(point, POINT_RADIUS, color);
        chart.draw_series(published.iter().map(circle))?;
        chart.draw_series(DashedLineSeries::new(
            published,
            DASH_LENGTH,
            DASH_GAP,
            color.into(),
        ))?;
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::LowerRight)
        .label_font(LABEL_FONT)
        .background_style(WHITE)
        .draw()?;
    page.present()?;
    Ok(())
}
