//! What hotspot and gateway rules share: an allowance for each value.

use std::collections::BTreeMap;
use std::time::Duration;

use super::cluster::{self, ClusterFields};
use super::validate::{self, Checked};

/// A view of the fields that say how much each value may do.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Allowance<'a> {
    pub(crate) limit: Option<f64>,
    pub(crate) concurrency: Option<u32>,
    pub(crate) per: Option<Duration>,
    pub(crate) burst: Option<u32>,
    pub(crate) queue: Option<Duration>,
    pub(crate) overrides: &'a BTreeMap<String, f64>,
    pub(crate) max_keys: Option<u32>,
    pub(crate) cluster: Option<ClusterFields>,
}

impl Allowance<'_> {
    pub(super) fn check(&self) -> Checked {
        validate::limit_or_concurrency(self.limit, self.concurrency)?;
        validate::period("per", self.per)?;
        validate::duration("queue", self.queue)?;
        validate::at_least_one("max_keys", self.max_keys)?;
        self.overrides
            .values()
            .try_for_each(|limit| validate::amount("overrides", Some(*limit)))?;
        let burst = ("burst", self.burst.is_some_and(|burst| burst > 0));
        if self.concurrency.is_some() {
            let (per, queue) = (("per", self.per.is_some()), ("queue", self.queue.is_some()));
            validate::unused_with("concurrency", &[per, burst, queue])?;
        }
        if self.queue.is_some() {
            validate::unused_with("queue", &[burst])?;
        }
        cluster::check(self.cluster)
    }
}

/// Gives a rule type the builder methods of an allowance, and its fields the view of it.
macro_rules! allowance {
    ($name:ident($fields:ident)) => {
        impl $name {
            /// Lets each value save up this many calls beyond its limit.
            pub fn burst(mut self, burst: u32) -> Self {
                self.0.burst = Some(burst);
                self
            }

            /// Spaces each value's calls evenly, and lets each wait less than `longest` for its turn.
            pub fn queue(mut self, longest: Duration) -> Self {
                self.0.queue = Some(longest);
                self
            }

            /// Gives one value a limit of its own: an entry of `overrides`.
            pub fn override_for(mut self, value: impl Into<String>, limit: impl Into<f64>) -> Self {
                self.0.overrides.insert(value.into(), limit.into());
                self
            }

            /// How many values are remembered; 20,000 by default.
            pub fn max_keys(mut self, keys: u32) -> Self {
                self.0.max_keys = Some(keys);
                self
            }

            /// Shares each value's limit with other instances.
            pub fn cluster(mut self, cluster: $crate::Cluster) -> Self {
                self.0.cluster = Some(cluster.0);
                self
            }
        }

        impl $fields {
            pub(crate) fn allowance(&self) -> $crate::rule::keyed::Allowance<'_> {
                $crate::rule::keyed::Allowance {
                    limit: self.limit,
                    concurrency: self.concurrency,
                    per: self.per,
                    burst: self.burst,
                    queue: self.queue,
                    overrides: &self.overrides,
                    max_keys: self.max_keys,
                    cluster: self.cluster,
                }
            }

            pub(super) fn reduce_to_shape(&mut self) {
                self.per.get_or_insert($crate::rule::defaults::PER);
                self.max_keys.get_or_insert($crate::rule::defaults::MAX_KEYS);
                self.concurrency = self.concurrency.and(Some(0));
                self.queue = self.queue.and(Some(Duration::ZERO));
                self.cluster = self.cluster.and(Some(ClusterFields::default()));
                (self.limit, self.burst) = (None, None);
                self.overrides.clear();
            }
        }
    };
}

pub(super) use allowance;
