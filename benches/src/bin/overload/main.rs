//! What the rules are for: a real axum server on loopback, at up to three times its capacity.

mod load;
mod server;

use std::time::Duration;

use sentinel_tower::{FlowRule, IsolationRule, Rules, SystemRule};

use crate::server::{CAPACITY, Handler, Server};

fn protections(handler: Handler) -> [(&'static str, Rules); 4] {
    let in_a_short_window = FlowRule::new("/", 0.92 * CAPACITY / 20.0, Duration::from_millis(50));
    [
        ("none", Rules::new()),
        ("isolation", Rules::new().with(IsolationRule::new("/", handler.fitting_concurrency()))),
        // Any CPU use arms it, so that BBR's estimate alone decides.
        ("system, BBR", Rules::new().with(SystemRule::cpu(0.0).bbr())),
        ("flow, 23 per 50 ms", Rules::new().with(in_a_short_window)),
    ]
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let client = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    println!(
        "Good answers a second (200 within {:?}), and the p99 of all 200s in ms.\n",
        load::DEADLINE
    );
    println!(
        "| handler | rule | 1x | 2x | 3x | 3x against the handler's best |\n|---|---|--:|--:|--:|--:|"
    );
    for handler in [Handler::WaitsForPool, Handler::BurnsCpu, Handler::BurnsCpuElsewhere] {
        let mut rows = Vec::new();
        for (name, rules) in protections(handler) {
            let mut results = Vec::new();
            for times in [1.0, 2.0, 3.0] {
                let server = Server::start(handler, rules.clone())?;
                results.push(client.block_on(load::run(server.address, times * CAPACITY))?);
            }
            rows.push((name, results));
        }
        let best = rows
            .iter()
            .flat_map(|(_, results)| results)
            .map(|result| result.good_per_second)
            .fold(0.0, f64::max);
        for (name, results) in rows {
            let cells: Vec<_> = results
                .iter()
                .map(|result| {
                    format!("{:.0}, {} ms", result.good_per_second, result.p99.as_millis())
                })
                .collect();
            println!(
                "| {handler} | {name} | {} | {:.0}% |",
                cells.join(" | "),
                100.0 * results[2].good_per_second / best
            );
        }
    }
    Ok(())
}
