//! `sentinel check`.

use std::io::{self, Write};
use std::path::PathBuf;

use sentinel_config::internal::Printable;
use sentinel_config::{Dialect, RuleFile, describe};

use crate::args::Hints;
use crate::failure::{Failure, counted, tell, with_option};
use crate::input::{name_of, read_rules};

pub(crate) fn check(files: &[PathBuf], hints: &Hints, out: &mut impl Write) -> Result<(), Failure> {
    let (mut all_good, mut written) = (true, Ok(()));
    for path in files {
        match read_rules(path, hints) {
            Ok(file) => {
                all_good &= file.skipped().is_empty();
                // The verdict covers every file, even when nobody reads the output to its end.
                written = written.and_then(|()| print(&name_of(path), &file, out));
            }
            Err(problem) => {
                all_good = false;
                tell("error", with_option(&problem));
            }
        }
    }
    if all_good { Ok(written?) } else { Err(Failure::Reported) }
}

fn print(name: &str, file: &RuleFile, out: &mut impl Write) -> io::Result<()> {
    write!(out, "{name}: {}", counted(file.rules().len() as u64, "rule"))?;
    if !file.skipped().is_empty() {
        write!(out, ", {} skipped", file.skipped().len())?;
    }
    if file.dialect() != Dialect::Native {
        write!(out, " ({})", file.dialect())?;
    }
    writeln!(out)?;
    for rule in file.rules().iter() {
        write!(out, "  {:<9}  {}", rule.section(), describe(rule))?;
        if let Some(id) = rule.id() {
            write!(out, " [id {}]", Printable(id))?;
        }
        writeln!(out)?;
    }
    out.flush()
}
