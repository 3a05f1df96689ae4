//! A client's address.

use std::net::{IpAddr, Ipv6Addr};

const IPV4_MAPPED: u128 = 0xffff << 32;

/// An IP address in IPv6's space, where an IPv4 address and its mapped form are one.
///
/// It is a single integer because `IpAddr`'s 17 bytes are slow to pass around.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address(pub(crate) u128);

impl Address {
    /// One subscriber usually holds a whole /64.
    pub const DEFAULT_IPV6_PREFIX: u8 = 64;

    /// What a client is counted by: all of an IPv4 address, and the network of an IPv6 one.
    #[inline]
    #[must_use]
    pub fn network(self, ipv6_prefix: u8) -> Self {
        if self.0 >> 32 << 32 == IPV4_MAPPED {
            return self;
        }
        Self(self.0 & !u128::MAX.checked_shr(ipv6_prefix.into()).unwrap_or(0))
    }
}

impl From<IpAddr> for Address {
    #[inline]
    fn from(ip: IpAddr) -> Self {
        Self(match ip {
            IpAddr::V4(ip) => IPV4_MAPPED | u128::from(ip.to_bits()),
            IpAddr::V6(ip) => ip.to_bits(),
        })
    }
}

impl From<Address> for IpAddr {
    fn from(address: Address) -> Self {
        Ipv6Addr::from_bits(address.0).to_canonical()
    }
}
