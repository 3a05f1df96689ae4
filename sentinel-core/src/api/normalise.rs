//! The path that a lenient backend would see.

/// A quick test that spares ordinary paths from being normalised and matched twice.
pub(super) fn may_change(path: &str) -> bool {
    // With no early exit, the compiler tests many bytes at once.
    let is_odd = |(byte, next): (&u8, &u8)| {
        matches!(next, b'%' | b';') | (*byte == b'/') & matches!(next, b'/' | b'.')
    };
    let bytes = path.as_bytes();
    let odd = bytes
        .iter()
        .zip(bytes.get(1..).unwrap_or_default())
        .fold(false, |odd, pair| odd | is_odd(pair));
    odd || !path.starts_with('/') || path.len() > 1 && path.ends_with('/')
}

/// Writes `path` to `out` with unreserved escapes decoded, each segment cut at its first `;`,
/// empty segments dropped, and `.` and `..` resolved.
pub fn normalise_path(path: &str, out: &mut String) {
    out.clear();
    for segment in path.split('/') {
        let start = out.len();
        out.push('/');
        decode_unreserved(segment.split(';').next().unwrap_or_default(), out);
        match &out[start + 1..] {
            "" | "." => out.truncate(start),
            ".." => out.truncate(out[..start].rfind('/').unwrap_or(0)),
            _ => {}
        }
    }
    if out.is_empty() {
        out.push('/');
    }
}

fn decode_unreserved(mut rest: &str, out: &mut String) {
    while let Some((plain, escaped)) = rest.split_once('%') {
        out.push_str(plain);
        let digit = |at: usize| char::from(*escaped.as_bytes().get(at)?).to_digit(16);
        let decoded =
            digit(0).zip(digit(1)).and_then(|(high, low)| char::from_u32(high * 16 + low));
        let unreserved = decoded.filter(|c| c.is_ascii_alphanumeric() || "-._~".contains(*c));
        out.push(unreserved.unwrap_or('%'));
        rest = if unreserved.is_some() { &escaped[2..] } else { escaped };
    }
    out.push_str(rest);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn odd_spellings_become_the_plain_path() {
        let mut out = String::new();
        for (path, plain) in [
            ("//a/./b;v=1/", "/a/b"),
            ("/x/%2e%2E/../%61", "/a"),
            ("/a/..;/b", "/b"),
            ("/a%2Fb%25%é%6", "/a%2Fb%25%é%6"),
            ("/..", "/"),
        ] {
            normalise_path(path, &mut out);
            assert_eq!(out, plain);
            assert!(may_change(path));
        }
        assert!(!may_change("/a/b.json") && !may_change("/"));
    }
}
