//! The rule reference again, as plainly as it can be written: lists of everything that happened,
//! one thread, milliseconds. It shares no code with the engine.

use std::collections::HashMap;

use serde_json::{Value, json};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    SystemQps,
    HotspotBucket,
    HotspotPlaces,
    HotspotQueue,
    PerOriginWindow,
    Window { per: u64, buckets: u64 },
    Queue,
    Isolation,
    Breaker { by_slowness: bool, buckets: u64 },
}

/// In the order in which the engine must check them.
pub(crate) const SHAPES: [Shape; 11] = [
    Shape::SystemQps,
    Shape::HotspotBucket,
    Shape::HotspotPlaces,
    Shape::HotspotQueue,
    Shape::PerOriginWindow,
    Shape::Window { per: 1000, buckets: 2 },
    Shape::Queue,
    Shape::Window { per: 700, buckets: 7 },
    Shape::Isolation,
    Shape::Breaker { by_slowness: false, buckets: 1 },
    Shape::Breaker { by_slowness: true, buckets: 4 },
];

const PER: u64 = 1000;
const QUEUE: u64 = 500;
const BURST: u64 = 1;
const SLOW: u64 = 100;
const OPEN_FOR: u64 = 300;
const PROBES: usize = 2;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Rule {
    /// A position in [`SHAPES`].
    pub(crate) shape: usize,
    /// It divides 1000, so that every gap is whole milliseconds. For a breaker it is `min_calls`.
    pub(crate) limit: u64,
    pub(crate) observes: bool,
}

