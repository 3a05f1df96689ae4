//! Writing and reading back loses nothing, and no bytes make a reader panic.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use sentinel_config::{Reader, Section, Syntax, describe, read, write, write_java};

use crate::strategies::valid_rules;

const SYNTAXES: [Syntax; 3] = [Syntax::Yaml, Syntax::Json, Syntax::Toml];
const FRAGMENTS: &[&str] = &[
    "{", "}", "[", "]", ",", ":", ": ", "=", "\n", "\n  ", "- ", "? ", "\"", "'", "#", "//", "/*",
    "&a ", "*a", "<<", "---", "!!", "|", "<a>", "</a>", "<", "&#x0;", "\\u", "\u{FEFF}", "订",
    "-1", "1e999", "0", "null",
];
const FIELDS: &[&str] = &[
    "resource",
    "count",
    "threshold",
    "grade",
    "strategy",
    "controlBehavior",
    "metricType",
    "timeWindow",
    "paramIdx",
    "interval",
    "intervalUnit",
    "statIntervalMs",
    "statIntervalInMs",
    "retryTimeoutMs",
    "avgRt",
    "triggerCount",
    "clusterMode",
    "clusterConfig",
    "flowId",
    "sampleCount",
    "paramItem",
    "parseStrategy",
    "specific_items",
    "apiName",
    "predicateItems",
    "regex",
    "flowRuleCount",
    "durationInSec",
    "rule",
];
const VALUES: &[&str] = &[
    "0",
    "1",
    "2",
    "3",
    "-1",
    "0.5",
    "1e300",
    "4294967296",
    "true",
    "null",
    "\"\"",
    "\"(\"",
    "[]",
    "[{}]",
    "{\"flowId\": 1}",
];

/// Whatever is read must be valid, and fit to be said and written.
fn survives(bytes: &[u8], kind: Option<Section>) {
    let reader = Reader::new().resource("a");
    match kind.map_or(reader.clone(), |kind| reader.kind(kind)).read(bytes) {
        Ok(file) => {
            assert_eq!(file.rules().validate(), Ok(()));
            assert!(file.rules().iter().all(|rule| !describe(rule).contains(char::is_control)));
            read(write_java(file.rules()).bundle()).unwrap();
        }
        Err(problem) => assert!(!problem.to_string().contains(char::is_control)),
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn what_is_written_reads_back_the_same(rules in valid_rules()) {
        for syntax in SYNTAXES {
            let text = write(&rules, syntax);
            prop_assert_eq!(read(&text).map(|file| file.into_rules()), Ok(rules.clone()), "{}", text);
        }
    }

    #[test]
    fn each_rule_is_in_javas_format_or_reported(rules in valid_rules()) {
        let export = write_java(&rules);
        let back = read(export.bundle()).unwrap();
        let left_out = export.losses().iter().filter(|loss| loss.problem().contains("left out"));
        prop_assert_eq!(back.skipped(), []);
        prop_assert_eq!(back.rules().len() + left_out.count(), rules.len());
    }

    #[test]
    fn no_bytes_cause_a_panic(bytes in vec(any::<u8>(), 0..40), soup in vec(select(FRAGMENTS), 0..16)) {
        survives(&bytes, None);
        survives(soup.concat().as_bytes(), None);
    }

    #[test]
    fn no_damage_to_a_file_causes_a_panic(
        rules in valid_rules(),
        edits in vec((any::<Index>(), 0..4usize, select(FRAGMENTS)), 1..4),
    ) {
        let files = SYNTAXES.map(|syntax| write(&rules, syntax));
        for file in files.into_iter().chain([write_java(&rules).bundle()]) {
            let mut bytes = file.into_bytes();
            for (at, removed, inserted) in &edits {
                let at = at.index(bytes.len() + 1);
                bytes.splice(at..(at + removed).min(bytes.len()), inserted.bytes());
            }
            survives(&bytes, None);
        }
    }

    #[test]
    fn no_values_in_another_sentinels_fields_cause_a_panic(
        fields in vec((select(FIELDS), select(VALUES)), 0..8),
    ) {
        let fields: String = fields.iter().map(|(name, value)| format!(", \"{name}\": {value}")).collect();
        let rule = format!("{{\"resource\": \"a\"{fields}}}");
        for kind in Section::ALL.iter().copied().map(Some).chain([None]) {
            survives(rule.as_bytes(), kind);
        }
    }
}
