//! A value of any length, in 32 bytes.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::net::{IpAddr, Ipv6Addr};

use siphasher::sip128::SipHasher13;

const INLINE: usize = 31;
/// What a long value keeps of its start, for people to recognise it by. A digest fills the rest.
const KEPT: usize = 15;

// The last byte is the length of an inline value, or one of these.
const DIGEST: u8 = 0xfd;
const IP: u8 = 0xfe;
const MISSING: u8 = 0xff;

/// The secret that long values are digested with, so that no client can make two collide.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Secret(pub(crate) u64, pub(crate) u64);

impl Secret {
    /// For rules that a fleet shares, whose instances must agree on every key.
    pub(crate) const FLEET: Self = Self(0, 0);

    pub(crate) fn digest(self, bytes: &[u8]) -> u128 {
        SipHasher13::new_with_keys(self.0, self.1).hash(bytes).as_u128()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(align(8))]
pub(crate) struct Key(pub(crate) [u8; INLINE + 1]);

impl Key {
    #[inline]
    pub(crate) fn of(value: &[u8], secret: Secret) -> Self {
        if value.len() <= INLINE {
            return Self::tagged(value, value.len() as u8);
        }
        let mut key = Self::tagged(&value[..KEPT], DIGEST);
        key.0[KEPT..INLINE].copy_from_slice(&secret.digest(value).to_le_bytes());
        key
    }

    #[inline]
    pub(crate) fn of_ip(ip: IpAddr) -> Self {
        let ip = match ip {
            IpAddr::V4(ip) => ip.to_ipv6_mapped(),
            IpAddr::V6(ip) => ip,
        };
        Self::tagged(&ip.octets(), IP)
    }

    /// The one value of all requests that lack the attribute.
    pub(crate) fn missing() -> Self {
        Self::tagged(&[], MISSING)
    }

    #[inline]
    fn tagged(bytes: &[u8], tag: u8) -> Self {
        let mut key = Self::default();
        key.0[..bytes.len()].copy_from_slice(bytes);
        key.0[INLINE] = tag;
        key
    }
}

impl Hash for Key {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.as_chunks().0.iter().for_each(|half| state.write_u128(u128::from_ne_bytes(*half)));
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = |len: usize| String::from_utf8_lossy(&self.0[..len]);
        match self.0[INLINE] {
            MISSING => f.write_str("(missing)"),
            IP => Ipv6Addr::from(std::array::from_fn::<u8, 16, _>(|i| self.0[i]))
                .to_canonical()
                .fmt(f),
            DIGEST => write!(f, "{}…{:02x}{:02x}", text(KEPT), self.0[KEPT], self.0[KEPT + 1]),
            len => f.write_str(&text(len.into())),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_that_differ_anywhere_are_different_keys() {
        let values = ["", "\0", &"a".repeat(31), &"a".repeat(32), &("a".repeat(31) + "b")];
        let mut keys: Vec<_> =
            values.iter().map(|value| Key::of(value.as_bytes(), Secret(1, 2)).0).collect();
        keys.push(Key::missing().0);
        keys.sort();
        keys.dedup();
        assert_eq!(keys.len(), values.len() + 1);
    }

    #[test]
    fn keys_show_as_text() {
        assert_eq!(Key::of_ip([192, 0, 2, 1].into()).to_string(), "192.0.2.1");
        assert!(Key::of(&[b'x'; 99], Secret(1, 2)).to_string().starts_with("xxxxxxxxxxxxxxx…"));
    }
}
