use std::time::{Duration, Instant};

use sentinel_config::{Error, Reader, RuleFile, Section, read};
use sentinel_core::{Rules, Sentinel};

#[track_caller]
pub(crate) fn rules(text: impl AsRef<[u8]>) -> Rules {
    read(text).unwrap().into_rules()
}

#[track_caller]
pub(crate) fn refusal(text: impl AsRef<[u8]>) -> String {
    read(text).unwrap_err().to_string()
}

#[track_caller]
pub(crate) fn read_as(kind: Section, text: &str) -> RuleFile {
    Reader::new().kind(kind).read(text).unwrap()
}

/// Asserts that another Sentinel's file gives these rules, with its kind told from its content.
#[track_caller]
pub(crate) fn assert_becomes(theirs: &str, ours: &str) {
    let file = read(theirs).unwrap();
    assert_eq!(file.skipped(), []);
    assert_eq!(file.into_rules(), rules(ours));
}

/// Asserts that a list of one rule is skipped because of `field`.
#[track_caller]
pub(crate) fn assert_skipped(kind: Section, rule: &str, field: &str) {
    let file = read_as(kind, &format!("[{{{rule}}}]"));
    assert_eq!((file.rules().len(), fields(file.skipped())), (0, vec![field]), "{rule}");
}

pub(crate) fn fields(problems: &[Error]) -> Vec<&str> {
    problems.iter().filter_map(Error::field).collect()
}

/// Polls until `holds`, for much longer than it should take on a busy machine.
#[track_caller]
pub(crate) fn eventually(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(20);
    while !holds() {
        assert!(Instant::now() < deadline, "the condition never held");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A rule file that its limit tells apart from others.
pub(crate) fn limit_of(limit: u32) -> String {
    format!("flow: [{{ resource: a, limit: {limit} }}]\n")
}

pub(crate) fn has_limit(sentinel: &Sentinel, limit: u32) -> bool {
    sentinel.rules() == rules(limit_of(limit))
}

pub(crate) fn has_problem(sentinel: &Sentinel, words: &str) -> bool {
    sentinel
        .sources()
        .iter()
        .any(|source| source.problem().is_some_and(|text| text.contains(words)))
}
