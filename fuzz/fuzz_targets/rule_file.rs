//! Whatever reads as rules, in any dialect, is valid and survives being written in each syntax.

#![no_main]

use sentinel_config::{Reader, Syntax, describe, read, write};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(file) = Reader::new().resource("handle").read(bytes) else { return };
    let rules = file.into_rules();
    rules.validate().expect("only valid rules are read");
    assert!(rules.iter().all(|rule| !describe(rule).is_empty()));
    for syntax in [Syntax::Yaml, Syntax::Json, Syntax::Toml] {
        assert_eq!(read(write(&rules, syntax).as_bytes()).expect("our own output").rules(), &rules);
    }
});
