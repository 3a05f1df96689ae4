//! What only this project's own tests need. Nothing here is covered by the compatibility promise.

use crate::Console;

/// Samples the engine now, so that a test with a manual clock need not wait for the sampler.
pub fn sample(console: &Console) {
    console.state.recorder.sample();
}
