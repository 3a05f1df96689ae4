//! Replays traffic recorded between Java Sentinel 1.8.9 and its dashboard, in its order.
//! Each answer must be Java's, but for the differences named here.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use sentinel_core::{AuthorityRule, Call, Entry, Rules};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::command_port::{Port, form};
use crate::rig::{Reply, Rig, START, send};

#[derive(Deserialize)]
struct Exchange {
    name: String,
    method: String,
    path: String,
    query: String,
    content_type: Option<String>,
    body: String,
    status: u16,
    response: String,
}

impl Exchange {
    fn is_about_traffic(&self) -> bool {
        ["/metric", "/jsonTree", "/clusterNode"].contains(&&*self.path)
    }

    async fn replay(&self, port: &Port) -> Reply {
        let headers = Vec::from_iter(self.content_type.as_deref().map(|is| ("content-type", is)));
        let target = format!("{}?{}", self.path, self.query);
        send(port.address, &self.method, &target, &headers, &self.body).await
    }
}

fn recorded() -> Vec<Exchange> {
    serde_json::from_str(include_str!("dashboard-exchanges.json")).unwrap()
}

/// Our answer, where it differs from Java's on purpose.
fn difference(exchange: &Exchange, all: &[Exchange]) -> Option<(u16, String)> {
    let java = &exchange.response;
    let answer_to = |name: &str| &all.iter().find(|other| other.name == name).unwrap().response;
    let and_percent = |list: &str| {
        let rule = list.trim_matches(['[', ']']);
        format!("[{rule},{}]", rule.replace("a b/c 订单", "100%off"))
    };
    Some(match &*exchange.name {
        // The `regex`, `id` and `flowId` that the dashboard loses are kept: only the edit is made.
        "dashboard: flow read after edit" => {
            (200, answer_to("dashboard: flow read after seed").replace(":3.0,", ":4.0,"))
        }
        // A second authority rule on a resource applies too, where Java drops it.
        "dashboard: authority read" => {
            let second = r#"{"limitApp":"crawler","regex":false,"resource":"/pay","strategy":1}"#;
            (200, java.replace(']', &format!(",{second}]")))
        }
        // `index` is internal to Java, and the dashboard does not read it.
        "dashboard: gateway rules read" => (200, java.replace(r#""index":0,"#, "")),
        // `data` is decoded once, so a name keeps its plus and percent signs.
        "dashboard: flow read shows the double decoding" => (200, java.replace("a b/c", "a+b%2Fc")),
        "dashboard: flow add, name with a bare percent sign" => (200, "success".into()),
        "direct: rules unchanged after broken JSON" => (200, and_percent(java)),
        // A write with no `data` is refused, where Java clears the rules.
        "direct: setRules without data" => (400, "Bad data".into()),
        "direct: rules cleared by the missing data" => {
            (200, and_percent(answer_to("direct: rules unchanged after broken JSON")))
        }
        _ => return None,
    })
}

/// Java's lists are in no order.
fn unordered(text: &str) -> Value {
    fn sort(value: &mut Value) {
        match value {
            Value::Array(items) => {
                items.iter_mut().for_each(sort);
                items.sort_by_key(Value::to_string);
            }
            Value::Object(fields) => fields.values_mut().for_each(sort),
            _ => {}
        }
    }
    let mut value = serde_json::from_str(text).unwrap_or_else(|_| json!(text));
    sort(&mut value);
    value
}

#[tokio::test]
async fn the_heartbeat_has_javas_fields() {
    let (rig, java) = (Rig::new(""), recorded().remove(0));
    let mut port = Port::open(&rig, |same| same).await;
    let (head, mut ours) = port.beats.recv().await.unwrap();
    assert_eq!((head.method.as_str(), head.uri.path()), (&*java.method, &*java.path));
    assert_eq!(head.headers["content-type"], java.content_type.unwrap());
    let mut java = form(&java.body);
    assert!(ours.keys().eq(java.keys()));
    java.extend([
        ("ip".into(), "127.0.0.1".into()),
        ("port".into(), port.address.port().to_string()),
    ]);
    assert!(ours["version"].parse::<u64>().unwrap() > 1_700_000_000_000);
    ours.retain(|name, _| name != "hostname" && name != "version");
    assert!(ours.iter().all(|(name, value)| java[name] == *value), "{ours:?}");
}

#[tokio::test]
async fn rules_and_other_commands_are_answered_as_java_does() {
    let (rig, all) = (Rig::on_file("rules.yaml", "{}"), recorded());
    let (port, mut differences) = (Port::open(&rig, |same| same).await, 0);
    for exchange in all[1..].iter().filter(|exchange| !exchange.is_about_traffic()) {
        if exchange.name == "dashboard: flow read, two rules" {
            // The write that set these up was not recorded.
            let two = "flow: [{ resource: first, limit: 1 }, { resource: second, limit: 1 }]";
            rig.put("/api/rules", "*", two).await;
        }
        let ours = difference(exchange, &all).inspect(|_| differences += 1);
        let (status, text) = ours.unwrap_or((exchange.status, exchange.response.clone()));
        let reply = exchange.replay(&port).await;
        let got = (reply.status, unordered(reply.text()));
        assert_eq!(got, (status, unordered(&text)), "{}", exchange.name);
    }
    assert_eq!(differences, 8);
}

/// Makes the calls that Java's recorded metric lines count, second by second.
fn make_recorded_calls(rig: &Rig, all: &[Exchange]) {
    let denial = AuthorityRule::deny("GET:/orders", ["bot"]);
    rig.sentinel.load(Rules::new().with(denial)).unwrap();
    let answers =
        all.iter().filter(|exchange| exchange.path == "/metric" && exchange.status == 200);
    let lines: BTreeSet<_> = answers.flat_map(|exchange| exchange.response.lines()).collect();
    for second in START..1_797_730_766 {
        for line in lines.iter().filter(|line| line.starts_with(&second.to_string())) {
            let fields: Vec<_> = line.split('|').collect();
            let [passed, blocked, _, failed, millis] =
                [2, 3, 4, 5, 6].map(|at| fields[at].parse().unwrap());
            let call = match fields[1] {
                "GET:/orders" => Call::inbound("GET:/orders").entrance("web"),
                "db.query" => Call::outbound("db.query").entrance("web"),
                "a_b 订单" => Call::outbound("a|b 订单"),
                _ => continue,
            };
            rig.call(call.origin("bot"), blocked);
            let mut entries: Vec<_> = (0..passed).map(|_| rig.enter(call).unwrap()).collect();
            rig.clock.advance(Duration::from_millis(millis as u64));
            entries.drain(..failed).for_each(Entry::fail);
            entries.into_iter().for_each(Entry::succeed);
        }
        rig.pass(1);
    }
}

/// Each resource's parent and the names of its fields, all of which but three must be integers.
fn outline(nodes: &Value) -> BTreeMap<&str, (Option<&str>, Vec<&String>)> {
    let nodes = nodes.as_array().unwrap();
    let outlines = nodes.iter().enumerate().map(|(at, node)| {
        let fields = node.as_object().unwrap();
        let mut numbers = fields
            .iter()
            .filter(|(name, _)| !["id", "parentId", "resource"].contains(&name.as_str()));
        assert!(numbers.all(|(_, value)| value.is_u64()), "{node}");
        let parent = node.get("parentId").map(|id| {
            let parent = nodes[..at].iter().find(|earlier| earlier["id"] == *id);
            parent.unwrap()["resource"].as_str().unwrap()
        });
        (node["resource"].as_str().unwrap(), (parent, fields.keys().collect()))
    });
    outlines.collect()
}

#[tokio::test]
async fn the_same_calls_give_javas_metric_lines_and_nodes() {
    let (rig, all) = (Rig::new(""), recorded());
    let port = Port::open(&rig, |same| same).await;
    make_recorded_calls(&rig, &all);
    for exchange in all.iter().filter(|exchange| exchange.is_about_traffic()) {
        let (reply, name) = (exchange.replay(&port).await, &exchange.name);
        assert_eq!(reply.status, exchange.status, "{name}");
        if exchange.path == "/metric" {
            // Load and CPU are left out, as the dashboard discards them. No resource is classed as SQL.
            let java = exchange.response.replace("|0|0|4\n", "|0|0|0\n");
            let java = java.split_inclusive('\n');
            let java = java.filter(|line| {
                !line.contains("__system_load__") && !line.contains("__cpu_usage__")
            });
            assert_eq!(reply.text(), java.collect::<String>(), "{name}");
        } else {
            // The recording lacks the calls of some seconds, so the figures are checked below.
            let (ours, java) = (reply.json(), serde_json::from_str(&exchange.response).unwrap());
            let mut java = outline(&java);
            // Under a named entrance, a nested call stands beside its route and not below it.
            let nested = java.get_mut("db.query").unwrap();
            nested.0 = nested.0.and(Some("web"));
            assert_eq!(outline(&ours), java, "{name}");
        }
    }
    rig.call(Call::inbound("GET:/orders"), 2);
    let _running = rig.enter(Call::inbound("GET:/orders"));
    rig.pass(1);
    let orders = &send(port.address, "GET", "/clusterNode", &[], "").await.json()[0];
    let figures = ["passQps", "successQps", "threadNum", "oneMinutePass", "oneMinuteBlock"];
    assert_eq!(figures.map(|name| orders[name].as_u64().unwrap()), [3, 2, 1, 67, 12]);
}
