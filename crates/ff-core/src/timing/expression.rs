//! Reading a cron expression, in the spellings that crontabs and other schedulers use.

use croner::{Cron, parser::CronParser};

const NICKNAMES: [&str; 7] = ["@yearly", "@annually", "@monthly", "@weekly", "@daily", "@midnight", "@hourly"];

/// A field whose values go round, so that a range may pass its end.
struct Cycle {
    first: usize,
    length: usize,
    names: &'static [&'static str],
}

const HOURS: Cycle = Cycle { first: 0, length: 24, names: &[] };
const WEEKDAYS: Cycle = Cycle {
    first: 0,
    length: 7,
    names: &["SUNDAY", "MONDAY", "TUESDAY", "WEDNESDAY", "THURSDAY", "FRIDAY", "SATURDAY"],
};
#[rustfmt::skip]
const MONTHS: Cycle = Cycle {
    first: 1,
    length: 12,
    names: &[
        "JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE",
        "JULY", "AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER",
    ],
};

#[derive(Clone, Debug)]
pub(super) struct Expression {
    pub cron: Cron,
    /// Its hours or minutes have a wildcard or a step, so it names a pace and not a time of day.
    pub is_periodic: bool,
}

/// The zone of a `CRON_TZ=` or `TZ=` prefix, if there is one, and the rest of the expression.
pub(crate) fn split_zone(expression: &str) -> (Option<&str>, &str) {
    let expression = expression.trim();
    let (first, rest) = expression.split_once(char::is_whitespace).unwrap_or((expression, ""));
    match first.strip_prefix("CRON_TZ=").or_else(|| first.strip_prefix("TZ=")) {
        Some(zone) => (Some(zone.trim_matches(['"', '\''])), rest),
        None => (None, expression),
    }
}

/// Reads an expression that has no prefix, or says what is wrong with it.
pub(super) fn parse(expression: &str) -> Result<Expression, String> {
    let mut fields: Vec<String> = expression.split_whitespace().map(str::to_ascii_uppercase).collect();
    let is_periodic = match &mut fields[..] {
        [minutes, hours, _, months, weekdays] | [_, minutes, hours, _, months, weekdays] => {
            let is_periodic = minutes.contains(['*', '/']) || hours.contains(['*', '/']);
            (*hours, *months, *weekdays) = (HOURS.respell(hours), MONTHS.respell(months), WEEKDAYS.respell(weekdays));
            is_periodic
        }
        [nickname] if NICKNAMES.iter().any(|name| name.eq_ignore_ascii_case(nickname)) => nickname == "@HOURLY",
        [unknown] if unknown.starts_with('@') => return Err(format!("the nicknames are {}", NICKNAMES.join(", "))),
        other => return Err(format!("it needs 5 fields, or 6 with seconds first, and has {}", other.len())),
    };
    // "Sloppy" admits the common `5/15`.
    let parser = CronParser::builder().sloppy_ranges(true).build();
    let cron = parser.parse(&fields.join(" ")).map_err(|error| error.to_string())?;
    Ok(Expression { cron, is_periodic })
}

impl Cycle {
    /// The field as the parser reads it: with names of three letters, and with ranges that pass the end as lists.
    fn respell(&self, field: &str) -> String {
        let mut short = String::new();
        for piece in field.split_inclusive(|letter: char| !letter.is_ascii_alphabetic()) {
            let word = piece.trim_end_matches(|letter: char| !letter.is_ascii_alphabetic());
            short += if self.named(word).is_some() { &word[..3] } else { word };
            short += &piece[word.len()..];
        }
        let (plus, list) = short.split_at(usize::from(short.starts_with('+')));
        let items: Vec<_> = list.split(',').map(|item| self.wrapped(item).unwrap_or_else(|| item.to_owned())).collect();
        format!("{plus}{}", items.join(","))
    }

    /// The value of a name, or of its first three letters or more.
    fn named(&self, word: &str) -> Option<usize> {
        self.names.iter().position(|name| word.len() >= 3 && name.starts_with(word)).map(|index| self.first + index)
    }

    fn value(&self, text: &str) -> Option<usize> {
        // The seventh day is Sunday again.
        let last = (self.first + self.length - 1).max(7);
        self.named(text).or_else(|| text.parse().ok().filter(|value| (self.first..=last).contains(value)))
    }

    /// The values of a range such as `FRI-MON` or `22-4/2`, if it passes the end.
    fn wrapped(&self, item: &str) -> Option<String> {
        let (range, step) = item.split_once('/').unwrap_or((item, "1"));
        let (from, to) = range.split_once('-')?;
        let (from, to, step) = (self.value(from)?, self.value(to)?, step.parse().ok().filter(|step| *step > 0)?);
        let values = (from..=to + self.length).step_by(step);
        let values: Vec<_> =
            values.map(|value| ((value - self.first) % self.length + self.first).to_string()).collect();
        (from > to).then(|| values.join(","))
    }
}
