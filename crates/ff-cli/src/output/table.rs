//! Aligned text for people. Every cell is escaped here, so no command can forget to.

use std::fmt::Display;

use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use super::escape;

const GAP: usize = 2;

/// Something that listings print: as JSON, or as a row of a table.
pub trait Row: Serialize {
    const HEADER: &'static [&'static str];

    /// One for each heading.
    fn cells(&self) -> Vec<String>;
}

/// A table that is printed in parts, so that a listing of any length needs the memory of one page.
#[derive(Default)]
pub struct Table {
    widths: Vec<usize>,
}

impl Table {
    /// The next rows, after the header if they are the first.
    pub(super) fn render<R: Row>(&mut self, rows: &[R]) -> String {
        let header = R::HEADER.iter().map(ToString::to_string).collect::<Vec<_>>();
        let header = (self.widths.is_empty() && !rows.is_empty() && !header.is_empty()).then_some(header);
        self.align(header.into_iter().chain(rows.iter().map(Row::cells)))
    }

    fn align(&mut self, lines: impl Iterator<Item = Vec<String>>) -> String {
        let lines: Vec<Vec<_>> = lines.map(|cells| cells.iter().map(|cell| escape::line(cell)).collect()).collect();
        for cells in &lines {
            self.widths.resize(self.widths.len().max(cells.len()), 0);
            self.widths.iter_mut().zip(cells).for_each(|(width, cell)| *width = cell.width().max(*width));
        }
        let mut text = String::new();
        for cells in lines {
            for (cell, width) in cells.iter().zip(&self.widths) {
                text.push_str(cell);
                text.extend(std::iter::repeat_n(' ', width - cell.width() + GAP));
            }
            text.truncate(text.trim_end_matches(' ').len());
            text.push('\n');
        }
        text
    }
}

/// One thing in full: labelled values, then tables of its parts.
#[derive(Default)]
pub struct Details {
    fields: Vec<Vec<String>>,
    tables: String,
}

impl Details {
    /// Adds a value, unless it is empty. Its later lines stand under its first.
    pub fn field(&mut self, label: &str, value: impl Display) -> &mut Self {
        let labels = std::iter::once(label).chain(std::iter::repeat(""));
        let value = value.to_string();
        self.fields.extend(labels.zip(value.lines()).map(|(label, line)| vec![label.to_owned(), line.to_owned()]));
        self
    }

    pub fn optional(&mut self, label: &str, value: Option<impl Display>) -> &mut Self {
        self.field(label, value.map(|value| value.to_string()).unwrap_or_default())
    }

    pub fn table<R: Row>(&mut self, rows: &[R]) -> &mut Self {
        if !rows.is_empty() {
            self.tables.push('\n');
            self.tables.push_str(&Table::default().render(rows));
        }
        self
    }

    pub(super) fn render(&self) -> String {
        Table::default().align(self.fields.iter().cloned()) + &self.tables
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Row for (&str, u8) {
        const HEADER: &'static [&'static str] = &["NAME", "N"];

        fn cells(&self) -> Vec<String> {
            vec![self.0.to_owned(), self.1.to_string()]
        }
    }

    #[test]
    fn columns_line_up_by_their_width_on_screen_across_parts() {
        let mut table = Table::default();
        assert_eq!(table.render::<(&str, u8)>(&[]), "");
        assert_eq!(table.render(&[("漢字漢", 1), ("a\n", 2)]), "NAME    N\n漢字漢  1\na\\n     2\n");
        assert_eq!(table.render(&[("b", 3)]), "b       3\n");
    }
}
