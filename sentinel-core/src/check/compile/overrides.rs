//! The values that have a limit of their own.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

use crate::address::Address;
use crate::hash::{self, Map};
use crate::meter::key::{Key, Secret};

#[derive(Debug)]
pub(crate) struct Overrides(Map<Key, f64>);

impl Overrides {
    /// `is_host` says that the values are hosts, which are read in lower case.
    pub(super) fn new(
        limits: &BTreeMap<String, f64>,
        is_host: bool,
        secret: Secret,
    ) -> Option<Arc<Self>> {
        let mut by_key = hash::map();
        for (value, limit) in limits {
            let value = if is_host { value.to_ascii_lowercase() } else { value.clone() };
            by_key.insert(Key::of(value.as_bytes(), secret), *limit);
            // Addresses are keyed in binary, and IPv6 ones mostly by their network.
            if let Ok(ip) = value.parse::<IpAddr>().map(Address::from) {
                let network = ip.network(Address::DEFAULT_IPV6_PREFIX);
                by_key.insert(Key::of_ip(ip), *limit);
                by_key.entry(Key::of_ip(network)).or_insert(*limit);
            }
        }
        (!limits.is_empty()).then(|| Arc::new(Self(by_key)))
    }

    pub(crate) fn get(&self, key: &Key) -> Option<f64> {
        self.0.get(key).copied()
    }
}
