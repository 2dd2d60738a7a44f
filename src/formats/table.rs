//! The CSV files that we write. Floats read back exactly.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::Path;

use crate::frame::{CellType, Column, Table};

fn quoted(text: &str) -> Cow<'_, str> {
    if text.contains([',', '"', ';']) {
        format!("\"{}\"", text.replace('"', "\"\"")).into()
    } else {
        text.into()
    }
}

/// Makes text safe for a spreadsheet: what it would take for a formula gets an apostrophe before it.
pub fn guarded(text: &str) -> String {
    let is_formula = text.starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err();
    if is_formula {
        format!("'{text}")
    } else {
        text.into()
    }
}

/// Opens a CSV file that we wrote. Returns the names of its columns, and its rows up to any that is cut short.
pub fn read(path: &Path) -> Option<(Vec<String>, impl Iterator<Item = csv::StringRecord> + use<>)> {
    let mut reader = csv::Reader::from_path(path).ok()?;
    let names = reader.headers().ok()?.iter().map(String::from).collect();
    Some((names, reader.into_records().map_while(Result::ok)))
}

/// Writes a table with its header. `types` gives the names for the column `type`.
pub fn write(out: &mut impl Write, table: &Table, types: &[CellType]) -> io::Result<()> {
    write_header(out, table)?;
    write_rows(out, table, types)
}

fn write_header(out: &mut impl Write, table: &Table) -> io::Result<()> {
    writeln!(
        out,
        "{}",
        table
            .columns()
            .map(|(name, _)| quoted(name))
            .collect::<Vec<_>>()
            .join(",")
    )
}

/// Writes a table without its header, to go on with a file. `types` gives the names for the column `type`.
pub fn write_rows(out: &mut impl Write, table: &Table, types: &[CellType]) -> io::Result<()> {
    let names: Vec<_> = types.iter().map(|kind| quoted(&kind.name)).collect();
    let mut line = Vec::new();
    for row in 0..table.rows() {
        line.clear();
        for (index, (_, column)) in table.columns().enumerate() {
            if index > 0 {
                line.push(b',');
            }
            match column {
                Column::Whole(values) => {
                    line.extend(itoa::Buffer::new().format(values[row]).as_bytes())
                }
                Column::Word(values) => line.extend(values[row].as_bytes()),
                Column::Real(values) => write_real(&mut line, values[row])?,
                Column::Type(values) => line.extend(names[usize::from(values[row])].as_bytes()),
            }
        }
        line.push(b'\n');
        out.write_all(&line)?;
    }
    Ok(())
}

/// Writes the fewest digits that read back exactly, laid out as `{:?}` does, in a fraction of its time.
fn write_real(line: &mut Vec<u8>, value: f64) -> io::Result<()> {
    // Only here does `zmij` choose another notation.
    let size = value.abs();
    if (1e-5..1e-4).contains(&size) || size >= 1e16 || size.is_nan() {
        return write!(line, "{value:?}");
    }
    line.write_all(zmij::Buffer::new().format_finite(value).as_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reals_of_any_size_look_as_rust_prints_them() {
        let digits = [1.0, 1.0_f64.next_down(), -2.5, std::f64::consts::PI];
        let sized = (-320..=308)
            .flat_map(|power| digits.map(|digits| format!("{digits}e{power}").parse().unwrap()));
        for value in sized.chain([0.0, -0.0, f64::NAN, f64::NEG_INFINITY]) {
            let mut line = Vec::new();
            write_real(&mut line, value).unwrap();
            assert_eq!(String::from_utf8(line).unwrap(), format!("{value:?}"));
        }
    }
}
