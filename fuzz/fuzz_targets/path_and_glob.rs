//! A path is in a group exactly when its glob matches it as sent or normalised.

#![no_main]

use sentinel_core::internal::{PlainRequest, explain, glob_matches, normalise_path};
use sentinel_core::{ApiGroup, Call, PathPattern, Rules, Sentinel};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (glob, path) = text.split_once(' ').unwrap_or(("/a/**", text));
    let mut normalised = String::new();
    normalise_path(path, &mut normalised);
    assert!(normalised.starts_with('/') && !normalised.contains(';'));
    assert!(
        normalised == "/"
            || normalised[1..].split('/').all(|segment| !matches!(segment, "" | "." | ".."))
    );

    let rules = Rules::new().with(ApiGroup::new("group", PathPattern::glob(glob)));
    if let (Ok(sentinel), false) = (Sentinel::new(rules), path.contains('?')) {
        let request = PlainRequest { target: path.into(), ..Default::default() };
        let is_in_group = explain(&sentinel, &Call::inbound("route"), &request).len() == 2;
        assert_eq!(is_in_group, glob_matches(glob, path) || glob_matches(glob, &normalised));
    }
});
