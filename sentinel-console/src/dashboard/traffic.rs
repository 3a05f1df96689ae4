//! Statistics in the shapes that the dashboard reads.

use std::fmt::Write;

use sentinel_core::Role;
use serde_json::{Value, json};

use super::reply::{Reply, bad_request, server_error};
use crate::history::tree::{self, Node};
use crate::history::{History, MINUTE, Point, SPAN, Tracks};
use crate::message::Params;

const ALL_INBOUND: &str = "__total_inbound_traffic__";
const DEFAULT_ENTRANCE: &str = "sentinel_default_context";
const DEFAULT_LINES: usize = 6000;
const MAX_LINES: usize = 12_000;

/// One line for each resource and second with traffic, oldest first.
pub(super) fn metric(history: &History, params: &Params) -> Reply {
    let second = |name| {
        let millis = params.get(name).map(str::parse::<i64>).transpose();
        millis.map(|millis| millis.map(|millis| millis.max(0).cast_unsigned() / 1000))
    };
    let Some(first) = second("startTime").map_err(|_| server_error())? else {
        return Ok(String::new());
    };
    let last = second("endTime").map_err(|_| bad_request("Error when retrieving metrics"))?;
    let asked_lines = params.get("maxLines").and_then(|lines| lines.parse().ok());
    let enough = last.map_or(asked_lines.unwrap_or(DEFAULT_LINES).min(MAX_LINES), |_| usize::MAX);
    let kept = history.last(SPAN);
    let seconds = first.max(kept.start)..last.map_or(kept.end, |last| kept.end.min(last + 1));

    let resources =
        history.resources.iter().map(|one| (&*one.name, class(one.role()), one.tracks()));
    let wanted = resources
        .chain([(ALL_INBOUND, 0, history.inbound())])
        .filter(|(name, ..)| params.get("identity").is_none_or(|only| only == *name));
    let mut by_second = vec![(0, String::new()); seconds.clone().count()];
    for (name, class, tracks) in wanted {
        let name = name.replace(['|', '\r', '\n'], "_");
        let points = seconds.clone().zip(tracks.points(&seconds)).zip(&mut by_second);
        for ((second, point), (lines, text)) in points.filter(|((_, p), _)| *p != Point::default())
        {
            let Point { admitted, blocked, ended, failed, .. } = point;
            let (at, rt) = (second * 1000, mean_millis(point));
            let _ = writeln!(
                text,
                "{at}|{name}|{admitted}|{blocked}|{ended}|{failed}|{rt}|0|0|{class}"
            );
            *lines += 1;
        }
    }
    let mut sent = 0;
    let whole_seconds = by_second.into_iter().map_while(|(lines, text)| {
        sent += lines;
        (sent - lines < enough).then_some(text)
    });
    Ok(whole_seconds.collect())
}

/// Java's codes for a web resource, a gateway's and any other.
fn class(role: Role) -> u8 {
    match role {
        Role::Inbound => 1,
        Role::ApiGroup => 3,
        _ => 0,
    }
}

fn mean_millis(point: Point) -> u64 {
    point.mean_millis().unwrap_or(0.0) as u64
}

pub(super) fn resources(history: &History, params: &Params) -> String {
    let only_busy = params.get("type").is_some_and(|kind| kind.eq_ignore_ascii_case("notZero"));
    let nodes = history.resources.iter().map(|one| node(&one.name, &one.tracks(), history));
    nodes.filter(|node| !only_busy || node["oneMinuteTotal"] != 0).collect::<Value>().to_string()
}

/// A flat list with exactly one root, in which a parent comes before its children.
pub(super) fn tree(history: &History) -> String {
    let entrances = tree::entrances(history);
    let mut everything = Tracks::default();
    entrances.iter().for_each(|entrance| everything.add(&entrance.tracks()));
    let mut list = TreeList { nodes: Vec::new(), history };
    let root = list.add("machine-root", &everything, None, &[]);
    for entrance in &entrances {
        let name = entrance.name.unwrap_or(DEFAULT_ENTRANCE);
        list.add(name, &entrance.tracks(), Some(root), &entrance.children);
    }
    Value::from(list.nodes).to_string()
}

struct TreeList<'a> {
    nodes: Vec<Value>,
    history: &'a History,
}

impl TreeList<'_> {
    fn add(
        &mut self,
        name: &str,
        tracks: &Tracks<'_>,
        parent: Option<usize>,
        children: &[Node<'_>],
    ) -> usize {
        let (id, mut node) = (self.nodes.len(), node(name, tracks, self.history));
        node["id"] = format!("node-{id}").into();
        if let Some(parent) = parent {
            node["parentId"] = format!("node-{parent}").into();
        }
        self.nodes.push(node);
        for child in children {
            self.add(child.name, &child.tracks, Some(id), &child.children);
        }
        id
    }
}

fn node(name: &str, tracks: &Tracks<'_>, history: &History) -> Value {
    let [second, minute] = [1, MINUTE].map(|span| tracks.sum_since(history.last(span).start));
    json!({
        "resource": name,
        "threadNum": tracks.totals().in_flight(),
        "passQps": second.admitted,
        "blockQps": second.blocked,
        "totalQps": second.admitted + second.blocked,
        "successQps": second.ended,
        "exceptionQps": second.failed,
        "averageRt": mean_millis(second),
        "oneMinutePass": minute.admitted,
        "oneMinuteBlock": minute.blocked,
        "oneMinuteException": minute.failed,
        "oneMinuteTotal": minute.admitted + minute.blocked,
        "timestamp": history.last(0).end * 1000,
    })
}
