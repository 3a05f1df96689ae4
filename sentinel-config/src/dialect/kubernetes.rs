//! The Kubernetes resources around sentinel-golang's rules.

use super::{Dialect, read_list};
use crate::error::one_of;
use crate::findings::Findings;
use crate::tree::Node;
use crate::{Error, Section, native};

const KINDS: [(&str, Section); 5] = [
    ("FlowRules", Section::Flow),
    ("CircuitBreakerRules", Section::Degrade),
    ("HotspotRules", Section::Hotspot),
    ("IsolationRules", Section::Isolation),
    ("SystemRules", Section::System),
];

pub(super) fn is_resource(root: &Node) -> bool {
    root.get("kind").is_some() && root.get("spec").or(root.get("apiVersion")).is_some()
}

pub(super) fn read(resource: &Node, findings: &mut Findings) -> Result<(), Error> {
    let kind = resource.get("kind").unwrap_or(resource);
    // What `kubectl get` prints for several resources.
    if let (Some("List"), Some(items)) = (kind.text(), resource.get("items").and_then(Node::list)) {
        return items.iter().try_for_each(|item| read(item, findings));
    }
    let Some(&(_, section)) = KINDS.iter().find(|(name, _)| kind.text() == Some(name)) else {
        return Err(kind.is_not(one_of(KINDS.map(|(name, _)| name))).in_field("kind"));
    };
    let rules = resource.get("spec").and_then(|spec| spec.get("rules"));
    let missing = || Error::new("is needed").at(resource.line).in_field("spec.rules");
    let rules = native::listed(section, rules.ok_or_else(missing)?)?;
    findings.expect(rules.len())?;
    read_list(Dialect::Kubernetes, section, rules, findings)
}
