//! `sentinel check`, and what all commands share.

use crate::support::sentinel;

const GOOD: &str = "flow: [{id: pay, resource: /pay, limit: 5}]";

#[test]
fn rules_are_said_on_standard_output() {
    let ran = sentinel("check RULES.YML -", &[("RULES.YML", GOOD), ("-", "[{\"qps\": 9}]")]);
    assert_eq!((ran.code, &*ran.err), (0, ""));
    assert_eq!(
        ran.out,
        "RULES.YML: 1 rule\n  flow       /pay: at most 5 calls a second [id pay]\n\
         standard input: 1 rule (Java Sentinel)\n  system     all inbound calls: at most 9 a second\n"
    );
}

#[test]
fn a_refused_file_fails_and_the_others_are_still_checked() {
    let ran = sentinel(
        "check bad missing good",
        &[("bad", "flow:\n- {resource: a, limt: 1}"), ("good", GOOD)],
    );
    assert_eq!(ran.code, 1);
    assert!(ran.err.starts_with("error: bad:2: flow rule 1 (\"a\"): `limt`"), "{ran:?}");
    assert!(
        ran.err.contains("error: missing: cannot be read") && ran.out.starts_with("good: 1 rule")
    );
}

#[test]
fn a_skipped_rule_fails_and_a_warning_does_not() {
    let skipped = sentinel("check --kind flow -", &[("-", "[{resource: 'a', count: -1}]")]);
    assert_eq!((skipped.code, skipped.err.starts_with("skipped: ")), (1, true), "{skipped:?}");
    let warned = sentinel("check --kind flow -", &[("-", "[{resource: 'a', count: 1, x: 1}]")]);
    assert_eq!((warned.code, warned.err.starts_with("warning: ")), (0, true), "{warned:?}");
}

#[test]
fn what_the_content_cannot_tell_is_asked_for_by_its_option() {
    for (text, option, value) in [
        (r#"[{"resource": "a", "threshold": 1}]"#, "--kind", "isolation"),
        (r#"{"flowRuleCount": 1, "degradeRuleEnable": 0}"#, "--resource", "a"),
    ] {
        let asked = sentinel("check -", &[("-", text)]);
        assert_eq!((asked.code, asked.err.contains(option)), (1, true), "{asked:?}");
        assert_eq!(sentinel(&format!("check - {option} {value}"), &[("-", text)]).code, 0);
    }
}

#[test]
fn bad_usage_exits_with_2() {
    for arguments in [
        "",
        "check",
        "check --kind param a",
        "convert a",
        "convert a --to xml",
        "replay --rules - -",
    ] {
        let ran = sentinel(arguments, &[]);
        assert_eq!((ran.code, &*ran.out), (2, ""), "{arguments}");
    }
    assert_eq!(sentinel("--version", &[]).out, format!("sentinel {}\n", env!("CARGO_PKG_VERSION")));
}
