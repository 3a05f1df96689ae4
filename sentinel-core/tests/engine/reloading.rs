use std::sync::mpsc;

use sentinel_core::{BreakerState, Call, Event, FlowRule, IsolationRule, Mode, Rules};
use serde_json::json;

use crate::{admit, admitted_of_100, engine, rules};

#[test]
fn a_changed_limit_keeps_its_counts_and_another_change_does_not() {
    for (section, rule) in [
        ("flow", json!({ "resource": "it" })),
        ("hotspot", json!({ "resource": "it", "arg": 0 })),
        ("gateway", json!({ "route": "it" })),
    ] {
        let file = |limit: u32, per: &str| {
            let mut rule = rule.clone();
            (rule["limit"], rule["per"]) = (limit.into(), per.into());
            json!({ section: [rule] })
        };
        let ((sentinel, _), call) = (engine(file(2, "1m")), Call::inbound("it").args(&["value"]));
        assert_eq!(admitted_of_100(&sentinel, call), 2);
        sentinel.load(rules(file(5, "1m"))).unwrap();
        assert_eq!(
            (admitted_of_100(&sentinel, call), sentinel.snapshot().rules()[0].refused()),
            (3, 195),
            "{section}"
        );
        sentinel.load(rules(file(5, "2m"))).unwrap();
        assert_eq!(admitted_of_100(&sentinel, call), 5, "{section}");
    }
}

#[test]
fn a_changed_limit_leaves_a_rule_as_warm_as_it_was() {
    let file = |limit: u32| json!({ "flow": [{ "resource": "it", "limit": limit, "warm_up": { "period": "3s" } }] });
    let (sentinel, clock) = engine(file(6));
    let next_second = || {
        clock.advance(std::time::Duration::from_secs(1));
        admitted_of_100(&sentinel, "it")
    };
    assert_eq!(next_second(), 2);
    sentinel.load(rules(file(90))).unwrap();
    let warming: Vec<_> = (0..8).map(|_| next_second()).collect();
    assert_eq!((warming[0], warming[7]), (30, 90));
    sentinel.load(rules(file(40))).unwrap();
    assert_eq!(next_second(), 40);
}

#[test]
fn a_rule_that_was_observed_is_enforced_with_its_counts() {
    let ((sentinel, _), rule) = (engine(json!({})), FlowRule::per_second("it", 2));
    sentinel.load(Rules::new().with(rule.clone().mode(Mode::Observe))).unwrap();
    assert_eq!(admitted_of_100(&sentinel, "it"), 100);
    sentinel.load(Rules::new().with(rule.id("now with a name"))).unwrap();
    assert_eq!(admitted_of_100(&sentinel, "it"), 0);
    let snapshot = sentinel.snapshot();
    let (rule, counts) = (&snapshot.rules()[0], snapshot.resource("it").unwrap().counts());
    assert_eq!((rule.would_refuse(), counts.would_block(), rule.refused()), (98, 98, 100));
}

#[test]
fn calls_in_flight_release_what_they_took_whatever_is_loaded() {
    let (sentinel, _) = engine(json!({ "isolation": [{ "resource": "it", "concurrency": 1 }] }));
    let under_the_old_rule = admit(&sentinel, "it").unwrap();
    sentinel.load(Rules::new()).unwrap();
    sentinel.load(Rules::new().with(IsolationRule::new("it", 1))).unwrap();
    let under_the_new_rule = admit(&sentinel, "it").unwrap();
    under_the_old_rule.succeed();
    assert!(admit(&sentinel, "it").is_none());
    sentinel.load(Rules::new().with(IsolationRule::new("it", 1).id("same"))).unwrap();
    under_the_new_rule.succeed();
    assert!(admit(&sentinel, "it").is_some());
}

#[test]
fn each_source_changes_only_its_own_rules() {
    let (sentinel, _) = engine(json!({ "flow": [{ "resource": "a", "limit": 3 }] }));
    let file = sentinel.source("file");
    file.add([FlowRule::per_second("a", 1), FlowRule::per_second("b", 1)]).unwrap();
    assert_eq!([admitted_of_100(&sentinel, "a"), admitted_of_100(&sentinel, "b")], [1, 1]);
    file.remove("a");
    file.replace("b", [FlowRule::per_second("b", 4)]).unwrap();
    assert_eq!([admitted_of_100(&sentinel, "a"), admitted_of_100(&sentinel, "b")], [2, 3]);
    sentinel.load(Rules::new()).unwrap();
    assert_eq!(sentinel.rules(), file.rules());
    assert!(
        sentinel
            .sources()
            .iter()
            .map(|source| (source.name(), source.rule_count()))
            .eq([("code", 0), ("file", 1)])
    );
}

#[test]
fn a_load_with_one_bad_rule_changes_nothing() {
    let (sentinel, _) = engine(json!({ "flow": [{ "resource": "a", "limit": 0 }] }));
    let before = sentinel.rules();
    sentinel
        .load(Rules::new().with(FlowRule::per_second("a", 9)).with(IsolationRule::new("b", 0)))
        .unwrap_err();
    assert_eq!((sentinel.rules(), admitted_of_100(&sentinel, "a")), (before, 0));
}

#[test]
fn subscribers_hear_of_reloads_that_change_something() {
    let ((sentinel, _), (sender, heard)) = (engine(json!({})), mpsc::channel());
    sentinel.subscribe(move |event| {
        if let Event::Reloaded { source, rules, .. } = event {
            sender.send(format!("{source}: {rules}")).unwrap();
        }
    });
    for _ in 0..2 {
        sentinel.source("file").load(Rules::new().with(FlowRule::per_second("a", 1))).unwrap();
    }
    assert!(heard.try_iter().eq(["file: 1"]));
}

#[test]
fn a_subscriber_that_panics_loses_no_place() {
    let (sentinel, clock) = engine(json!({
        "isolation": [{ "resource": "it", "concurrency": 1 }],
        "degrade": [{ "resource": "it", "when": "error_count", "at_least": 1, "min_calls": 1, "open_for": "1s" }],
    }));
    sentinel.subscribe(|_| panic!("as asked"));
    admit(&sentinel, "it").unwrap().fail();
    assert_eq!(sentinel.snapshot().breakers()[0].state(), BreakerState::Open);
    clock.advance(std::time::Duration::from_secs(1));
    assert_eq!(admitted_of_100(&sentinel, "it"), 100);
}

#[test]
fn a_rule_shows_whether_it_has_ever_applied() {
    let (sentinel, _) = engine(json!({
        "flow": [{ "resource": "it", "limit": 900 }, { "resource": "misspelt", "limit": 1 }],
        "hotspot": [{ "resource": "it", "arg": "never-given", "limit": 1 }],
    }));
    admitted_of_100(&sentinel, "it");
    assert!(
        sentinel.snapshot().rules().iter().map(|rule| rule.was_checked()).eq([true, false, false])
    );
}
