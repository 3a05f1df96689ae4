//! What the examples in `src/bin` share.

#![forbid(unsafe_code)]

/// The code generated from `proto/greeter.proto`.
#[allow(missing_docs)]
pub mod demo {
    tonic::include_proto!("demo");
}

/// The command line's argument at `position`, from 1, or else `default`.
pub fn argument_or(position: usize, default: &str) -> String {
    std::env::args().nth(position).unwrap_or_else(|| default.to_owned())
}
