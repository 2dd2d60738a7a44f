//! The time of a step against the number of cells, on logarithmic axes, with a line for each grid.

use std::collections::BTreeSet;
use std::error::Error;

use plotters::prelude::*;

use super::Entry;

const COLORS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(213, 94, 0),
    BLACK,
];

/// Returns SVG.
pub fn draw(entries: &[Entry]) -> Result<String, Box<dyn Error>> {
    let span = |values: Vec<f64>| {
        let [low, high] =
            [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick).unwrap_or(1.0));
        (low / 3.0..high * 3.0).log_scale()
    };
    let cells = span(entries.iter().map(|entry| entry.cells as f64).collect());
    let times = span(
        entries
            .iter()
            .flat_map(|entry| {
                entry
                    .published()
                    .into_iter()
                    .chain([entry.seconds_per_step()])
            })
            .collect(),
    );
    let caption = match entries.iter().any(|entry| entry.published().is_some()) {
        true => "Solid: this machine. Dashed: Diez and Feydy's Table 1.",
        false => "This machine",
    };
    let mut svg = String::new();
    {
        let page = SVGBackend::with_string(&mut svg, (720, 540)).into_drawing_area();
        page.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&page)
            .caption(caption, ("sans-serif", 20))
            .margin(16)
            .x_label_area_size(48)
            .y_label_area_size(80)
            .build_cartesian_2d(cells, times)?;
        let plain = |value: &f64| (*value as f32).to_string();
        let mut mesh = chart.configure_mesh();
        mesh.x_desc("cells")
            .y_desc("seconds a step")
            .label_style(("sans-serif", 16))
            .light_line_style(TRANSPARENT);
        mesh.x_label_formatter(&plain)
            .y_label_formatter(&plain)
            .draw()?;
        for (grid, color) in entries
            .iter()
            .map(|entry| entry.grid)
            .collect::<BTreeSet<_>>()
            .into_iter()
            .zip(COLORS.into_iter().cycle())
        {
            let mut line: Vec<&Entry> = entries.iter().filter(|entry| entry.grid == grid).collect();
            line.sort_by_key(|entry| entry.cells);
            let ours = line
                .iter()
                .map(|entry| (entry.cells as f64, entry.seconds_per_step()));
            let theirs: Vec<_> = line
                .iter()
                .filter_map(|entry| Some((entry.cells as f64, entry.published()?)))
                .collect();
            chart
                .draw_series(LineSeries::new(ours, color.filled().stroke_width(2)).point_size(4))?
                .label(grid.map_or("morula".into(), |grid| format!("{grid}³ voxels")))
                .legend(move |(x, y)| {
                    PathElement::new([(x, y), (x + 20, y)], color.stroke_width(2))
                });
            chart.draw_series(theirs.iter().map(|&point| Circle::new(point, 4, color)))?;
            chart.draw_series(DashedLineSeries::new(theirs, 6, 5, color.into()))?;
        }
        let mut legend = chart.configure_series_labels();
        legend
            .position(SeriesLabelPosition::LowerRight)
            .label_font(("sans-serif", 16))
            .background_style(WHITE)
            .draw()?;
        page.present()?;
    }
    Ok(svg)
}
