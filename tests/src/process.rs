//! Runs the workspace's programs as their users do.

use std::collections::HashMap;
use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{LazyLock, mpsc};
use std::time::Duration;

/// Cargo tells a test where only its own package's programs are, so they are built here.
static PROGRAMS: LazyLock<HashMap<String, PathBuf>> = LazyLock::new(|| {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--message-format=json-render-diagnostics", "--bins"]);
    cargo.args(["-p", "sentinel-axum-example", "-p", "sentinel-examples"]).stderr(Stdio::inherit());
    // Build scripts watch these, and would run again for no reason.
    for (name, _) in std::env::vars()
        .filter(|(name, _)| name.starts_with("CARGO_PKG") || name.starts_with("CARGO_MANIFEST"))
    {
        cargo.env_remove(name);
    }
    let output = cargo.output().expect("cargo to run");
    assert!(output.status.success(), "the examples did not build");
    let program = |message: serde_json::Value| {
        Some((message["target"]["name"].as_str()?.into(), message["executable"].as_str()?.into()))
    };
    output
        .stdout
        .lines()
        .map_while(Result::ok)
        .filter_map(|line| program(serde_json::from_str(&line).ok()?))
        .collect()
});

/// A running server, which is killed when this is dropped.
#[derive(Debug)]
pub struct Process {
    child: Child,
    lines: mpsc::Receiver<String>,
    /// Where it listens.
    pub address: SocketAddr,
}

impl Process {
    /// A command for one of the example programs.
    pub fn command(program: &str) -> Command {
        Command::new(&PROGRAMS[program])
    }

    /// Starts `sentinel-axum-example` on a free port.
    pub fn example(arguments: &[&str]) -> Self {
        Self::start(
            Self::command("sentinel-axum-example")
                .args(["--listen", "127.0.0.1:0"])
                .args(arguments),
        )
    }

    /// Starts a server, and waits until it has printed its address.
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).spawn().expect("the program to start");
        let (stdout, (sender, lines)) =
            (BufReader::new(child.stdout.take().expect("its output")), mpsc::channel());
        std::thread::spawn(move || {
            stdout.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        let mut process = Self { child, lines, address: ([0; 4], 0).into() };
        process.address =
            process.printed_after("Listening on http://").parse().expect("an address");
        process
    }

    /// Reads on to the next line of its output that has `marker`, and returns what follows that.
    pub fn printed_after(&mut self, marker: &str) -> String {
        let mut lines =
            std::iter::from_fn(|| self.lines.recv_timeout(Duration::from_secs(60)).ok());
        let found = lines.find_map(|line| Some(line.split_once(marker)?.1.to_owned()));
        found.unwrap_or_else(|| panic!("the program never printed {marker:?}"))
    }

    /// Asks it to stop, as a service manager does.
    pub fn terminate(&self) {
        let sent =
            Command::new("sh").args(["-c", &format!("kill -TERM {}", self.child.id())]).status();
        assert!(sent.is_ok_and(|status| status.success()));
    }

    /// How it ended, if it has.
    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().expect("a status")
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
