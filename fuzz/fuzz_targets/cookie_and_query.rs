//! Whatever follows a cookie or a query parameter cannot change its value.

#![no_main]

use sentinel_core::internal::{Value, cookie_values, query_values};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    for value in cookie_values(bytes, "k").chain(query_values(&text, "k")) {
        assert!(value.with_bytes(<[u8]>::len) < text.len());
    }
    assert_eq!(
        cookie_values(&[b"k=first;", bytes].concat(), "k").next(),
        Some(Value::Bytes(b"first"))
    );
    assert_eq!(query_values(&format!("k=first&{text}"), "k").next(), Some(Value::Bytes(b"first")));
});
