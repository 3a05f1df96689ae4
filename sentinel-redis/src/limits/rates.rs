//! Permits of windows, buckets and queues: taken one call at a time or in batches, and handed back.

use std::sync::Arc;
use std::time::{Duration, Instant};

use sentinel_core::internal::fleet::{Answer, Grant, Promise};

use super::Shared;
use super::account::{Permits, Verdict, Waiter};
use super::accounts::CountId;
use super::job::Job;
use super::limit::Limit;
use super::scripts::{Kind, Outcome};
use crate::connection::MAX_UNANSWERED;

/// What one call wants of one count.
#[derive(Clone, Copy, Debug)]
pub(super) struct Request {
    pub(super) id: CountId,
    pub(super) limit: Limit,
    pub(super) weight: u32,
    pub(super) timeout: Duration,
}

impl Request {
    /// Answers from the permits in stock or from a remembered refusal, if it can.
    pub(super) fn answer_locally(&self, shared: &Arc<Shared>, now: Instant) -> Option<Answer> {
        let mut shard = shared.accounts.shard(self.id);
        let account = shard.0.get_mut(&self.id)?;
        if account.limit != self.limit {
            account.limit = self.limit;
            account.forget_refusal();
        } else if let Some(verdict) = account.decide(self.weight, now, now) {
            drop(shard);
            return Some(self.answer(shared, verdict, now));
        }
        // What is left is of no use to this call, and must not be what stands in its way.
        let unused = account.clear_stock(now);
        drop(shard);
        hand_back(shared, self.id, self.limit, unused);
        None
    }

    pub(super) fn ask(self, shared: &Arc<Shared>, promise: Promise, now: Instant) {
        if self.limit.batch == 0 {
            return self.ask_alone(shared, promise);
        }
        let mut shard = shared.accounts.shard(self.id);
        let account = shard.open(self.id, self.limit, now);
        let Some(account) = account.filter(|account| account.waiters.len() < MAX_UNANSWERED) else {
            drop(shard);
            return self.ask_alone(shared, promise);
        };
        // A batch may have come in since the stock was found empty.
        if let Some(verdict) = account.decide(self.weight, now, now) {
            drop(shard);
            return promise.answer(self.answer(shared, verdict, now));
        }
        account.waiters.push_back(Waiter { weight: self.weight, arrived: now, promise });
        let order = if account.waiters.len() == 1 { account.order(now) } else { None };
        drop(shard);
        self.ask_for_batch(shared, order);
    }

    fn ask_alone(self, shared: &Arc<Shared>, promise: Promise) {
        let then = move |shared: &Arc<Shared>, outcome: Option<Outcome>| {
            let Some(outcome) = outcome else { return };
            promise.answer(match (outcome.count, self.limit.kind()) {
                (0, _) => self.refused(shared, &outcome),
                (_, Kind::Pacing) => {
                    self.turn(shared, (outcome.received, outcome.wait), Some(outcome.receipt))
                }
                _ => self.answer(shared, Verdict::Pass(Permits::of(&outcome)), outcome.received),
            });
        };
        self.job(shared, 0).then(then).send();
    }

    fn ask_for_batch(self, shared: &Arc<Shared>, order: Option<(u32, u64)>) {
        let Some((weight, extra)) = order else { return };
        let request = Self { weight, ..self };
        request.job(shared, extra).then(move |shared, reply| request.serve(shared, reply)).send();
    }

    fn job(&self, shared: &Arc<Shared>, extra: u64) -> Job {
        let args = self.limit.take(self.weight, extra);
        Job::new(shared, self.limit.kind(), self.id, args).within(self.timeout)
    }

    /// Shares a batch among the calls that wait for it, and asks again for any that are left.
    fn serve(self, shared: &Arc<Shared>, outcome: Option<Outcome>) {
        let (mut shard, now) = (shared.accounts.shard(self.id), Instant::now());
        let Some(account) = shard.0.get_mut(&self.id) else { return };
        let mut waiters = std::mem::take(&mut account.waiters);
        // Dropping the waiters answers them, which must wait until the account is unlocked.
        let Some(outcome) = outcome else { return drop(shard) };
        let (mut verdicts, mut unused) = (Vec::with_capacity(waiters.len()), [None; 2]);
        if outcome.count > 0 {
            unused[0] = account.clear_stock(now);
            account.restock(self.weight, &outcome);
        } else if account.limit == self.limit {
            account.remember_refusal(self.weight, &outcome);
        }
        waiters.retain(|waiter| !waiter.promise.is_abandoned());
        for waiter in waiters {
            match account.decide(waiter.weight, waiter.arrived, now) {
                Some(verdict) => verdicts.push((waiter.promise, waiter.weight, verdict)),
                None => account.waiters.push_back(waiter),
            }
        }
        let (order, request) = (account.order(now), Self { limit: account.limit, ..self });
        if order.is_some() {
            unused[1] = account.clear_stock(now);
        }
        drop(shard);
        unused.into_iter().for_each(|unused| hand_back(shared, self.id, self.limit, unused));
        request.ask_for_batch(shared, order);
        for (promise, weight, verdict) in verdicts {
            promise.answer(Self { weight, ..self }.answer(shared, verdict, now));
        }
    }

