//! The example programs, as real processes on real sockets.
//!
//! They run on the machine's clock, so these tests assert only what holds however slow it is.

mod axum_example;
mod fleet;
#[path = "../../../sentinel-redis/tests/redis/server.rs"]
mod redis_server;
mod small_examples;
