//! Our own format: what refuses a file, and how that is said.

use std::time::Duration;

use sentinel_config::{Reader, Section, read, read_file};
use sentinel_core::{AuthorityRule, FlowRule, HotspotRule, Rules};

use crate::support::{fields, refusal, rules};

#[test]
fn every_syntax_spells_the_same_rules() {
    let expected = Rules::new().with(FlowRule::new("/a", 5, Duration::from_secs(60)));
    for text in [
        "flow:\n  - resource: /a\n    limit: 5\n    per: 1m\n",
        "{flow: [{resource: /a, limit: 5, per: 1m}]}",
        r#"{"$schema": "x", "version": 1, "flow": [{"resource": "/a", "limit": 5, "per": "1m"}]}"#,
        "# limits\n[[flow]]\nresource = '/a'\nlimit = 5\nper = '1m'\n",
        "flow = [{ resource = '/a', limit = 0x5, per = '1m' }]",
    ] {
        assert_eq!(rules(text), expected, "{text}");
    }
}

#[test]
fn an_error_names_file_line_rule_and_field() {
    let text = "flow:\n  - { resource: /a, limit: 1 }\n  - resource: /pay\n    limt: 5\n";
    let problem = Reader::new().name("rules.yaml").read(text).unwrap_err();
    assert_eq!(
        problem.to_string(),
        "rules.yaml:4: flow rule 2 (\"/pay\"): `limt` is not a known field; did you mean `limit`?"
    );
    assert_eq!((problem.file(), problem.line()), (Some("rules.yaml"), Some(4)));
    assert_eq!((problem.section(), problem.index()), (Some(Section::Flow), Some(1)));
    assert_eq!(problem.field(), Some("limt"));
}

#[test]
fn an_invalid_value_is_found_on_its_own_line_in_each_syntax() {
    for text in [
        "flow:\n- resource: a\n  limit: -1",
        "{\"flow\": [\n{\"resource\": \"a\",\n\"limit\": -1}]}",
        "[[flow]]\nresource = 'a'\nlimit = -1",
    ] {
        let problem = read(text).unwrap_err();
        assert_eq!((problem.line(), problem.field()), (Some(3), Some("limit")), "{problem}");
    }
}

#[test]
fn each_mistake_gets_its_own_words() {
    for (text, words) in [
        ("flow: [{resource: a, limit: 1, per: 10}]", "`per` is not valid: a duration needs a unit"),
        ("flow: [{resource: a, limit: 1, limit: 2}]", "`limit` is given twice"),
        ("flow: []\nflow: []", "line 2: `flow` is given twice"),
        (
            "hotspot: [{resource: a, arg: x, limit: 1, overrides: {7: 1, '7': 2}}]",
            "`overrides.7` is given twice",
        ),
        ("[[flow]]\nlimit = 1\nlimit = 2", "line 3: not valid TOML at `limit`: duplicate key"),
        ("flows: []", "`flows` is not a known section; did you mean `flow`?"),
        ("flow: [{limit: 1}]", "`resource` is needed"),
        ("flow: [{resource: a, limit: many}]", "`limit` must be a finite number, not \"many\""),
        ("flow: [{resource: a, limit: 1, mode: observ}]", "did you mean `observe`?"),
        ("flow: [{resource: a, limit: 1, warm_up: {perod: 1s}}]", "`warm_up.perod` is not a known"),
        ("flow: [{resource: {regex: '('}, limit: 1}]", "`resource` is not a valid regex"),
        ("flow: [{resource: a, count: 1}]", "add `dialect: java`"),
        ("flow: {resource: a, limit: 1}", "`flow` must be a list of rules, not a map"),
        ("flow: [[a, 1]]", "must be a flow rule, not a list"),
        ("isolation: [{resource: a, concurrency: 1.5}]", "must be a whole number"),
        ("system: [{metric: avg_rt, limit: 200}]", "needs a unit"),
        ("future: []\nversion: 2", "`version` is 2, but this release reads only version 1"),
        ("- {resource: a, limit: 5}", "go in a list under their section"),
        ("flow: []\n---\ndegrade: []", "line 3: a second YAML document"),
        ("{\"flow\": [{\"resource\": \"a\", \"limit\"}]}", "not valid JSON"),
        ("flow: [", "not valid YAML"),
        ("<html><body>Bad gateway</body>", "not valid XML"),
        ("<html><body></body></html>", "this is no rule file"),
        ("Service Unavailable", "this is no rule file"),
    ] {
        let message = refusal(text);
        assert!(message.contains(words), "{text}: {message}");
    }
}

