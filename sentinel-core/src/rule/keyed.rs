//! What hotspot and gateway rules share: an allowance for each value.
//!
//! A field that both have is added here alone.

use std::collections::BTreeMap;
use std::time::Duration;

use super::cluster::{self, ClusterFields};
use super::defaults;
use super::shape::Shape;
use super::validate::{self, Checked};

/// A view of the fields that say how much each value may do.
#[derive(Clone, Copy, Debug)]
pub(crate) struct KeyedFields<'a> {
    pub(crate) limit: Option<f64>,
    pub(crate) concurrency: Option<u32>,
    pub(crate) per: Option<Duration>,
    pub(crate) burst: Option<u32>,
    pub(crate) queue: Option<Duration>,
    pub(crate) overrides: &'a BTreeMap<String, f64>,
    pub(crate) max_keys: Option<u32>,
    pub(crate) cluster: Option<ClusterFields>,
}

impl KeyedFields<'_> {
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

    pub(super) fn write_shape(self, shape: &mut Shape) {
        let Self { concurrency, per, queue, max_keys, cluster, limit: _, burst: _, overrides: _ } =
            self;
        let per = per.unwrap_or(defaults::PER);
        shape.stored.flag(concurrency.is_some()).flag(queue.is_some()).duration(Some(per));
        let max_keys = max_keys.unwrap_or(defaults::MAX_KEYS);
        shape.local.number(Some(max_keys.into())).flag(cluster.is_some());
    }
}

/// Declares the fields of a keyed rule: those given, then the shared ones, with their builder
/// methods. serde's `flatten` would not refuse unknown fields.
macro_rules! keyed_fields {
    (
        $(#[$attribute:meta])*
        $fields:ident of $rule:ident { $($(#[$own_attribute:meta])* $own:ident: $own_type:ty,)* }
    ) => {
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        $(#[$attribute])*
        #[serde(deny_unknown_fields)]
        #[allow(missing_docs, reason = "the rule reference describes each field")]
        pub struct $fields {
            #[serde(skip_serializing_if = "is_default")]
            pub id: Option<String>,
            $($(#[$own_attribute])* pub $own: $own_type,)*
            #[serde(serialize_with = "number::optional", skip_serializing_if = "is_default")]
            pub limit: Option<f64>,
            #[serde(skip_serializing_if = "is_default")]
            pub concurrency: Option<u32>,
            #[serde(default, with = "duration::optional", skip_serializing_if = "is_default")]
            pub per: Option<Duration>,
            #[serde(skip_serializing_if = "is_default")]
            pub burst: Option<u32>,
            #[serde(default, with = "duration::optional", skip_serializing_if = "is_default")]
            pub queue: Option<Duration>,
            #[serde(default, serialize_with = "number::by_name", skip_serializing_if = "is_default")]
            pub overrides: std::collections::BTreeMap<String, f64>,
            #[serde(skip_serializing_if = "is_default")]
            pub max_keys: Option<u32>,
            #[serde(skip_serializing_if = "is_default")]
            pub cluster: Option<$crate::rule::cluster::ClusterFields>,
            #[serde(default, skip_serializing_if = "is_default")]
            pub mode: $crate::Mode,
        }

        impl $fields {
            pub(crate) fn keyed(&self) -> $crate::rule::keyed::KeyedFields<'_> {
                let Self {
                    limit, concurrency, per, burst, queue, ref overrides, max_keys, cluster,
                    id: _, mode: _, $($own: _,)*
                } = *self;
                $crate::rule::keyed::KeyedFields {
                    limit, concurrency, per, burst, queue, overrides, max_keys, cluster,
                }
            }

            /// The fields that only this kind has.
            fn own(&self) -> ($(&$own_type,)*) {
                ($(&self.$own,)*)
            }
        }

        impl $rule {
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
    };
}

pub(super) use keyed_fields;
