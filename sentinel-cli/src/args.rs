//! The command line.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use sentinel_config::Section;

/// Checks, converts and replays rule files of Sentinel for tower and of other Sentinels.
#[derive(Debug, Parser)]
#[command(name = "sentinel", version)]
#[command(
    after_help = "A file named - is standard input. Exits with 1 for bad input, 2 for bad usage."
)]
pub(crate) struct CommandLine {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Say each rule in plain words, and fail if any is refused or skipped
    Check {
        /// Rule files, in any syntax and dialect
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        #[command(flatten)]
        hints: Hints,
    },
    /// Print the rules in another format
    Convert {
        /// A rule file, in any syntax and dialect
        file: PathBuf,
        /// The format to print; with java, --kind picks one kind out of several
        #[arg(long, value_name = "FORMAT")]
        to: Format,
        #[command(flatten)]
        hints: Hints,
    },
    /// Run recorded traffic through the rules in virtual time, and print what they would have done
    Replay {
        /// A rule file, in any syntax and dialect
        #[arg(long, value_name = "FILE")]
        rules: PathBuf,
        /// An nginx or Apache access log, or calls as JSON lines; it may be gzipped
        calls: PathBuf,
        /// Print only each call's decision: pass, wait MILLISECONDS or block KIND
        #[arg(long)]
        each: bool,
        #[command(flatten)]
        hints: Hints,
    },
    /// Print a JSON Schema of the rule format, for editors
    Schema,
}

/// What a rule file's content may not tell.
#[derive(Debug, Args)]
pub(crate) struct Hints {
    /// The kind of rule in another Sentinel's list, where its fields leave that open
    #[arg(long, value_parser = kinds())]
    pub(crate) kind: Option<Section>,
    /// The resource that a ShenYu handle protects
    #[arg(long, value_name = "NAME")]
    pub(crate) resource: Option<String>,
}

fn kinds() -> impl TypedValueParser<Value = Section> {
    let all = || Section::ALL.iter().copied();
    PossibleValuesParser::new(all().map(Section::as_str))
        .try_map(move |name| all().find(|kind| kind.as_str() == name).ok_or("no such kind"))
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(crate) enum Format {
    Yaml,
    Json,
    Toml,
    Java,
}
