//! Whatever follows a cookie or a query parameter cannot change its value.

#![no_main]

use sentinel_core::internal::{Value, cookie_value, query_value};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    for value in [cookie_value(bytes, "k"), query_value(&text, "k")].into_iter().flatten() {
        assert!(value.with_bytes(<[u8]>::len) < text.len());
    }
    assert_eq!(cookie_value(&[b"k=first;", bytes].concat(), "k"), Some(Value::Bytes(b"first")));
    assert_eq!(query_value(&format!("k=first&{text}"), "k"), Some(Value::Bytes(b"first")));
});
