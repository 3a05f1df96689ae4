//! A line of progress on standard error, when that is a terminal.

use std::fs::File;
use std::io::{self, IsTerminal, Seek, Write};
use std::time::{Duration, Instant};

const REDRAW_EVERY: Duration = Duration::from_millis(200);
const CLEAR_LINE: &str = "\r\x1b[K";

pub(super) struct Progress {
    /// None when nothing is to be shown.
    next_draw: Option<Instant>,
    /// Its position tells how far the run is, whether or not it is compressed.
    file: Option<File>,
    is_drawn: bool,
}

impl Progress {
    /// `prints_meanwhile` is whether results reach standard output during the run.
    pub(super) fn new(file: Option<File>, prints_meanwhile: bool) -> Self {
        let is_in_the_way = prints_meanwhile && io::stdout().is_terminal();
        let is_shown = io::stderr().is_terminal() && !is_in_the_way;
        Self { next_draw: is_shown.then(|| Instant::now() + REDRAW_EVERY), file, is_drawn: false }
    }

    pub(super) fn update(&mut self, lines: u64) {
        if self.next_draw.is_none_or(|next| Instant::now() < next) {
            return;
        }
        (self.next_draw, self.is_drawn) = (Some(Instant::now() + REDRAW_EVERY), true);
        let percent = self.file.as_mut().and_then(|file| {
            (100 * file.stream_position().ok()?).checked_div(file.metadata().ok()?.len())
        });
        let percent =
            percent.map(|percent| format!(" ({}%)", percent.min(100))).unwrap_or_default();
        let _ = write!(io::stderr(), "{CLEAR_LINE}replaying: {lines} lines{percent}");
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.is_drawn {
            let _ = write!(io::stderr(), "{CLEAR_LINE}");
        }
    }
}
