use std::fs::{self, File};
use std::process::Command;

#[derive(Debug)]
pub(crate) struct Ran {
    pub(crate) code: i32,
    pub(crate) out: String,
    pub(crate) err: String,
}

/// Runs the command in a new folder that holds `files`. One named `-` is standard input.
pub(crate) fn sentinel(arguments: &str, files: &[(&str, &str)]) -> Ran {
    let files: Vec<_> = files.iter().map(|(name, text)| (*name, text.as_bytes())).collect();
    sentinel_on_bytes(arguments, &files)
}

pub(crate) fn sentinel_on_bytes(arguments: &str, files: &[(&str, &[u8])]) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [("-", &[][..])].iter().chain(files) {
        fs::write(folder.path().join(if *name == "-" { "stdin" } else { name }), text).unwrap();
    }
    let output = Command::new(env!("CARGO_BIN_EXE_sentinel"))
        .args(arguments.split_whitespace())
        .current_dir(&folder)
        .stdin(File::open(folder.path().join("stdin")).unwrap())
        .output()
        .unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ran { code: output.status.code().unwrap(), out: text(output.stdout), err: text(output.stderr) }
}