#[test]
fn a_field_decides_whether_its_scalar_is_a_number_or_a_name() {
    let text = "authority: [{resource: 007, allow: [1.10, no]}]\n\
                hotspot: [{resource: a, arg: '1', limit: '2', overrides: {42: '3'}}]";
    let expected = Rules::new()
        .with(AuthorityRule::allow("007", ["1.10", "no"]))
        .with(HotspotRule::per_second("a", 1, 2).override_for("42", 3));
    assert_eq!(rules(text), expected);
}

#[test]
fn yaml_aliases_and_merges_work() {
    assert_eq!(
        rules("flow:\n- &base {resource: a, limit: 5, per: 1m}\n- {resource: b, <<: *base}"),
        rules("flow: [{resource: a, limit: 5, per: 1m}, {resource: b, limit: 5, per: 1m}]"),
    );
}

#[test]
fn a_gateway_rule_on_an_undefined_group_is_warned_of() {
    let text =
        "apis: [{name: shop, paths: [/a]}]\ngateway: [{api: shop, limit: 1}, {api: shp, limit: 1}]";
    let file = read(text).unwrap();
    assert_eq!((fields(file.warnings()), file.warnings()[0].index()), (vec!["api"], Some(1)));
}

#[test]
fn spaces_around_a_name_are_warned_of() {
    for text in ["flow: [{resource: 'a ', limit: 1}]", "[{resource: ' a', count: 1, regex: false}]"]
    {
        assert_eq!(fields(read(text).unwrap().warnings()), ["resource"], "{text}");
    }
}

#[test]
fn runaway_input_is_refused() {
    assert!(refusal(vec![b' '; (16 << 20) + 1]).contains("larger than 16 MiB"));
    assert!(Reader::new().read_from(std::io::repeat(b' ')).is_err());
    assert!(refusal(format!("[{}]", "{},".repeat(100_001))).contains("more than 100000 rules"));
    let many = format!("{{\"flow\": [{}]}}", "{},".repeat(100_001));
    assert!(refusal(many).contains("more than 100000 rules"));

    let mut bomb = "a0: &a0 [x, x]\n".to_owned();
    (1..40).for_each(|n| bomb += &format!("a{n}: &a{n} [*a{0}, *a{0}]\n", n - 1));
    assert!(refusal(bomb).contains("aliases expand"));
    assert!(refusal("flow: &a [*a]").contains("alias"));
}

#[test]
fn deep_nesting_is_refused_in_each_syntax() {
    for depth in [65, 100_000] {
        let lists = "[".repeat(depth) + &"]".repeat(depth);
        let tags = "<a>".repeat(depth);
        for text in
            [lists.clone(), format!("a: {lists}"), format!("a = {lists}"), "- ".repeat(depth), tags]
        {
            let message = refusal(&text);
            assert!(message.contains("deeper than 64"), "{}: {message}", &text[..9]);
        }
        assert!(refusal("a.".repeat(depth) + "a = 1").contains("deeper than 64"));
    }
    let mut chain = "a0: &a0 [x]\n".to_owned();
    (1..70).for_each(|n| chain += &format!("a{n}: &a{n} [*a{}]\n", n - 1));
    assert!(refusal(chain).contains("deeper than 64"));
}

#[test]
fn a_message_cannot_steer_a_terminal_or_flood_it() {
    let message = refusal(format!("\"\\e[2J\\n{}\": 1", "x".repeat(500)));
    assert!(message.contains("\\u{1b}[2J\\n") && message.len() < 300, "{message}");
}

#[test]
fn a_missing_file_is_named() {
    let message = read_file("no/such/rules.yaml").unwrap_err().to_string();
    assert!(message.starts_with("no/such/rules.yaml: cannot be read: "), "{message}");
}

#[test]
fn an_unquoted_route_with_braces_gets_a_hint() {
    let error = read(b"flow:\n  - { resource: /orders/{id}, limit: 1 }").unwrap_err();
    assert!(format!("{error:?}").contains("needs quotes"), "{error}");
}

#[test]
fn a_route_in_axums_old_syntax_gets_a_warning() {
    let file = read(b"flow: [{ resource: '/orders/:id', limit: 1 }]").unwrap();
    assert_eq!(fields(file.warnings()), ["resource"]);
}
