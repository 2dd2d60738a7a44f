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
    for row in 0..table.rows() {
        for (index, (_, column)) in table.columns().enumerate() {
            let separator = if index == 0 { "" } else { "," };
            match column {
                Column::Whole(values) => write!(out, "{separator}{}", values[row])?,
                Column::Word(values) => write!(out, "{separator}{}", values[row])?,
                Column::Real(values) => write!(out, "{separator}{:?}", values[row])?,
                Column::Type(values) => {
                    write!(out, "{separator}{}", names[usize::from(values[row])])?
                }
            }
        }
        writeln!(out)?;
    }
    Ok(())
}
