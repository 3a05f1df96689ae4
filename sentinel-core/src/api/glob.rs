//! Globs over paths.

/// Whether `glob` matches all of `path`: `?` is one character, `*` any run inside a segment, and a
/// segment `**` any number of segments.
pub fn glob_matches(glob: &str, path: &str) -> bool {
    // A closure finds short segments' ends faster than a `char` pattern does.
    let is_slash = |c: char| c == '/';
    let segment_matches = |glob: &&str, segment: &&str| {
        glob == segment
            || wildcard(glob.chars(), segment.chars(), |c| *c == '*', |c, d| *c == '?' || c == d)
    };
    wildcard(
        glob.split(is_slash),
        path.split(is_slash),
        |segment| *segment == "**",
        segment_matches,
    )
}

/// Matches two sequences, where a star stands for any run of items. Going back only to the latest
/// star is enough, and keeps the time to the product of the lengths.
fn wildcard<P: Iterator + Clone, T: Iterator + Clone>(
    mut pattern: P,
    mut text: T,
    is_star: impl Fn(&P::Item) -> bool,
    matches: impl Fn(&P::Item, &T::Item) -> bool,
) -> bool {
    let mut after_star: Option<(P, T)> = None;
    loop {
        let wanted = pattern.next();
        if wanted.as_ref().is_some_and(&is_star) {
            if pattern.clone().next().is_none() {
                return true;
            }
            after_star = Some((pattern.clone(), text.clone()));
            continue;
        }
        match (wanted, text.next()) {
            (None, None) => return true,
            (Some(wanted), Some(item)) if matches(&wanted, &item) => {}
            _ => {
                let Some((rest, unmatched)) = &mut after_star else { return false };
                if unmatched.next().is_none() {
                    return false;
                }
                (pattern, text) = (rest.clone(), unmatched.clone());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::glob_matches;

    #[test]
    fn wildcards_respect_segments() {
        for (glob, hits, misses) in [
            ("/a/**", &["/a", "/a/", "/a/b/c"][..], &["/ab", "/A"][..]),
            ("/a/*", &["/a/b", "/a/"], &["/a", "/a/b/c"]),
            ("/**/x/?.j*g", &["/x/é.jpg", "/x/x/a.jpegg"], &["/x/ab.jpg", "/x/a.jpgx"]),
        ] {
            hits.iter().for_each(|path| assert!(glob_matches(glob, path), "{glob} {path}"));
            misses.iter().for_each(|path| assert!(!glob_matches(glob, path), "{glob} {path}"));
        }
    }
}