impl Rule {
    /// Its section, and itself as a file spells it.
    pub(crate) fn spelled(self) -> (&'static str, Value) {
        let limit = self.limit;
        let (section, mut rule) = match SHAPES[self.shape] {
            Shape::SystemQps => ("system", json!({ "metric": "qps", "limit": limit })),
            Shape::HotspotBucket => {
                ("hotspot", json!({ "arg": 0, "limit": limit, "burst": BURST }))
            }
            Shape::HotspotPlaces => ("hotspot", json!({ "arg": 0, "concurrency": limit })),
            Shape::HotspotQueue => {
                ("hotspot", json!({ "arg": 0, "limit": limit, "queue": format!("{QUEUE}ms") }))
            }
            Shape::PerOriginWindow => ("flow", json!({ "limit": limit, "origin": "other" })),
            Shape::Window { per, buckets } => {
                ("flow", json!({ "limit": limit, "per": format!("{per}ms"), "buckets": buckets }))
            }
            Shape::Queue => ("flow", json!({ "limit": limit, "queue": format!("{QUEUE}ms") })),
            Shape::Isolation => ("isolation", json!({ "concurrency": limit })),
            Shape::Breaker { by_slowness, buckets } => {
                let (when, slow) = if by_slowness {
                    ("slow_ratio", Some(format!("{SLOW}ms")))
                } else {
                    ("error_ratio", None)
                };
                let open_for = format!("{OPEN_FOR}ms");
                let rule = json!({
                    "when": when, "slow": slow, "above": 0.4, "min_calls": limit,
                    "buckets": buckets, "open_for": open_for, "probes": PROBES,
                });
                ("degrade", rule)
            }
        };
        if section != "system" {
            rule["resource"] = "it".into();
        }
        rule["mode"] = if self.observes { "observe" } else { "enforce" }.into();
        (section, rule)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    pub(crate) weight: u64,
    pub(crate) prioritized: bool,
    /// Both its argument and its origin.
    pub(crate) value: u8,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verdict {
    Admitted,
    WaitsUntil(u64),
    Blocked(&'static str),
}

#[derive(Default)]
struct Counts {
    /// The call, the time at which it counts, and its weight.
    window: Vec<(usize, u64, u64)>,
    in_flight: Vec<usize>,
    last_turn: Option<u64>,
    /// The call that has each turn unless it was abandoned, its time and its gap.
    turns: Vec<(Option<usize>, u64, u64)>,
    /// The calls that have taken tokens since the last refill.
    took_tokens: Vec<usize>,
    spent: u64,
    stamp: Option<u64>,
    /// Each with whether it was bad.
    ended: Vec<(u64, bool)>,
    open_until: Option<u64>,
    trial: Option<Trial>,
}

#[derive(Default)]
struct Trial {
    running: Vec<usize>,
    written_off: Vec<usize>,
    good: usize,
    latest: u64,
}

/// A rule and which of its lives this is: one that is unloaded and loaded again starts afresh.
type Loaded = (Rule, usize);

struct Progress {
    call: Call,
    ahead: Vec<Loaded>,
    passed: Vec<Loaded>,
    admitted_at: u64,
}

#[derive(Default)]
pub(crate) struct Model {
    pub(crate) now: u64,
    rules: Vec<Loaded>,
    /// By life, the rule as it was last loaded.
    lives: Vec<Rule>,
    counts: HashMap<(usize, u8), Counts>,
    calls: Vec<Progress>,
}

impl Model {
    pub(crate) fn load(&mut self, rules: &[Rule]) {
        let old = std::mem::take(&mut self.rules);
        for rule in rules {
            let life = old
                .iter()
                .find(|(old, _)| old.shape == rule.shape)
                .map_or(self.lives.len(), |(_, life)| *life);
            self.lives.resize(self.lives.len().max(life + 1), *rule);
            self.lives[life] = *rule;
            self.rules.push((*rule, life));
        }
    }

    /// The call's number, and its verdict.
    pub(crate) fn enter(&mut self, call: Call) -> (usize, Verdict) {
        self.calls.push(Progress {
            call,
            ahead: self.rules.clone(),
            passed: Vec::new(),
            admitted_at: 0,
        });
        (self.calls.len() - 1, self.resume(self.calls.len() - 1))
    }

    pub(crate) fn resume(&mut self, id: usize) -> Verdict {
        while !self.calls[id].ahead.is_empty() {
            let (loaded, now, call) =
                (self.calls[id].ahead.remove(0), self.now, self.calls[id].call);
            let (rule, life) = loaded;
            let is_unloaded = self.rules.iter().all(|(_, other)| *other != life);
            if is_unloaded && matches!(SHAPES[rule.shape], Shape::Breaker { .. }) {
                continue;
            }
            match self.counts_of(loaded, call).take(rule, id, call, now) {
                None if rule.observes => {}
                None => {
                    self.hand_back(id);
                    return Verdict::Blocked(rule.spelled().0);
                }
                Some(due) => {
                    self.calls[id].passed.push(loaded);
                    if due > now && !rule.observes {
                        return Verdict::WaitsUntil(due);
                    }
                    self.counts_of(loaded, call).turns.retain(|(holder, ..)| *holder != Some(id));
                }
            }
        }
        let (call, now) = (self.calls[id].call, self.now);
        for loaded in self.calls[id].passed.clone() {
            let trials = self.counts_of(loaded, call).trial.iter_mut();
            trials.filter(|trial| trial.running.contains(&id)).for_each(|trial| trial.latest = now);
        }
        self.calls[id].admitted_at = now;
        Verdict::Admitted
    }

    pub(crate) fn hand_back(&mut self, id: usize) {
        let call = self.calls[id].call;
        for loaded in std::mem::take(&mut self.calls[id].passed) {
            let counts = self.counts_of(loaded, call);
            counts.window.retain(|(other, _, _)| *other != id);
            if counts.took_tokens.contains(&id) {
                counts.spent = counts.spent.saturating_sub(call.weight);
            }
            counts.turns.iter_mut().for_each(|(holder, ..)| _ = holder.take_if(|it| *it == id));
            counts.leave(id);
        }
    }

    /// `failed` is `None` for a cancellation.
    pub(crate) fn end(&mut self, id: usize, failed: Option<bool>) {
        let (call, now) = (self.calls[id].call, self.now);
        let was_slow = now - self.calls[id].admitted_at > SLOW;
        for loaded in std::mem::take(&mut self.calls[id].passed) {
            let min_calls = self.lives[loaded.1].limit;
            let counts = self.counts_of(loaded, call);
            if let Shape::Breaker { by_slowness, buckets } = SHAPES[loaded.0.shape] {
                let bad = if by_slowness { was_slow } else { failed == Some(true) };
                if bad || failed.is_some() {
                    counts.judge(id, bad, now, buckets, min_calls);
                }
            }
            counts.leave(id);
        }
    }

    fn counts_of(&mut self, (rule, life): Loaded, call: Call) -> &mut Counts {
        let by_value = matches!(
            SHAPES[rule.shape],
            Shape::HotspotBucket
                | Shape::HotspotPlaces
                | Shape::HotspotQueue
                | Shape::PerOriginWindow
        );
        self.counts.entry((life, if by_value { call.value } else { 0 })).or_default()
    }
}

impl Counts {
    /// When the call may go on, or `None` if it is refused.
    fn take(&mut self, rule: Rule, id: usize, call: Call, now: u64) -> Option<u64> {
        let (limit, weight) = (rule.limit, call.weight);
        match SHAPES[rule.shape] {
            Shape::HotspotPlaces => self.take_place(id, 1, limit).then_some(now),
            Shape::Isolation => self.take_place(id, weight, limit).then_some(now),
            Shape::Breaker { .. } => self.admit(id, now).then_some(now),
            _ if weight == 0 => Some(now),
            Shape::SystemQps => {
                self.take_from_window(id, Call { prioritized: false, ..call }, limit, (PER, 2), now)
            }
            Shape::PerOriginWindow => self.take_from_window(id, call, limit, (PER, 2), now),
            Shape::Window { per, buckets } => {
                self.take_from_window(id, call, limit, (per, buckets), now)
            }
            Shape::Queue => self.take_turn(id, weight, limit, QUEUE, now),
            Shape::HotspotQueue => self.take_turn(id, weight, limit, QUEUE - 1, now),
            Shape::HotspotBucket => self.take_tokens(id, weight, limit, now).then_some(now),
        }
    }

    fn take_place(&mut self, id: usize, needed: u64, limit: u64) -> bool {
        let fits = self.in_flight.len() as u64 + needed <= limit;
        self.in_flight.extend(fits.then_some(id));
        fits
    }

    fn take_from_window(
        &mut self,
        id: usize,
        call: Call,
        limit: u64,
        (per, buckets): (u64, u64),
        now: u64,
    ) -> Option<u64> {
        let bucket = |time: u64| time * buckets / per;
        let used_at = |time: u64| -> u64 {
            let counted = self.window.iter().filter(|(_, at, _)| {
                bucket(*at) <= bucket(time) && bucket(*at) + buckets > bucket(time)
            });
            counted.map(|(_, _, weight)| weight).sum()
        };
        let next = (bucket(now) + 1) * per / buckets;
        let may_borrow = call.prioritized && next - now < 500;
        let at = [now]
            .into_iter()
            .chain(may_borrow.then_some(next))
            .find(|at| used_at(*at) + call.weight <= limit)?;
        self.window.push((id, at, call.weight));
        Some(at)
    }

    fn take_turn(
        &mut self,
        id: usize,
        weight: u64,
        limit: u64,
        longest: u64,
        now: u64,
    ) -> Option<u64> {
        let gap = (weight <= limit).then(|| weight * PER / limit)?;
        let is_free = |(holder, due, free): &&mut (Option<usize>, u64, u64)| {
            holder.is_none() && (now + 1..=now + longest).contains(due) && *free >= gap
        };
        if let Some(turn) = self.turns.iter_mut().find(is_free) {
            *turn = (Some(id), turn.1, gap);
            return Some(turn.1);
        }
        let due = self.last_turn.map_or(now, |last| now.max(last + gap));
        (due - now <= longest).then(|| {
            self.turns.push((Some(id), due, gap));
            *self.last_turn.insert(due)
        })
    }

    fn take_tokens(&mut self, id: usize, weight: u64, limit: u64, now: u64) -> bool {
        let (cap, stamp) = (limit + BURST, self.stamp.unwrap_or(now));
        let refills = now - stamp > PER;
        let gained = if refills { (now - stamp) * limit / PER } else { 0 };
        let have = cap.min(cap.saturating_sub(self.spent) + gained);
        if have < weight {
            return false;
        }
        if refills {
            self.took_tokens.clear();
        }
        self.stamp = Some(if refills && have == cap { now } else { stamp + gained * PER / limit });
        self.spent = cap - have + weight;
        self.took_tokens.push(id);
        true
    }

    fn admit(&mut self, id: usize, now: u64) -> bool {
        if self.open_until.take_if(|until| now >= *until).is_some() {
            self.trial = Some(Trial::default());
        }
        self.write_off(now);
        match &mut self.trial {
            Some(trial) if trial.good + trial.running.len() < PROBES => {
                trial.running.push(id);
                true
            }
            Some(_) => false,
            None => self.open_until.is_none(),
        }
    }

    fn write_off(&mut self, now: u64) {
        if let Some(trial) = self.trial.as_mut().filter(|trial| now - trial.latest >= 10_000) {
            trial.written_off.append(&mut trial.running);
        }
    }

    fn judge(&mut self, id: usize, bad: bool, now: u64, buckets: u64, min_calls: u64) {
        match &mut self.trial {
            Some(trial) if !trial.running.contains(&id) && !trial.written_off.contains(&id) => {}
            Some(_) if bad => (self.trial, self.open_until) = (None, Some(now + OPEN_FOR)),
            Some(trial) if trial.good + 1 < PROBES => trial.good += 1,
            Some(_) => (self.trial, self.ended) = (None, Vec::new()),
            None if self.open_until.is_some() => {}
            None => {
                self.ended.push((now, bad));
                self.ended.retain(|(at, _)| at * buckets / PER + buckets > now * buckets / PER);
                let (total, bad) =
                    (self.ended.len(), self.ended.iter().filter(|(_, bad)| *bad).count());
                if total as u64 >= min_calls && 10 * bad > 4 * total {
                    self.open_until = Some(now + OPEN_FOR);
                }
            }
        }
    }

    fn leave(&mut self, id: usize) {
        self.in_flight.retain(|other| *other != id);
        self.trial.iter_mut().for_each(|trial| trial.running.retain(|other| *other != id));
    }
}
