//! Polygons in Geomview's Object File Format, as PolyHoop takes them: an odd z marks the heavy phase.

use std::io::{self, Write};
use std::sync::Arc;

use glam::DVec2;

use crate::error::{Diagnostic, Place, Source};
use crate::geometry::Outlines;

/// Beyond this, a double cannot tell the ends of a short edge apart.
const MAX_COORDINATE: f64 = 1e12;
/// A face's indices may be followed by its red, green, blue and alpha.
const MAX_COLOR_WORDS: usize = 4;

/// One face of an OFF file.
pub struct Polygon {
    /// The positions of the corners, in the file's order.
    pub corners: Vec<DVec2>,
    /// The index of each corner among the file's vertices.
    pub indices: Vec<usize>,
    /// Whether the polygon has the heavy phase.
    pub phase: bool,
    /// Where the polygon's line starts in the file.
    pub place: Place,
}

/// The words of a file, each with where it starts. Line ends do not matter, but for the colors that may follow a face.
struct Words<'a> {
    source: &'a Arc<Source>,
    words: std::iter::Peekable<std::vec::IntoIter<(usize, &'a str)>>,
    last: std::ops::Range<usize>,
}

impl<'a> Words<'a> {
    fn new(source: &'a Arc<Source>) -> Self {
        let words = source
            .text
            .lines()
            .flat_map(|line| line.split('#').next())
            .flat_map(str::split_whitespace);
        let words: Vec<_> = words
            .map(|word| (word.as_ptr().addr() - source.text.as_ptr().addr(), word))
            .collect();
        Self {
            source,
            words: words.into_iter().peekable(),
            last: 0..0,
        }
    }

    /// A diagnostic that points at the word that was read last.
    fn error(&self, message: String) -> Diagnostic {
        Place::new(self.source, self.last.clone()).error(message)
    }

    fn number(
        &mut self,
        what: &str,
        fits: impl Fn(f64) -> bool,
        help: impl Fn() -> String,
    ) -> Result<f64, Diagnostic> {
        let Some((start, word)) = self.words.next() else {
            let help = "the file may be cut short, or the counts under `OFF` may be too large";
            return Err(self
                .error(format!("the file ends where {what} should follow"))
                .help(help));
        };
        self.last = start..start + word.len();
        let number = word.parse().ok().filter(|&number| fits(number));
        number.ok_or_else(|| {
            self.error(format!("`{word}` cannot be {what}"))
                .help(help())
        })
    }

    fn whole(
        &mut self,
        what: &str,
        range: std::ops::Range<usize>,
        help: impl Fn() -> String,
    ) -> Result<usize, Diagnostic> {
        let fits = |number: f64| {
            number.fract() == 0.0 && number >= 0.0 && range.contains(&(number as usize))
        };
        Ok(self.number(what, fits, help)? as usize)
    }

    /// The next word, if it is on the line of the last.
    fn on_this_line(&mut self) -> Option<&'a str> {
        let is_on_it =
            |&(start, _): &(usize, &str)| !self.source.text[self.last.end..start].contains('\n');
        let (start, word) = self.words.next_if(is_on_it)?;
        self.last = start..start + word.len();
        Some(word)
    }
}

/// Reads all polygons of an OFF file.
pub fn read(source: &Arc<Source>) -> Result<Vec<Polygon>, Diagnostic> {
    let mut words = Words::new(source);
    words
        .words
        .next_if(|(_, word)| word.eq_ignore_ascii_case("OFF"));
    let heading = || {
        "an OFF file starts with `OFF`, and then the numbers of vertices, polygons and edges"
            .to_owned()
    };
    let vertices = words.whole("the number of vertices", 3..usize::MAX, heading)?;
    let faces = words.whole("the number of polygons", 1..usize::MAX, heading)?;
    words.on_this_line();

    let mut points = Vec::new();
    for _ in 0..vertices {
        let help = || {
            "give each vertex as x y z, with a point for decimals, and check the counts under `OFF`"
                .to_owned()
        };
        let mut coordinate = || {
            words.number(
                "a coordinate",
                |number| number.abs() <= MAX_COORDINATE,
                help,
            )
        };
        let position = DVec2::new(coordinate()?, coordinate()?);
        let help = || {
            "each vertex is x y z, and z is a whole number: odd for the heavy phase, even for the light".to_owned()
        };
        points.push((
            position,
            words.number("a phase", |number| number.fract() == 0.0, help)? % 2.0 != 0.0,
        ));
    }
    let mut polygons = Vec::new();
    for _ in 0..faces {
        let help =
            || format!("a polygon has 3 to {vertices} vertices; check the counts under `OFF` too");
        let count = words.whole("a polygon's number of vertices", 3..vertices + 2, help)?;
        let place = Place::new(source, words.last.clone());
        let help = || {
            format!(
                "the file has {vertices} vertices, which count from 0 to {}",
                vertices - 1
            )
        };
        let indices: Vec<usize> = (0..count)
            .map(|_| words.whole("a vertex's index", 0..vertices, help))
            .collect::<Result<_, _>>()?;
        let phase = points[indices[0]].1;
        if indices.iter().any(|&index| points[index].1 != phase) {
            return Err(place
                .error("this polygon has vertices of both phases")
                .help("give them all an odd z, or all an even one"));
        }
        if std::iter::from_fn(|| words.on_this_line()).count() > MAX_COLOR_WORDS {
            let error = place.error(format!(
                "this line has more than its {count} vertices and a color"
            ));
            return Err(error.help("correct its first number, and give each polygon a line"));
        }
        polygons.push(Polygon {
            corners: indices.iter().map(|&index| points[index].0).collect(),
            indices,
            phase,
            place,
        });
    }
    match words.words.next() {
        None => Ok(polygons),
        Some((start, word)) => Err(Place::new(source, start..start + word.len())
            .error(format!("the file goes on after its {faces} polygons"))
            .help("correct the counts under `OFF`, or remove the rest")),
    }
}

/// Writes outlines as an OFF file, with each one's phase as the z of its vertices.
pub fn write(out: &mut impl Write, outlines: &Outlines) -> io::Result<()> {
    let vertices: usize = outlines
        .all
        .iter()
        .map(|outline| outline.corners.len())
        .sum();
    writeln!(out, "OFF\n{vertices} {} 0", outlines.all.len())?;
    for outline in &outlines.all {
        for DVec2 { x, y } in &outline.corners {
            writeln!(out, "{x:?} {y:?} {}", u8::from(outline.phase))?;
        }
    }
    let mut indices = 0_usize..;
    for outline in &outlines.all {
        write!(out, "{}", outline.corners.len())?;
        for index in indices.by_ref().take(outline.corners.len()) {
            write!(out, " {index}")?;
        }
        writeln!(out)?;
    }
    Ok(())
}

/// What [`write`] writes, as text.
pub fn text(outlines: &Outlines) -> String {
    let mut bytes = Vec::new();
    write(&mut bytes, outlines).expect("a list takes any bytes");
    String::from_utf8_lossy(&bytes).into_owned()
}

/// The text of an OFF file whose polygons share their corners. Each polygon lists the indices of its own.
pub fn mesh_text(corners: &[DVec2], polygons: &[Vec<usize>]) -> String {
    let mut text = format!("OFF\n{} {} 0\n", corners.len(), polygons.len());
    for DVec2 { x, y } in corners {
        text += &format!("{x:?} {y:?} 0\n");
    }
    for indices in polygons {
        let listed = Vec::from_iter(indices.iter().map(usize::to_string));
        text += &format!("{} {}\n", indices.len(), listed.join(" "));
    }
    text
}