    /// Remembers a refusal, and gives it as an answer.
    pub(super) fn refused(&self, shared: &Shared, outcome: &Outcome) -> Answer {
        let mut shard = shared.accounts.shard(self.id);
        let account = shard.open(self.id, self.limit, outcome.received);
        if let Some(account) = account.filter(|account| account.limit == self.limit) {
            account.remember_refusal(self.weight, outcome);
        }
        Answer::Refused { retry_after: Some(outcome.wait).filter(|wait| !wait.is_zero()) }
    }

    fn answer(&self, shared: &Arc<Shared>, verdict: Verdict, now: Instant) -> Answer {
        match verdict {
            Verdict::Pass(permits) => {
                let (shared, unspent) = (shared.clone(), Some(permits));
                let grant = Taken { shared, id: self.id, limit: self.limit, unspent };
                Answer::Granted { wait: Duration::ZERO, grant: Some(Box::new(grant)) }
            }
            Verdict::Turn(wait) => self.turn(shared, (now, wait), None),
            Verdict::Refuse(retry_after) => Answer::Refused { retry_after },
        }
    }

    fn turn(
        &self,
        shared: &Arc<Shared>,
        (now, wait): (Instant, Duration),
        receipt: Option<u64>,
    ) -> Answer {
        let turn =
            || Turn { shared: shared.clone(), request: *self, due: Some(now + wait), receipt };
        Answer::Granted { wait, grant: (!wait.is_zero()).then(|| Box::new(turn()) as _) }
    }
}

fn hand_back(shared: &Arc<Shared>, id: CountId, limit: Limit, permits: Option<Permits>) {
    if let Some(Permits { count, receipt, .. }) = permits {
        Job::new(shared, limit.kind(), id, limit.hand_back(count, receipt)).send_making_room();
    }
}

/// Hands back the permits that have expired, or all of them, and forgets the idle accounts.
pub(super) fn sweep(shared: &Arc<Shared>, everything: bool) {
    let (now, mut unused) = (Instant::now(), Vec::new());
    for mut shard in shared.accounts.shards() {
        shard.0.retain(|id, account| {
            let permits = if everything {
                account.clear_stock(now)
            } else {
                account.clear_expired_stock(now)
            };
            unused.extend(permits.map(|permits| (*id, account.limit, permits)));
            !account.is_idle(now)
        });
    }
    for (id, limit, permits) in unused {
        hand_back(shared, id, limit, Some(permits));
    }
}

/// One call's permits.
#[derive(Debug)]
struct Taken {
    shared: Arc<Shared>,
    id: CountId,
    limit: Limit,
    unspent: Option<Permits>,
}

impl Grant for Taken {
    fn spend(&mut self) {
        self.unspent = None;
    }
}

impl Drop for Taken {
    fn drop(&mut self) {
        let Some(permits) = self.unspent else { return };
        let (mut shard, now) = (self.shared.accounts.shard(self.id), Instant::now());
        let account = shard.open(self.id, self.limit, now);
        let unused = account.map_or(Some(permits), |account| account.take_back(permits, now));
        drop(shard);
        hand_back(&self.shared, self.id, self.limit, unused);
    }
}

/// One call's turn in a queue. If the call leaves before it, another call gets it.
#[derive(Debug)]
struct Turn {
    shared: Arc<Shared>,
    request: Request,
    /// `None` once the call has run.
    due: Option<Instant>,
    /// Redis's name for the turn, unless it came from a batch.
    receipt: Option<u64>,
}

impl Grant for Turn {
    fn spend(&mut self) {
        self.due = None;
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let (Request { id, limit, weight, .. }, now) = (self.request, Instant::now());
        let Some(due) = self.due.filter(|due| *due > now) else { return };
        if let Some(receipt) = self.receipt {
            self.shared.accounts.forget_refusal(id);
            Job::new(&self.shared, limit.kind(), id, limit.abandon_turn(weight, receipt))
                .send_making_room();
        } else if let Some(account) = self.shared.accounts.shard(id).open(id, limit, now) {
            account.keep_abandoned_turn(due, weight);
        }
    }
}
