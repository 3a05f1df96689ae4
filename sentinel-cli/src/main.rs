//! The `sentinel` command.

#![forbid(unsafe_code)]

fn main() -> std::process::ExitCode {
    sentinel_cli::internal::run()
}
