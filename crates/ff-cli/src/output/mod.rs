//! All printing. Answers go to standard output, as text or JSON; notes and errors go to standard error.
//!
//! No method fails: a reader that goes away must not stop a change halfway, or alter the exit code.

mod escape;
mod table;
pub mod text;

use std::{
    fmt::Display,
    io::{self, ErrorKind, IsTerminal, Write},
    sync::{Arc, OnceLock},
};

use anyhow::{Result, anyhow};
use ff_core::{Page, PageRequest, limits};
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

pub use self::table::{Details, Row, Table};
use crate::exit::Exit;

#[derive(Clone)]
pub struct Output {
    json: bool,
    /// The first write that failed. Nothing is written after it.
    broken: Arc<OnceLock<io::Error>>,
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self { json, broken: Arc::default() }
    }

    pub fn is_json(&self) -> bool {
        self.json
    }

    /// For a command that can only print `what`.
    pub fn refuse_json(&self, what: &str) -> Result<()> {
        if self.json {
            Err(Exit::BadInput.because(format_args!("this prints {what}; leave --json out")))
        } else {
            Ok(())
        }
    }

    /// One answer: `value` for scripts, or a line of `text` for people.
    pub fn answer(&self, value: &impl Serialize, text: impl Display) {
        self.answers([value], |_| &text);
    }

    /// Many answers, in one write.
    pub fn answers<T: Serialize, D: Display>(&self, values: impl IntoIterator<Item = T>, text: impl Fn(&T) -> D) {
        let line = |value| if self.json { escape::json(&value) } else { escape::line(&text(&value).to_string()) };
        self.write(values.into_iter().map(|value| line(value) + "\n").collect::<String>().as_bytes());
    }

    /// One answer: `value` for scripts, or its `details` for people.
    pub fn details(&self, value: &impl Serialize, details: &Details) {
        if self.json { self.answer(value, "") } else { self.write(details.render().as_bytes()) }
    }

    /// More rows of `table`.
    pub fn rows<R: Row>(&self, table: &mut Table, rows: &[R]) {
        if self.json { self.answers(rows, |_| "") } else { self.write(table.render(rows).as_bytes()) }
    }

    /// Prints a listing page by page, up to `limit` rows. `what` is a plural, for the note that there are none.
    pub async fn listing<R: Row, F>(
        &self,
        what: &str,
        limit: Option<u64>,
        mut fetch: impl FnMut(PageRequest) -> F,
    ) -> Result<()>
    where
        F: Future<Output = ff_core::Result<Page<R>>>,
    {
        let (mut table, mut cursor, mut printed) = (Table::default(), None, 0);
        while !self.is_closed() {
            // One too many shows whether any are left out, which a cursor alone does not.
            let left = limit.map_or(u64::MAX, |limit| limit - printed);
            let size = left.saturating_add(1).min(limits::PAGE as u64) as u32;
            let Page { items, next_cursor, .. } = fetch(PageRequest::full(cursor).limit(size)).await?;
            let shown = &items[..left.min(items.len() as u64) as usize];
            self.rows(&mut table, shown);
            printed += shown.len() as u64;
            if shown.len() < items.len() && !self.is_closed() {
                self.note(format_args!("there are more {what} than these {printed}; use --limit or --all"));
                break;
            }
            cursor = next_cursor;
            if cursor.is_none() {
                if printed == 0 {
                    self.remark(format_args!("no {what}"));
                }
                break;
            }
        }
        Ok(())
    }

    /// Users' bytes: exact in a pipe or file, and with control characters spelt out on a terminal.
    pub fn bytes(&self, bytes: &[u8]) {
        if io::stdout().is_terminal() {
            self.write(escape::block(&String::from_utf8_lossy(bytes)).as_bytes());
        } else {
            self.write(bytes);
        }
    }

    /// Like [`bytes`](Self::bytes), for a whole value: on a terminal it does not run into the prompt.
    pub fn value(&self, bytes: &[u8]) {
        self.bytes(bytes);
        if bytes.last().is_some_and(|last| *last != b'\n') {
            self.make_way_for_the_prompt();
        }
    }

    pub fn make_way_for_the_prompt(&self) {
        if io::stdout().is_terminal() {
            self.write(b"\n");
        }
    }

    /// A word for people, on standard error. Scripts that asked for JSON, or have stopped reading, are spared it.
    pub fn remark(&self, text: impl Display) {
        if !self.json && !self.is_closed() {
            self.note(text);
        }
    }

    /// What anyone should hear of, on standard error.
    pub fn note(&self, text: impl Display) {
        let _ = io::stderr().write_all(format!("{}\n", escape::block(&text.to_string())).as_bytes());
    }

    pub fn json_note(&self, value: &impl Serialize) {
        self.note(escape::json(value));
    }

    /// A bar on standard error, if that is a terminal. Print inside its `suspend`.
    pub fn progress(&self, total: u64, verb: &'static str) -> ProgressBar {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {human_pos}/{human_len}, {eta} left");
        ProgressBar::new(total).with_style(style.expect("the template is fixed")).with_message(verb)
    }

    /// Whether nobody reads the answers any more.
    pub fn is_closed(&self) -> bool {
        self.broken.get().is_some()
    }

    /// Returns once that is so, even if nothing is written meanwhile. For commands that would run for ever.
    pub async fn closed(&self) {
        if !self.is_closed() && !reader_gone().await {
            std::future::pending::<()>().await;
        }
    }

    /// An error if answers were lost, unless their reader had stopped reading.
    pub fn finish(&self) -> Result<()> {
        let lost = self.broken.get().filter(|error| error.kind() != ErrorKind::BrokenPipe);
        lost.map_or(Ok(()), |error| Err(anyhow!("cannot write to standard output: {error}")))
    }

    fn write(&self, bytes: &[u8]) {
        let mut stdout = io::stdout().lock();
        if !self.is_closed()
            && let Err(error) = stdout.write_all(bytes).and_then(|()| stdout.flush())
        {
            let _ = self.broken.set(error);
        }
    }
}

/// Waits for the reading end of standard output to close. `false` at once for what cannot be watched, like a file.
#[cfg(unix)]
async fn reader_gone() -> bool {
    use std::os::fd::AsFd;

    use tokio::{io::Interest, net::unix::pipe::Sender};

    // The checked constructor would make the pipe non-blocking, for every process that shares it.
    let Ok(pipe) = io::stdout().as_fd().try_clone_to_owned().and_then(Sender::from_owned_fd_unchecked) else {
        return false;
    };
    pipe.ready(Interest::ERROR).await.is_ok()
}

#[cfg(not(unix))]
async fn reader_gone() -> bool {
    false
}
