//! What a reader gathers from one file.

use sentinel_core::Rules;

use crate::Error;
use crate::limits::{MAX_RULES, MAX_WARNINGS};

#[derive(Debug, Default)]
pub(crate) struct Findings {
    pub(crate) rules: Rules,
    pub(crate) warnings: Vec<Error>,
    pub(crate) skipped: Vec<Error>,
    entries: usize,
}

impl Findings {
    /// Takes a closure, so that warnings past the limit cost nothing to word.
    pub(crate) fn warn(&mut self, warning: impl FnOnce() -> Error) {
        match self.warnings.len() {
            MAX_WARNINGS => self.warnings.push(Error::new("further warnings are left out")),
            ..MAX_WARNINGS => self.warnings.push(warning()),
            _ => {}
        }
    }

    /// Counts rules before they are read, so that too many are refused at once.
    pub(crate) fn expect(&mut self, entries: usize) -> Result<(), Error> {
        self.entries += entries;
        if self.entries > MAX_RULES {
            return Err(Error::new(format!("there are more than {MAX_RULES} rules")));
        }
        Ok(())
    }
}
