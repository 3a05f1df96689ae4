//! Random rules, reloads, weights and cancellations: the engine must decide as the model does.

use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sentinel_core::{Decision, Entry, ManualClock, Sentinel, Ticket};
use serde_json::json;

use crate::model::{Call, Model, Rule, SHAPES, Verdict};

#[derive(Clone, Debug)]
enum Step {
    Load(Vec<Rule>),
    ChangeLimit { which: usize, limit: u64 },
    Enter(Call),
    Advance(u64),
    End { which: usize, failed: Option<bool> },
    DropWaiting(usize),
}

fn any_limit() -> impl Strategy<Value = u64> {
    prop::sample::select(&[1, 2, 4, 5, 10, 20][..])
}

fn any_rules() -> impl Strategy<Value = Vec<Rule>> {
    let rule = |shape| {
        prop::option::weighted(
            0.3,
            (any_limit(), prop::bool::weighted(0.15)).prop_map(move |(limit, observes)| Rule {
                shape,
                limit,
                observes,
            }),
        )
    };
    (0..SHAPES.len())
        .map(rule)
        .collect::<Vec<_>>()
        .prop_map(|rules| rules.into_iter().flatten().collect())
}

fn any_step() -> impl Strategy<Value = Step> {
    let weight = prop_oneof![6 => Just(1), 1 => 0..4u64];
    prop_oneof![
        1 => any_rules().prop_map(Step::Load),
        2 => (0..99usize, any_limit()).prop_map(|(which, limit)| Step::ChangeLimit { which, limit }),
        50 => (weight, prop::bool::weighted(0.15), 0..2u8).prop_map(|(weight, prioritized, value)| Step::Enter(Call { weight, prioritized, value })),
        25 => prop_oneof![30 => 0..160u64, 3 => 400..1200u64, 1 => Just(10_000)].prop_map(Step::Advance),
        35 => (0..99usize, prop::option::weighted(0.8, any::<bool>())).prop_map(|(which, failed)| Step::End { which, failed }),
        3 => (0..99usize).prop_map(Step::DropWaiting),
    ]
}

/// The engine and the model, driven in step.
struct Pair {
    sentinel: Sentinel,
    clock: ManualClock,
    model: Model,
    rules: Vec<Rule>,
    running: Vec<(usize, Entry)>,
    waiting: Vec<(usize, u64, Ticket)>,
    /// Admitted, blocked, succeeded, failed and cancelled.
    expected: [u64; 5],
}

impl Pair {
    fn new() -> Self {
        let (sentinel, clock) = crate::engine(json!({}));
        let (model, rules, running, waiting, expected) = Default::default();
        Self { sentinel, clock, model, rules, running, waiting, expected }
    }

    fn take(&mut self, step: Step) {
        match step {
            Step::Load(rules) => self.load(rules),
            Step::ChangeLimit { which, limit } if !self.rules.is_empty() => {
                let mut rules = self.rules.clone();
                rules[which % self.rules.len()].limit = limit;
                self.load(rules);
            }
            Step::Enter(call) => {
                let value = call.value.to_string();
                let args = [value.as_str()];
                let real = sentinel_core::Call::inbound("it")
                    .weight(call.weight as u32)
                    .prioritized(call.prioritized);
                let (id, verdict) = self.model.enter(call);
                self.compare(id, verdict, self.sentinel.enter(real.origin(&value).args(&args)));
            }
            Step::Advance(millis) => self.advance(millis),
            Step::End { which, failed } if !self.running.is_empty() => {
                let (id, entry) = self.running.remove(which % self.running.len());
                self.model.end(id, failed);
                self.expected[failed.map_or(4, |failed| 2 + usize::from(failed))] += 1;
                match failed {
                    Some(true) => entry.fail(),
                    Some(false) => entry.succeed(),
                    None => drop(entry),
                }
            }
            Step::DropWaiting(which) if !self.waiting.is_empty() => {
                self.model.hand_back(self.waiting.remove(which % self.waiting.len()).0);
            }
            _ => {}
        }
    }

    fn load(&mut self, rules: Vec<Rule>) {
        let mut file =
            json!({ "system": [], "hotspot": [], "flow": [], "isolation": [], "degrade": [] });
        for (section, rule) in rules.iter().map(|rule| rule.spelled()) {
            file[section].as_array_mut().unwrap().push(rule);
        }
        self.sentinel.load(crate::rules(file)).unwrap();
        self.model.load(&rules);
        self.rules = rules;
    }

    fn advance(&mut self, millis: u64) {
        self.model.now += millis;
        self.clock.advance(Duration::from_millis(millis));
        for (id, until, ticket) in std::mem::take(&mut self.waiting) {
            let verdict = if until <= self.model.now {
                self.model.resume(id)
            } else {
                Verdict::WaitsUntil(until)
            };
            self.compare(id, verdict, ticket.resume());
        }
    }

    fn compare(&mut self, id: usize, verdict: Verdict, decision: Decision) {
        match (verdict, decision) {
            (Verdict::Admitted, Decision::Admitted(entry)) => {
                self.expected[0] += 1;
                self.running.push((id, entry));
            }
            (Verdict::WaitsUntil(until), Decision::Wait(ticket)) => {
                assert_eq!(ticket.delay(), Duration::from_millis(until - self.model.now));
                self.waiting.push((id, until, ticket));
            }
            (Verdict::Blocked(kind), Decision::Blocked(blocked)) => {
                assert_eq!(blocked.kind().as_str(), kind);
                self.expected[1] += 1;
            }
            (verdict, decision) => panic!(
                "call {id} at {}: the model says {verdict:?}, the engine {decision:?}",
                self.model.now
            ),
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, failure_persistence: None, rng_seed: RngSeed::Fixed(5), ..Default::default() })]

    #[test]
    fn the_engine_decides_and_counts_as_the_model_does(rules in any_rules(), steps in prop::collection::vec(any_step(), 1..250)) {
        let mut pair = Pair::new();
        pair.load(rules);
        steps.into_iter().for_each(|step| pair.take(step));
        let counts = pair.sentinel.snapshot().inbound();
        prop_assert_eq!([counts.admitted(), counts.blocked(), counts.succeeded(), counts.failed(), counts.cancelled()], pair.expected);
        prop_assert_eq!(counts.in_flight(), pair.running.len() as u64);
    }
}
