//! Tells dialect and kind from the fields of a list of rules.

use super::record::{field, same_key};
use super::{Dialect, Hints};
use crate::error::{Needs, one_of};
use crate::findings::Findings;
use crate::tree::Node;
use crate::{Error, Section};

const JAVA_SYSTEM: &[&str] = &["highestSystemLoad", "highestCpuUsage", "avgRt", "maxThread", "qps"];
const JAVA_GATEWAY: &[&str] =
    &["resourceMode", "intervalSec", "intervalUnit", "burst", "paramItem", "maxQueueingTimeoutMs"];
const JAVA_FLOW_ONLY: &[&str] =
    &["refResource", "warmUpPeriodSec", "maxQueueingTimeMs", "clusterConfig", "regex"];
const GO: &[&str] = &["threshold", "triggerCount", "metricType", "retryTimeoutMs"];
const GO_HOTSPOT: &[&str] = &[
    "paramIndex",
    "paramKey",
    "durationInSec",
    "burstCount",
    "specificItems",
    "paramsMaxCapacity",
];
const NATIVE: &[&str] = &["limit", "concurrency", "open_for", "allow", "deny", "paths", "metric"];

/// The rules of one list, asked about together.
#[derive(Clone, Copy)]
struct List<'a>(&'a [Node]);

impl<'a> List<'a> {
    /// A dashboard export keeps the rule itself under `rule`.
    fn rules(self) -> impl Iterator<Item = &'a Node> {
        self.0.iter().map(|rule| rule.get("rule").filter(|r| r.map().is_some()).unwrap_or(rule))
    }

    fn keys(self) -> impl Iterator<Item = &'a str> {
        self.rules().flat_map(Node::entries).map(|entry| &*entry.key)
    }

    fn has(self, names: &[&str]) -> bool {
        self.keys().any(|key| names.iter().any(|name| same_key(key, name)))
    }

    fn has_only(self, names: &[&str]) -> bool {
        self.keys().all(|key| names.iter().any(|name| same_key(key, name)))
    }

    fn any(self, name: &str, test: impl Fn(&Node) -> bool) -> bool {
        self.rules().filter_map(|rule| field(rule, name)).any(|entry| test(&entry.node))
    }
}

pub(super) fn is_lone_rule(root: &Node) -> bool {
    let rule = List(std::slice::from_ref(root));
    let has_sections = root.entries().iter().any(|entry| Section::named(&entry.key).is_some());
    !has_sections && [&["resource", "apiName"], JAVA_SYSTEM, GO].iter().any(|names| rule.has(names))
}

pub(super) fn dialect_and_kind(
    rules: &[Node],
    hints: Hints<'_>,
    findings: &mut Findings,
) -> Result<(Dialect, Section), Error> {
    let list = List(rules);
    let dialect = hints.dialect.map_or_else(|| dialect(list), Ok)?;
    if let Some(kind) = hints.kind {
        return Ok((dialect, kind));
    }
    let kinds = if dialect == Dialect::Java { java_kinds(list) } else { go_kinds(list) };
    let named =
        || [hints.element, hints.file].into_iter().flatten().find_map(|n| named_by(n, kinds));
    let kind = match (kinds, named()) {
        (&[kind], _) | (_, Some(kind)) => kind,
        // Both limit the same name to the same rate, so the common case need not be stopped.
        ([Section::Flow, Section::Gateway], None) => {
            let message = "read as flow rules; if they are gateway rules, give the kind";
            findings.warn(|| Error::new(message).needing(Needs::Kind));
            Section::Flow
        }
        _ => {
            let message = format!("these could be {} rules; give the kind", one_of(kinds));
            return Err(Error::new(message).needing(Needs::Kind));
        }
    };
    Ok((dialect, kind))
}

