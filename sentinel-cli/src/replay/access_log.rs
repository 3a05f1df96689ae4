//! One line of an nginx or Apache access log, in the common or combined format.

use std::time::Duration;

use jiff::Timestamp;
use sentinel_core::internal::PlainRequest;

use super::call::{RecordedCall, span};

/// The request, at the whole second that the log gives and with no resource yet, and its method.
pub(super) fn parse(line: &str) -> Option<(RecordedCall, &str)> {
    let (before, rest) = line.split_once(" [")?;
    let (time, rest) = rest.split_once(']')?;
    let (request_line, rest) = quoted(rest)?;
    let mut request_line = request_line.split(' ');
    let (method, target) = (request_line.next()?, origin_form(request_line.next()?)?);
    let status: u16 = rest.split_whitespace().next()?.parse().ok()?;

    // Apache's vhost_combined puts the host before the client.
    let mut clients = before.split([' ', ',']).filter(|word| !word.is_empty());
    let (first, second) = (clients.next()?, clients.next().unwrap_or_default());
    let ip = first.parse().or(second.parse()).ok();
    let mut headers = Vec::new();
    if ip.is_some() && first.parse::<std::net::IpAddr>().is_err() {
        let host = first.trim_end_matches(":80").trim_end_matches(":443");
        headers.push(("host".to_owned(), host.to_owned()));
    }
    let mut tail = rest;
    for name in ["referer", "user-agent"] {
        let Some((value, after)) = quoted(tail) else { break };
        if value != "-" {
            headers.push((name.to_owned(), value.to_owned()));
        }
        tail = after;
    }

    let call = RecordedCall {
        at: timestamp(time)?,
        work: request_time(tail).unwrap_or_default(),
        fails: status >= 500,
        weight: 1,
        request: Some(PlainRequest { target: target.to_owned(), ip, headers }),
        ..Default::default()
    };
    Some((call, method))
}

/// The next text in double quotes, and what follows it.
fn quoted(text: &str) -> Option<(&str, &str)> {
    let (_, inside) = text.split_once('"')?;
    let mut escaped = false;
    let end = inside.bytes().position(|byte| {
        let closes = byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        closes
    })?;
    Some((&inside[..end], &inside[end + 1..]))
}

/// The path and query, also of the whole URL that a proxy logs.
fn origin_form(target: &str) -> Option<&str> {
    if target.starts_with('/') || target == "*" {
        return Some(target);
    }
    let (_, rest) = target.split_once("://")?;
    Some(rest.find('/').map_or("/", |path| &rest[path..]))
}

fn timestamp(text: &str) -> Option<Duration> {
    let time =
        Timestamp::strptime("%d/%b/%Y:%H:%M:%S%.f %z", text).or_else(|_| text.parse()).ok()?;
    span(time.as_second() as f64)
}

/// nginx's `$request_time`, as `rt=0.012`, `request_time=0.012`, or the first bare decimal.
fn request_time(tail: &str) -> Option<Duration> {
    let words = || tail.split_whitespace();
    let labelled =
        words().find_map(|word| word.strip_prefix("rt=").or(word.strip_prefix("request_time=")));
    let bare = || words().find(|word| word.contains('.') && word.parse::<f64>().is_ok());
    span(labelled.or_else(bare)?.trim_matches('"').parse().ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    const TIME: &str = "[10/Oct/2023:13:55:36 -0700]";

    #[test]
    fn the_combined_format_gives_time_client_headers_and_outcome() {
        let line = format!(
            r#"2001:db8::1 - jo {TIME} "POST /a?b=1 HTTP/2.0" 502 7 "-" "x \"1.5\"" "-" 0.250"#
        );
        let (call, method) = parse(&line).unwrap();
        assert_eq!((method, call.at.as_secs(), call.fails), ("POST", 1_696_971_336, true));
        assert_eq!(call.work, Duration::from_millis(250));
        let request = call.request.unwrap();
        assert_eq!((&*request.target, request.ip), ("/a?b=1", "2001:db8::1".parse().ok()));
        assert_eq!(request.headers, [("user-agent".into(), r#"x \"1.5\""#.into())]);
    }

    #[test]
    fn a_virtual_host_an_iso_time_and_a_whole_url_are_read() {
        let line = r#"shop.test:443 192.0.2.1 - - [2023-10-10T20:55:36+00:00] "GET http://x/a HTTP/1.1" 200 -"#;
        let (call, _) = parse(line).unwrap();
        assert_eq!((call.at.as_secs(), call.fails), (1_696_971_336, false));
        let request = call.request.unwrap();
        assert_eq!((&*request.target, request.ip), ("/a", "192.0.2.1".parse().ok()));
        assert_eq!(request.headers, [("host".into(), "shop.test".into())]);
    }

    #[test]
    fn what_was_no_request_is_unreadable() {
        for rest in
            [r#""-" 400 0"#, r#""\x16\x03\x01" 400 0"#, r#""GET /a HTTP/1.1""#, r#""GET /a"#]
        {
            assert!(parse(&format!("192.0.2.1 - - {TIME} {rest}")).is_none(), "{rest}");
        }
        assert!(
            parse(r#"192.0.2.1 - - [31/Feb/2023:00:00:00 +0000] "GET / HTTP/1.1" 200 0"#).is_none()
        );
    }
}
