//! `sentinel convert`.

use serde_json::Value;

use crate::support::sentinel;

#[test]
fn each_syntax_is_printed() {
    let java =
        [("-", r#"[{"resource": "/a/{id}", "count": 5, "controlBehavior": 2, "limitApp": "x"}]"#)];
    for (format, text) in [
        (
            "yaml",
            "version: 1\nflow:\n  - { resource: \"/a/{id}\", limit: 5, origin: x, queue: 500ms }\n",
        ),
        (
            "toml",
            "version = 1\n\n[[flow]]\nresource = \"/a/{id}\"\nlimit = 5\norigin = \"x\"\nqueue = \"500ms\"\n",
        ),
        (
            "json",
            "{\n  \"version\": 1,\n  \"flow\": [\n    { \"resource\": \"/a/{id}\", \"limit\": 5, \
             \"origin\": \"x\", \"queue\": \"500ms\" }\n  ]\n}\n",
        ),
    ] {
        let ran = sentinel(&format!("convert - --to {format}"), &java);
        assert_eq!((ran.code, &*ran.out, &*ran.err), (0, text, ""));
    }
}

#[test]
fn java_gets_a_list_for_one_kind_and_a_bundle_for_several() {
    let rules = "flow: [{resource: a, limit: 1}, {resource: b, limit: 1, per: 1h}]\nsystem: [{metric: qps, limit: 9}]";
    let json = |text: &str| serde_json::from_str::<Value>(text).unwrap();

    let all = sentinel("convert - --to java", &[("-", rules)]);
    assert_eq!((all.code, &json(&all.out)["system"][0]["qps"]), (0, &9.0.into()));
    assert!(all.err.contains("flow rule 2 (\"b\"): `per` cannot be expressed"), "{all:?}");

    let flow = sentinel("convert - --to java --kind flow", &[("-", rules)]);
    assert_eq!(json(&flow.out), json(&all.out)["flow"]);
}

#[test]
fn bad_input_prints_nothing() {
    for text in ["flow: [", "[{\"unrelated\": 1}]"] {
        let ran = sentinel("convert - --to yaml", &[("-", text)]);
        assert_eq!((ran.code, &*ran.out), (1, ""), "{text}");
    }
}
