//! Reading sentinel-golang's and sentinel-rust's files.

use sentinel_config::Section::{Degrade, Flow, Hotspot, Isolation, System};
use sentinel_config::{Dialect, read};

use crate::support::{assert_becomes, assert_skipped, read_as, refusal, rules};

#[test]
fn flow_rules_take_none_of_javas_meanings() {
    assert_becomes(
        r#"[{"Resource": "a", "THRESHOLD": 5, "controlBehavior": 1, "grade": 0},
            {"resource": "b", "threshold": 5, "statIntervalInMs": 2000, "regex": true},
            {"resource": "c", "threshold": 5, "statIntervalInMs": 700, "relationStrategy": 1, "refResource": "d"},
            {"resource": "d", "threshold": 5, "tokenCalculateStrategy": 1, "warmUpPeriodSec": 4, "warmUpColdFactor": 4}]"#,
        "flow:
         - {resource: a, limit: 5, queue: 0ms}
         - {resource: {regex: '.*(?:b).*'}, limit: 5, per: 2s, buckets: 4}
         - {resource: c, limit: 5, per: 700ms, buckets: 1, related: d}
         - {resource: d, limit: 5, warm_up: {period: 4s, cold_factor: 4}}",
    );
}

#[test]
fn breakers_hotspots_and_system_rules() {
    assert_becomes(
        r#"[{"id": "x", "resource": "a", "threshold": 0.5, "maxAllowedRtMs": 50, "retryTimeoutMs": 300,
             "statIntervalMs": 1000, "statSlidingWindowBucketCount": 3, "probeNum": 2}]"#,
        "degrade: [{id: x, resource: a, when: slow_ratio, slow: 50ms, at_least: 0.5, min_calls: 0, open_for: 300ms, probes: 2}]",
    );
    assert_becomes(
        r#"[{"resource": "a", "threshold": 2, "burstCount": 9, "paramsMaxCapacity": 50},
            {"resource": "a", "threshold": 2, "metricType": 1, "durationInSec": 3, "paramKey": "user",
             "specificItems": [{"valKind": 2, "valStr": "TRUE", "threshold": 4}]}]"#,
        "hotspot:
         - {resource: a, arg: 0, concurrency: 2, max_keys: 50}
         - {resource: a, arg: user, limit: 2, per: 3s, overrides: {true: 4}}",
    );
    assert_becomes(
        r#"[{"metricType": 4, "triggerCount": 0.8, "strategy": 1}, {"metricType": 1, "triggerCount": 1.5, "strategy": 1},
            {"triggerCount": 3, "strategy": -1}]"#,
        "system: [{metric: cpu, limit: 0.8, bbr: true}, {metric: avg_rt, limit: 1500us}, {metric: load, limit: 3}]",
    );
}

#[test]
fn what_go_would_drop_is_skipped_by_field() {
    for (kind, rule, field) in [
        (Flow, "resource: 'a', threshold: 1, tokenCalculateStrategy: 2", "tokenCalculateStrategy"),
        (Flow, "resource: 'a', threshold: 1, tokenCalculateStrategy: 1", "warmUpPeriodSec"),
        (Flow, "resource: 'a', threshold: 1, controlBehavior: 2", "controlBehavior"),
        (Flow, "resource: 'a)(b', threshold: 1, regex: true", "resource"),
        (Isolation, "resource: 'a', threshold: 0", "threshold"),
        (Degrade, "resource: 'a', threshold: 1, retryTimeoutMs: 1", "statIntervalMs"),
        (Hotspot, "resource: 'a', threshold: 1, metricType: 1", "durationInSec"),
        (System, "metricType: 4, triggerCount: 80", "triggerCount"),
    ] {
        assert_skipped(kind, rule, field);
    }
}

#[test]
fn the_shortest_rules_need_their_kind() {
    let shortest = r#"[{"resource": "a", "threshold": 3}]"#;
    assert_eq!(refusal(shortest), "these could be flow, isolation or hotspot rules; give the kind");
    assert!(
        read(r#"[{"resource": "a", "metricType": 0, "threshold": 3}]"#).unwrap_err().needs_kind()
    );
    assert_eq!(
        read_as(Isolation, shortest).into_rules(),
        rules("isolation: [{resource: a, concurrency: 3}]")
    );
}

#[test]
fn kubernetes_resources_have_names_for_codes_and_percentages() {
    let resources = "
kind: CircuitBreakerRules
spec:
  rules:
    - {resource: a, strategy: ErrorRatio, threshold: 25, statIntervalMs: 1000, retryTimeoutMs: 500, minRequestAmount: 5}
---
kind: SystemRules
spec:
  rules:
    - {metricType: Load, triggerCount: 150, strategy: BBR}
    - {metricType: InboundQPS, triggerCount: 150, strategy: NoAdaptive}
---
";
    assert_eq!(read(resources).unwrap().dialect(), Dialect::Kubernetes);
    assert_becomes(
        resources,
        "degrade: [{resource: a, when: error_ratio, at_least: 0.25, open_for: 500ms}]\n\
         system: [{metric: load, limit: 1.5, bbr: true}, {metric: qps, limit: 150}]",
    );
    assert!(refusal("apiVersion: v1\nkind: ConfigMap").contains("`kind` must be FlowRules"));
}

#[test]
fn sentinel_rust_has_snake_case_and_names() {
    let flow = r#"[{"resource": "a", "threshold": 5.0, "control_strategy": "Throttling", "max_queueing_time_ms": 9,
        "stat_interval_ms": 2000, "relation_strategy": "Current", "mem_low_water_mark": 0}]"#;
    let file = read(flow).unwrap();
    assert_eq!((file.dialect(), file.warnings()), (Dialect::Rust, &[][..]));
    assert_becomes(flow, "flow: [{resource: a, limit: 5, per: 2s, queue: 9ms}]");
    assert_becomes(
        r#"[{"resource": "a", "metric_type": "QPS", "threshold": 2, "duration_in_sec": 1, "specific_items": {"x": 7}}]"#,
        "hotspot: [{resource: a, arg: 0, limit: 2, overrides: {x: 7}}]",
    );
    assert_becomes(
        r#"[{"resource": "a", "strategy": "ErrorCount", "threshold": 2, "retry_timeout_ms": 5, "stat_interval_ms": 1000, "min_request_amount": 5}]"#,
        "degrade: [{resource: a, when: error_count, at_least: 2, open_for: 5ms}]",
    );
    assert_becomes(
        r#"[{"metric_type": "CpuUsage", "threshold": 75, "strategy": "BBR"}]"#,
        "system: [{metric: cpu, limit: 0.75, bbr: true}]",
    );
}
