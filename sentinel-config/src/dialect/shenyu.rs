//! Apache ShenYu's handle: one Java flow rule and one Java breaker, under other names.

use sentinel_core::{Resource, Rule};

use super::record::{Read, Record, SECOND};
use super::{java, keep};
use crate::error::Needs;
use crate::findings::Findings;
use crate::tree::Node;
use crate::{Error, Section};

const FLOW: &[(&str, &str)] = &[
    ("enable", "flowRuleEnable"),
    ("count", "flowRuleCount"),
    ("grade", "flowRuleGrade"),
    ("controlBehavior", "flowRuleControlBehavior"),
    ("maxQueueingTimeMs", "flowRuleMaxQueueingTimeMs"),
    ("warmUpPeriodSec", "flowRuleWarmUpPeriodSec"),
];
const DEGRADE: &[(&str, &str)] = &[
    ("enable", "degradeRuleEnable"),
    ("count", "degradeRuleCount"),
    ("grade", "degradeRuleGrade"),
    ("timeWindow", "degradeRuleTimeWindow"),
    ("minRequestAmount", "degradeRuleMinRequestAmount"),
    ("statIntervalSec", "degradeRuleStatIntervals"),
    ("slowRatioThreshold", "degradeRuleSlowRatioThreshold"),
];

pub(super) fn is_handle(root: &Node) -> bool {
    let is_field =
        |key: &str| FLOW.iter().chain(DEGRADE).any(|(_, name)| key.eq_ignore_ascii_case(name));
    root.entries().iter().any(|entry| is_field(&entry.key))
}

pub(super) fn read(
    handle: &Node,
    resource: Option<&str>,
    findings: &mut Findings,
) -> Result<(), Error> {
    let Some(resource) = resource.filter(|name| !name.trim().is_empty()) else {
        let message = "a ShenYu handle does not name its resource; give the resource";
        return Err(Error::new(message).needing(Needs::Resource));
    };

    let mut record = Record::new(handle, Section::Flow, 0, findings)?;
    let known: Vec<_> = FLOW.iter().chain(DEGRADE).map(|(_, name)| *name).collect();
    record.expect(&[&known, &["fallbackUri"]]);
    if matches!(record.text("fallbackUri"), Ok(Some(_))) {
        record.warn("fallbackUri", "has no effect here: give the layer a block handler instead");
    }
    record.rename(FLOW);
    let rules = half(&mut record, |record| java::flow(record, resource.into()));
    keep(record, rules)?;

    let mut record = Record::new(handle, Section::Degrade, 0, findings)?;
    record.rename(DEGRADE);
    let rules = half(&mut record, |record| {
        let per = SECOND * record.positive("statIntervalSec", 1)?;
        java::degrade(record, Resource::from(resource), per)
    });
    keep(record, rules)
}

fn half(
    record: &mut Record<'_>,
    read: impl FnOnce(&mut Record<'_>) -> Read<Rule>,
) -> Read<Vec<Rule>> {
    if record.flag("enable")? == Some(false) {
        return Ok(Vec::new());
    }
    if record.number("count")?.is_none() {
        return Err(record.skip("count", "is missing, though this half of the handle is enabled"));
    }
    read(record).map(|rule| vec![rule])
}
