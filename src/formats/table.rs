//! CSV output. Floats read back exactly. Type names are plain words, so nothing needs quotes.

use std::io::{self, Write};

use crate::frame::{CellType, Column, Table};

pub fn write(out: &mut impl Write, table: &Table, types: &[CellType]) -> io::Result<()> {
    write_header(out, table)?;
    write_rows(out, table, types)
}

pub fn write_header(out: &mut impl Write, table: &Table) -> io::Result<()> {
    writeln!(out, "{}", table.columns().map(|(name, _)| name).collect::<Vec<_>>().join(","))
}

pub fn write_rows(out: &mut impl Write, table: &Table, types: &[CellType]) -> io::Result<()> {
    for row in 0..table.rows() {
        for (index, (_, column)) in table.columns().enumerate() {
            let separator = if index == 0 { "" } else { "," };
            match column {
                Column::Whole(values) => write!(out, "{separator}{}", values[row])?,
                Column::Word(values) => write!(out, "{separator}{}", values[row])?,
                Column::Real(values) => write!(out, "{separator}{:?}", values[row])?,
                Column::Type(values) => write!(out, "{separator}{}", types[usize::from(values[row])].name)?,
            }
        }
        writeln!(out)?;
    }
    Ok(())
}
