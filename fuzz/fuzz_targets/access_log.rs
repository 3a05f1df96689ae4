//! No traffic file panics the replay's readers, and none holds more calls than lines.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let is_compressed = bytes.starts_with(b"\x1f\x8b");
    if let Ok(calls) = sentinel_cli::internal::count_calls(bytes) {
        assert!(
            is_compressed || calls <= bytes.split(|byte| matches!(byte, b'\n' | b'\r')).count()
        );
    }
});
