//! Compiles the gRPC service with a compiler written in Rust, so that no `protoc` is needed.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    Ok(tonic_prost_build::configure()
        .compile_fds(protox::compile(["greeter.proto"], ["proto"])?)?)
}
