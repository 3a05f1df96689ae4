//! A command on its way to the worker.

use std::sync::Arc;
use std::time::{Duration, Instant};

use redis::RedisResult;

use super::Shared;
use super::accounts::CountId;
use super::scripts::{Args, Kind, Outcome};
use crate::connection::Connection;

type Then = Box<dyn FnOnce(&Arc<Shared>, Option<Outcome>) + Send>;

/// However it ends, even dropped unsent, its continuation runs once: no call is left waiting.
pub(super) struct Job {
    shared: Arc<Shared>,
    kind: Kind,
    id: CountId,
    args: Args,
    number: u64,
    timeout: Duration,
    then: Option<Then>,
    outcome: Option<Outcome>,
}

impl Job {
    pub(super) fn new(shared: &Arc<Shared>, kind: Kind, id: CountId, args: Args) -> Self {
        let (shared, number) = (shared.clone(), shared.health.issue(Instant::now()));
        Self { shared, kind, id, args, number, timeout: Duration::MAX, then: None, outcome: None }
    }

    /// Marks it as a question, which a call waits on for this long.
    pub(super) fn within(mut self, timeout: Duration) -> Self {
        self.timeout = timeout;
        self
    }

    pub(super) fn then(
        mut self,
        then: impl FnOnce(&Arc<Shared>, Option<Outcome>) + Send + 'static,
    ) -> Self {
        self.then = Some(Box::new(then));
        self
    }

    /// Sends something that makes room. An earlier question may still come back refused, so the
    /// refusal is forgotten once more after it.
    pub(super) fn send_making_room(self) {
        let id = self.id;
        self.then(move |shared, _| shared.accounts.forget_refusal(id)).send();
    }

    /// No account may be locked, as the continuation runs at once if the worker has ended.
    pub(super) fn send(self) {
        let shared = self.shared.clone();
        let _ = shared.jobs.send(self);
    }

    pub(super) async fn run(mut self, mut connection: Connection) -> RedisResult<()> {
        let key = self.shared.namespace.count(self.kind.name(), self.id.0);
        let sent = Instant::now();
        let numbers = connection.run(self.kind.script(), &[key], &self.args).await?;
        self.outcome = Some(Outcome::new(numbers, sent, Instant::now()));
        Ok(())
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.shared.health.settle(self.number, self.timeout, Instant::now());
        if let Some(then) = self.then.take() {
            then(&self.shared, self.outcome);
        }
    }
}
