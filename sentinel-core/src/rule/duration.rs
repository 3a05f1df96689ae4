//! Durations as rule files spell them: a number and a unit, such as `250ms` or `1.5h`.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

const UNITS: [(&str, u128); 7] = [
    ("d", 86_400_000_000_000),
    ("h", 3_600_000_000_000),
    ("m", 60_000_000_000),
    ("s", 1_000_000_000),
    ("ms", 1_000_000),
    ("us", 1_000),
    ("ns", 1),
];

/// Reads a duration such as `250ms`.
///
/// # Errors
///
/// Says what is wrong with the text and how to write it.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let trimmed = text.trim();
    let digits = trimmed.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(trimmed.len());
    let (number, unit) = trimmed.split_at(digits);
    if unit.is_empty() && !number.is_empty() {
        return Err(needs_unit(number));
    }
    let scale = UNITS.iter().find(|(name, _)| *name == unit.trim_start());
    scale.and_then(|(_, scale)| scaled(number, *scale)).ok_or_else(|| {
        format!(
            "{text:?} is not a duration: write a number and one of ms, s, m, h or d, as in 250ms"
        )
    })
}

fn scaled(number: &str, scale: u128) -> Option<Duration> {
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let digits: u128 = format!("{whole}{fraction}").parse().ok()?;
    let nanos = digits.checked_mul(scale)? / 10u128.checked_pow(fraction.len().try_into().ok()?)?;
    Some(Duration::new((nanos / 1_000_000_000).try_into().ok()?, (nanos % 1_000_000_000) as u32))
}

fn needs_unit(number: impl fmt::Display) -> String {
    format!("a duration needs a unit: write {number}ms or {number}s, for example")
}

/// Writes a duration in the largest unit that loses nothing.
pub fn format_duration(duration: Duration) -> String {
    let nanos = duration.as_nanos();
    match UNITS.iter().find(|(_, scale)| nanos >= *scale && nanos.is_multiple_of(*scale)) {
        Some((unit, scale)) => format!("{}{unit}", nanos / scale),
        None => "0ms".to_owned(),
    }
}

struct Spelled(Duration);

impl Serialize for Spelled {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&format_duration(self.0))
    }
}

impl<'de> Deserialize<'de> for Spelled {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(SpelledVisitor)
    }
}

struct SpelledVisitor;

impl de::Visitor<'_> for SpelledVisitor {
    type Value = Spelled;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a duration with a unit, such as 250ms or 10s")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Spelled, E> {
        parse_duration(text).map(Spelled).map_err(E::custom)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Spelled, E> {
        Err(E::custom(needs_unit(number)))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Spelled, E> {
        Err(E::custom(needs_unit(number)))
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Spelled, E> {
        Err(E::custom(needs_unit(number)))
    }
}

pub(super) fn serialize<S: Serializer>(value: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
    Spelled(*value).serialize(serializer)
}

pub(super) fn deserialize<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Duration, D::Error> {
    Spelled::deserialize(deserializer).map(|spelled| spelled.0)
}

pub(super) mod optional {
    use super::{Deserialize, Deserializer, Duration, Serialize, Serializer, Spelled};

    pub(crate) fn serialize<S: Serializer>(
        value: &Option<Duration>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        value.map(Spelled).serialize(serializer)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Option<Duration>, D::Error> {
        Ok(Option::<Spelled>::deserialize(deserializer)?.map(|spelled| spelled.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_written_in_their_largest_whole_unit() {
        for (text, written) in [("1.5s", "1500ms"), ("60 m", "1h"), ("0s", "0ms"), ("7ns", "7ns")] {
            assert_eq!(format_duration(parse_duration(text).unwrap()), written);
        }
    }

    #[test]
    fn what_is_no_duration_is_refused() {
        assert!(parse_duration("500").unwrap_err().contains("needs a unit"));
        for text in ["", "s", "-1s", "1.2.3s", "1w", "1M", &format!("{}d", u128::MAX)] {
            assert!(parse_duration(text).unwrap_err().contains("not a duration"), "{text}");
        }
    }
}