fn dialect(list: List<'_>) -> Result<Dialect, Error> {
    if list.has(GO) {
        let is_snake_case = |key: &str| key.contains('_') && !key.starts_with('_');
        return Ok(if list.keys().any(is_snake_case) { Dialect::Rust } else { Dialect::Go });
    }
    // As Java's, a rule of ours would have no `count`, and so refuse everything.
    if list.has(NATIVE) && !list.has(&["count", "limitApp", "apiName"]) {
        let message = "rules in our format go in a list under their section, such as `flow`";
        return Err(Error::new(message).at(list.0.first().map_or(1, |rule| rule.line)));
    }
    Ok(Dialect::Java)
}

fn java_kinds(list: List<'_>) -> &'static [Section] {
    let names_origin =
        |node: &Node| node.text().is_some_and(|text| !matches!(text.trim(), "" | "default"));
    let is_set = |node: &Node| node.number().is_some_and(|code| code != 0.0);
    if list.has(&["apiName"]) {
        &[Section::Apis]
    } else if list.has(&["paramIdx"]) {
        &[Section::Hotspot]
    } else if list.has(&["timeWindow"]) {
        &[Section::Degrade]
    } else if list.has(JAVA_SYSTEM) {
        &[Section::System]
    } else if list.has(JAVA_GATEWAY) {
        &[Section::Gateway]
    } else if list.has(&["limitApp"]) && !list.has(&["count"]) {
        // A flow rule has one origin, needs `refResource` for a strategy, and when Java itself
        // wrote it (`regex` shows that) has a `count`.
        let lists_origins =
            list.any("limitApp", |node| node.text().is_some_and(|t| t.contains(',')));
        let denies = list.any("strategy", is_set) && !list.has(&["refResource"]);
        let is_export =
            list.has(&["regex"]) || list.0.iter().any(|rule| rule.get("rule").is_some());
        if lists_origins || denies || is_export {
            &[Section::Authority]
        } else {
            &[Section::Authority, Section::Flow]
        }
    } else if list.has(JAVA_FLOW_ONLY)
        || !list.has(&["resource"])
        || list.any("limitApp", names_origin)
        || list.any("strategy", is_set)
        || list.any("controlBehavior", |code| matches!(code.number(), Some(1.0 | 3.0)))
    {
        &[Section::Flow]
    } else {
        &[Section::Flow, Section::Gateway]
    }
}

fn go_kinds(list: List<'_>) -> &'static [Section] {
    let is_rate = |node: &Node| node.number() == Some(1.0) || node.text() == Some("QPS");
    if list.has(&["triggerCount"]) || !list.has(&["resource"]) {
        &[Section::System]
    } else if list.has(&["retryTimeoutMs"]) {
        &[Section::Degrade]
    } else if list.has(GO_HOTSPOT) || list.any("metricType", is_rate) {
        &[Section::Hotspot]
    } else if list.has(&["metricType"]) {
        &[Section::Isolation, Section::Hotspot]
    } else if list.has_only(&["id", "resource", "threshold"]) {
        &[Section::Flow, Section::Isolation, Section::Hotspot]
    } else {
        &[Section::Flow]
    }
}

/// The one of `kinds` that a name such as `IsolationRule.json` or `shop-gw-flow` spells out.
fn named_by(name: &str, kinds: &[Section]) -> Option<Section> {
    let mut words = String::from("-");
    let mut previous = '-';
    for c in name.rsplit(['/', '\\']).next()?.chars() {
        if c.is_ascii_uppercase() && previous.is_ascii_lowercase() {
            words.push('-');
        }
        words.push(if c.is_ascii_alphabetic() { c.to_ascii_lowercase() } else { '-' });
        previous = c;
    }
    // Other Sentinels call these two kinds flow rules as well.
    let words = words
        .replace("-param-flow", "-hotspot")
        .replace("-gateway-flow", "-gateway")
        .replace("-gw-flow", "-gateway");
    let mut named = kinds.iter().copied().filter(|kind| words.contains(&format!("-{kind}")));
    named.next().filter(|_| named.next().is_none())
}
