//! System rules. Each has one state for all resources.

use std::sync::Arc;

use super::flow_state::{Counting, FlowLimit};
use super::{Ending, FlowCheck, Meter, Passed, Refused, States, Taken};
use crate::clock::{Nanos, SECOND, nanos};
use crate::machine::Gauges;
use crate::meter::latency::Latency;
use crate::meter::places::Places;
use crate::rule::system::{Metric, SystemFields, SystemLimit};

pub(super) fn meter(fields: &SystemFields, gauges: &Arc<Gauges>, states: &mut States<'_>) -> Meter {
    let flow = |limit| Meter::Flow(FlowCheck::for_all_resources(limit, states));
    let signal = match (fields.metric, fields.limit) {
        (_, SystemLimit::Time(limit)) => Signal::ResponseTime(nanos(limit)),
        (Metric::Load, SystemLimit::Number(limit)) => Signal::Load(limit),
        (Metric::Cpu, SystemLimit::Number(limit)) => Signal::Cpu(limit),
        (Metric::Concurrency, SystemLimit::Number(limit)) => {
            return flow(FlowLimit::places(limit as u64, false));
        }
        (Metric::Qps | Metric::AvgRt, SystemLimit::Number(limit)) => {
            return flow(FlowLimit::whole(Counting::Window { buckets: 2 }, limit as u64, SECOND));
        }
    };
    let traffic = states.of_rule(|words| Traffic {
        latency: Latency::default(),
        running: Places::new(words.next()),
    });
    Meter::Load(LoadCheck { signal, bbr: fields.bbr, gauges: gauges.clone(), traffic })
}

/// What is watched, with its limit.
#[derive(Clone, Copy, Debug)]
enum Signal {
    ResponseTime(Nanos),
    Load(f64),
    Cpu(f64),
}

#[derive(Debug)]
struct Traffic {
    latency: Latency,
    running: Places,
}

/// A rule that refuses on a sign of overload rather than on a count.
#[derive(Debug)]
pub(super) struct LoadCheck {
    signal: Signal,
    bbr: bool,
    gauges: Arc<Gauges>,
    traffic: Arc<Traffic>,
}

impl LoadCheck {
    pub(super) fn take(&self, now: Nanos) -> Result<Passed, Refused> {
        let Traffic { latency, running } = &*self.traffic;
        let overloaded = match self.signal {
            Signal::ResponseTime(limit) => latency.mean_exceeds(now, limit),
            Signal::Load(limit) => self.gauges.load() > limit,
            Signal::Cpu(limit) => self.gauges.cpu() > limit,
        };
        if overloaded && (!self.bbr || running.taken() as f64 > latency.capacity(now)) {
            return Err(Refused::default());
        }
        let reads_traffic = self.bbr || matches!(self.signal, Signal::ResponseTime(_));
        Ok(if reads_traffic { Taken::Load } else { Taken::Nothing }.at_once())
    }

    pub(super) fn running(&self) -> &Places {
        &self.traffic.running
    }

    pub(super) fn judge(&self, ending: Ending) {
        self.traffic.latency.record(ending.now, ending.response_time, ending.weight.into());
    }
}
