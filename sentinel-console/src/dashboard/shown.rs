//! Which rules the dashboard is shown. A write may change only those.

use sentinel_config::Section;
use sentinel_config::internal::to_java_exactly;
use sentinel_core::Rule;
use serde_json::Value;

const SYSTEM_LIMITS: [&str; 5] =
    ["highestSystemLoad", "highestCpuUsage", "avgRt", "maxThread", "qps"];

/// The rules of `section` that Java's format can express, in it, with their places in `rules`.
pub(super) fn shown<'a>(
    rules: impl Iterator<Item = &'a Rule>,
    section: Section,
) -> Vec<(usize, Value)> {
    let of_kind = rules.enumerate().filter(|(_, rule)| rule.section() == section.as_str());
    let all: Vec<_> = of_kind.filter_map(|(at, rule)| Some((at, to_java_exactly(rule)?))).collect();
    if section == Section::System { lowest_of_each(&all) } else { all }
}

/// The dashboard expects one system rule for each measure.
fn lowest_of_each(rules: &[(usize, Value)]) -> Vec<(usize, Value)> {
    let lowest = |field: &str| {
        let limits = rules.iter().filter_map(|rule| Some((rule.1[field].as_f64()?, rule)));
        let lowest = limits.filter(|(limit, _)| *limit >= 0.0).min_by(|a, b| a.0.total_cmp(&b.0));
        lowest.map(|(_, rule)| rule.clone())
    };
    SYSTEM_LIMITS.into_iter().filter_map(lowest).collect()
}
