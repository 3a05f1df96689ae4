//! Waits out a ticket without blocking.

use std::pin::Pin;
use std::task::{Context, Poll};

use sentinel_core::{Blocked, Decision, Entry, Ticket};
use tokio::time::{Instant, Sleep};

#[derive(Debug)]
pub(crate) struct Queued {
    ticket: Option<Ticket>,
    /// Made on the first poll, which unlike `call` is sure to be inside the runtime.
    timer: Option<Pin<Box<Sleep>>>,
}

impl Queued {
    pub(crate) fn new(ticket: Ticket) -> Self {
        Self { ticket: Some(ticket), timer: None }
    }
}

impl Future for Queued {
    type Output = Result<Entry, Blocked>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        while let Some(decision) = self.ticket.take().map(Ticket::resume) {
            let ticket = match decision {
                Decision::Admitted(entry) => return Poll::Ready(Ok(entry)),
                Decision::Blocked(blocked) => return Poll::Ready(Err(blocked)),
                Decision::Wait(ticket) => ticket,
            };
            let deadline = Instant::now() + ticket.delay();
            let timer =
                self.timer.get_or_insert_with(|| Box::pin(tokio::time::sleep_until(deadline)));
            timer.as_mut().reset(deadline);
            let is_over = ticket.poll_decided(cx).is_ready() || timer.as_mut().poll(cx).is_ready();
            self.ticket = Some(ticket);
            if !is_over {
                break;
            }
        }
        Poll::Pending
    }
}
