//! Files named on the command line.

use std::io;
use std::path::Path;

use sentinel_config::internal::Printable;
use sentinel_config::{Error, Reader, RuleFile};

use crate::args::Hints;
use crate::failure::{tell, with_option};

pub(crate) fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

pub(crate) fn name_of(path: &Path) -> String {
    if is_standard_input(path) {
        return "standard input".to_owned();
    }
    Printable(&path.to_string_lossy()).to_string()
}

/// Reads a rule file, and tells of its warnings and skipped rules.
pub(crate) fn read_rules(path: &Path, hints: &Hints) -> Result<RuleFile, Error> {
    let mut reader = Reader::new().name(name_of(path));
    if let Some(kind) = hints.kind {
        reader = reader.kind(kind);
    }
    if let Some(resource) = &hints.resource {
        reader = reader.resource(resource);
    }
    let file = if is_standard_input(path) {
        reader.read_from(io::stdin())
    } else {
        reader.read_file(path)
    }?;
    file.warnings().iter().for_each(|warning| tell("warning", with_option(warning)));
    file.skipped().iter().for_each(|skipped| tell("skipped", skipped));
    Ok(file)
}
