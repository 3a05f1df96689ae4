//! How long rules take from a file's bytes to being in force: `cargo bench -p sentinel-config`.

use std::time::{Duration, Instant};

use sentinel_config::{Syntax, read, write, write_java};
use sentinel_core::{
    DegradeRule, FlowRule, GatewayKey, GatewayRule, GatewayTarget, HotspotRule, Resource, Rule,
    Rules, Sentinel, Threshold,
};

const RUNS: usize = 5;

/// Four kinds in equal parts, with a regex of its own in one rule of a hundred.
fn rules(count: u32, limit: u32) -> Rules {
    let rule = |n: u32| -> Rule {
        let name = format!("/service/{n}/items/{{id}}");
        match n % 4 {
            _ if n.is_multiple_of(100) => {
                FlowRule::per_second(Resource::regex(format!("/regex/{n}/.*")), limit).into()
            }
            0 => FlowRule::per_second(name, limit).into(),
            1 => DegradeRule::error_count(
                name,
                Threshold::Above(limit.into()),
                Duration::from_secs(5),
            )
            .into(),
            2 => HotspotRule::per_second(name, 0, limit).override_for("42", 500).into(),
            _ => GatewayRule::per_minute(GatewayTarget::route(name), limit)
                .key(GatewayKey::ip())
                .into(),
        }
    };
    (0..count).map(rule).collect()
}

/// The median time to load `text` into an engine that has `before`.
fn median(before: &Rules, text: &str, count: u32) -> Duration {
    let mut times = [(); RUNS].map(|()| {
        let sentinel = Sentinel::new(before.clone()).unwrap();
        let start = Instant::now();
        sentinel.load(read(text).unwrap().into_rules()).unwrap();
        let time = start.elapsed();
        assert_eq!(sentinel.rules().len(), count as usize);
        time
    });
    times.sort();
    times[RUNS / 2]
}

fn main() {
    println!("  rules  format  first load  every limit changed");
    for count in [10_000, 40_000] {
        let (old, new) = (rules(count, 100), rules(count, 200));
        for (format, text) in [
            ("YAML", write(&new, Syntax::Yaml)),
            ("JSON", write(&new, Syntax::Json)),
            ("TOML", write(&new, Syntax::Toml)),
            ("Java", write_java(&new).bundle()),
        ] {
            let [first, changed] =
                [&Rules::new(), &old].map(|before| median(before, &text, count).as_millis());
            println!("{count:>7}  {format:<6}  {first:>7} ms  {changed:>16} ms");
        }
    }
}
