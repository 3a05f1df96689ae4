use sentinel_config::{Problem, Reader, RuleFile, Section, read};
use sentinel_core::Rules;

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

pub(crate) fn fields(problems: &[Problem]) -> Vec<&str> {
    problems.iter().filter_map(Problem::field).collect()
}
