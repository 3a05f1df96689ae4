use std::net::SocketAddr;
use std::time::SystemTime;

use axum::extract::ConnectInfo;
use sentinel_redis::Redis;
use sentinel_tests::{Backend, eventually, request, rules, send};
use sentinel_tower::{Extractor, Rules, Sentinel, SentinelLayer};
use tower::Layer;

use crate::server::RedisServer;
use crate::{history, recorded_text};

/// Runs a command whose arguments are in hexadecimal, as a process cannot be given a zero byte.
const RUN_HEX: &str = "
  local function byte(pair) return string.char(tonumber(pair, 16)) end
  for at = 2, #ARGV do ARGV[at] = ARGV[at]:gsub('..', byte) end
  redis.call(ARGV[1], KEYS[1], unpack(ARGV, 2))
  return 'OK'";

fn to_hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Makes the times in a count later. They are the only doubles in it that are this large.
fn shifted(count: &str, micros: f64) -> String {
    let double = |at| f64::from_bits(u64::from_str_radix(&count[at..at + 16], 16).unwrap());
    let shift = |number: f64| if number > 1e15 { number + micros } else { number };
    (0..count.len()).step_by(16).map(|at| to_hex(&shift(double(at)).to_be_bytes())).collect()
}

/// A Redis that holds the recorded keys, as if they had been written just now.
fn restored() -> (RedisServer, Redis) {
    let (server, dump) = (RedisServer::start(), recorded_text("0.2.0/redis.tsv"));
    let mut lines = dump.lines();
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() as f64;
    let age = (now - lines.next().unwrap().parse::<f64>().unwrap()) * 1e6;
    // A lease lasts six seconds, which a busy machine could miss.
    let in_an_hour = to_hex(((now + 3600.0) * 1e6).to_string().as_bytes());
    for line in lines {
        let [key, kind, parts @ ..] = &line.split('\t').collect::<Vec<_>>()[..] else { panic!() };
        let (command, arguments) = match *kind {
            "hash" => ("HSET", parts.iter().map(|part| part.to_string()).collect()),
            "zset" => ("ZADD", vec![in_an_hour.clone(), parts[0].to_owned()]),
            _ if key.ends_with("{rules}") => ("SET", vec![parts[0].to_owned()]),
            _ => ("SET", vec![shifted(parts[0], age)]),
        };
        let mut call = vec!["EVAL", RUN_HEX, "1", key, command];
        call.extend(arguments.iter().map(String::as_str));
        assert_eq!(server.cli(&call), "OK", "{key}");
    }
    let redis = Redis::new(server.url(), "sentinel-axum-example").unwrap();
    (server, redis)
}

/// What the recorded request gets from a new instance that has only `rules`.
async fn status_under(rules: Rules, redis: &Redis) -> u16 {
    let sentinel = Sentinel::new(rules).unwrap();
    redis.share_limits(&sentinel).unwrap();
    let is_sharing = async || sentinel.snapshot().fleet().unwrap().problem().is_none();
    eventually("it has connected", is_sharing).await;
    let headers = [
        ("host", "shop.example"),
        ("x-caller", "ops"),
        ("cookie", "plan=free"),
        ("x-token", "a-value-that-is-too-long-to-be-kept-whole"),
    ];
    let mut request = request("/slow?id=7", &headers);
    request.extensions_mut().insert(ConnectInfo(SocketAddr::from(([127, 0, 0, 1], 1))));
    let layer = SentinelLayer::new(&sentinel).origin(Extractor::header("x-caller"));
    send(&layer.layer(Backend::default()), request).await.status
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn the_rules_and_their_history_open_whole() {
    let ((_server, redis), sentinel) = (restored(), Sentinel::default());
    let store = redis.watch_rules(&sentinel).unwrap();
    let stored = rules(&recorded_text("input/shared.yaml"));
    eventually("the rules have loaded", async || sentinel.rules() == stored).await;
    let earlier = recorded_text("input/every-field.yaml");
    assert_eq!(history(&store).await, [(2, earlier), (1, String::new())]);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn every_live_count_still_counts() {
    let (server, redis) = restored();
    let (groups, limits): (Vec<_>, Vec<_>) = rules(&recorded_text("input/shared.yaml"))
        .into_iter()
        .partition(|rule| rule.kind().is_none());
    for status in [429, 200] {
        for rule in &limits {
            let alone = Rules::from_iter(groups.clone()).with(rule.clone());
            assert_eq!(status_under(alone, &redis).await, status, "{rule:?}");
        }
        // Shows that it was the recorded counts that refused.
        server.cli(&["FLUSHALL"]);
    }
}
