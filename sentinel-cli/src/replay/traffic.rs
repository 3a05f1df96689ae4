//! Reads recorded traffic of either format as lines in order of time.

use std::io::{BufRead, Read};

use super::access_log;
use super::call::{Line, RecordedCall};
use super::reorder::Reorder;
use super::routes::Routes;
use super::trace::Trace;

const LONGEST_LINE: u64 = 1 << 20;

/// Lines of an access log that were left out for one reason.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct LeftOut {
    pub(super) count: u64,
    pub(super) first_line: u64,
}

impl LeftOut {
    fn add(&mut self, line: u64) {
        if self.count == 0 {
            self.first_line = line;
        }
        self.count += 1;
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Trace,
    AccessLog,
}

pub(super) struct Traffic<R> {
    input: R,
    line: Vec<u8>,
    format: Option<Format>,
    trace: Trace,
    routes: Routes,
    reorder: Reorder,
    ready: std::vec::IntoIter<RecordedCall>,
    is_at_end: bool,
    pub(super) lines_read: u64,
    pub(super) unreadable: LeftOut,
    pub(super) misencoded: LeftOut,
    pub(super) late: LeftOut,
}

impl<R: BufRead> Traffic<R> {
    pub(super) fn new(input: R, routes: Routes) -> Self {
        Self {
            input,
            line: Vec::new(),
            format: None,
            trace: Trace::default(),
            routes,
            reorder: Reorder::default(),
            ready: Default::default(),
            is_at_end: false,
            lines_read: 0,
            unreadable: LeftOut::default(),
            misencoded: LeftOut::default(),
            late: LeftOut::default(),
        }
    }

    /// The next line, or what is wrong at `lines_read`.
    pub(super) fn next(&mut self) -> Result<Option<Line>, String> {
        loop {
            if let Some(call) = self.ready.next() {
                return Ok(Some(Line::Call(Box::new(call))));
            } else if let Some(second) = self.reorder.pop(self.is_at_end) {
                self.ready = second.into_iter();
            } else if self.is_at_end {
                return Ok(None);
            } else {
                self.read_line().map_err(|error| format!("cannot be read: {error}"))?;
                if let Some(line) = self.parse_line()? {
                    return Ok(Some(line));
                }
            }
        }
    }

    /// Keeps only the start of a line that is too long.
    fn read_line(&mut self) -> std::io::Result<()> {
        self.line.clear();
        let bytes = self.input.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut self.line)?;
        if bytes as u64 == LONGEST_LINE && !self.line.ends_with(b"\n") {
            self.input.skip_until(b'\n')?;
        }
        self.is_at_end = bytes == 0;
        self.lines_read += u64::from(bytes > 0);
        Ok(())
    }

    fn parse_line(&mut self) -> Result<Option<Line>, String> {
        let line = self.line.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&self.line).trim_ascii();
        if line.is_empty() || line.starts_with(b"#") {
            return Ok(None);
        }
        let format = self.format.map_or_else(|| format_of(line), Ok)?;
        self.format = Some(format);
        if format == Format::Trace {
            return self.trace.parse(line).map(Some);
        }
        match access_log::parse(&String::from_utf8_lossy(line)) {
            // Its path would silently miss the rule that names it.
            Some((RecordedCall { request: Some(request), .. }, _))
                if request.target.contains(char::REPLACEMENT_CHARACTER) =>
            {
                self.misencoded.add(self.lines_read);
            }
            Some((mut call, method)) => {
                self.routes.name(&mut call, method);
                if !self.reorder.push(call) {
                    self.late.add(self.lines_read);
                }
            }
            None => self.unreadable.add(self.lines_read),
        }
        Ok(None)
    }
}

fn format_of(first_line: &[u8]) -> Result<Format, String> {
    match first_line {
        _ if first_line.contains(&b'\r') => Err("lines end in CR alone; save them with LF".into()),
        [b'{', ..] => Ok(Format::Trace),
        _ => Ok(Format::AccessLog),
    }
}
