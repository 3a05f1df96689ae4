//! The conformance cases in `tests/cases`, whose README says how decisions are compared.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::sentinel;

fn cases() -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/cases");
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let cases: Vec<_> = entries.filter(|path| path.is_dir()).collect();
    assert!(cases.len() >= 118);
    cases
}

fn wait_of(decision: &str) -> Option<u64> {
    if decision == "pass" { Some(0) } else { decision.strip_prefix("wait ")?.parse().ok() }
}

fn exact_fault(want: &[&str], got: &[&str]) -> Option<String> {
    let agree =
        |a, b| a == b || wait_of(a).zip(wait_of(b)).is_some_and(|(a, b)| a.abs_diff(b) <= 1);
    let call = want.iter().zip(got).position(|(a, b)| !agree(*a, *b))?;
    Some(format!("call {}: expected {}, got {}", call + 1, want[call], got[call]))
}

fn rate_fault(calls: &str, want: &[&str], got: &[&str]) -> Option<String> {
    let lines = calls.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let calls = lines.filter(|line| line.get("resource").or(line.get("route")).is_some());
    let mut admitted = BTreeMap::<u64, [u64; 2]>::new();
    for (call, decisions) in calls.zip(want.iter().zip(got)) {
        for (side, decision) in [decisions.0, decisions.1].into_iter().enumerate() {
            if let Some(wait) = wait_of(decision) {
                admitted.entry((call["at"].as_u64().unwrap() + wait) / 1000).or_default()[side] +=
                    1;
            }
        }
    }
    let differs = |[want, got]: [u64; 2]| want.abs_diff(got) > (want / 20).max(2);
    let (second, [want, got]) = admitted.into_iter().find(|(_, counts)| differs(*counts))?;
    Some(format!("second {second}: expected {want} admitted, got {got}"))
}

fn fault(case: &Path, prepare_rules: fn(String) -> String) -> Option<String> {
    let read = |name| fs::read_to_string(case.join(name)).unwrap();
    let (rules, calls, expected) =
        (prepare_rules(read("rules.json")), read("calls.jsonl"), read("expected.txt"));
    let ran =
        sentinel("replay --each --rules rules calls", &[("rules", &rules), ("calls", &calls)]);
    let (want, got): (Vec<_>, Vec<_>) =
        (expected.lines().skip(1).collect(), ran.out.lines().collect());
    let fault = if ran.code != 0 || want.len() != got.len() {
        Some(format!("exit {} after {} of {} lines: {}", ran.code, got.len(), want.len(), ran.err))
    } else if expected.starts_with("# rate") {
        rate_fault(&calls, &want, &got)
    } else {
        exact_fault(&want, &got)
    };
    Some(format!("{}: {}", case.file_name()?.display(), fault?))
}

fn assert_all_pass(prepare_rules: fn(String) -> String) {
    let faults: Vec<_> = cases().iter().filter_map(|case| fault(case, prepare_rules)).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn every_case_passes() {
    assert_all_pass(|rules| rules);
}

#[test]
fn every_case_passes_after_its_rules_are_converted() {
    assert_all_pass(|rules| sentinel("convert - --to yaml", &[("-", &rules)]).out);
}
