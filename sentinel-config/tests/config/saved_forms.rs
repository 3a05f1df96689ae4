//! Files as editors and operating systems really save them.

use sentinel_config::read;

use crate::support::{refusal, rules};

const FILES: [&str; 5] = [
    "# 订单\nflow:\n  - resource: /订单\n    limit: 5\n",
    "// 订单\n{\"flow\": [{\"resource\": \"/订单\", \"limit\": \"5\",},], /* end */}\n",
    "[[flow]]\nresource = \"/订单\" # orders\nlimit = 5.0\n",
    "[\n\t{'RESOURCE': '/订单', count: '5', regex: 'false', 'refResource': null},\n]",
    "<?xml version=\"1.0\"?>\n<Rules>\n<FlowRule><resource> /订&#x5355; </resource><count>5</count></FlowRule>\n</Rules>",
];

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn marks_encodings_and_line_ends_change_nothing() {
    let expected = rules("flow: [{resource: /订单, limit: 5}]");
    for text in FILES {
        for text in [text.to_owned(), text.replace('\n', "\r\n"), text.replace('\n', "\r")] {
            for text in [format!("\u{FEFF}{text}"), text] {
                assert_eq!(rules(&text), expected, "{text}");
                assert_eq!(rules(utf16(&text, u16::to_le_bytes)), expected, "{text}");
                assert_eq!(rules(utf16(&text, u16::to_be_bytes)), expected, "{text}");
            }
        }
    }
}

#[test]
fn another_encoding_is_named_as_the_cause() {
    let gbk = refusal(b"flow:\n  - { resource: \xB6\xA9\xB5\xA5, limit: 5 }");
    assert!(gbk.starts_with("line 2: ") && gbk.contains("another encoding"), "{gbk}");
    assert!(refusal(b"\xFF\xFE\0\0[\0\0\0]\0\0\0").contains("UTF-32"));
    assert!(refusal(b"\xFF\xFE[\0]").contains("UTF-16"));
}

#[test]
fn blank_is_not_the_same_as_empty() {
    for (text, is_blank) in [
        ("", true),
        ("\u{FEFF} \r\n", true),
        ("# nothing yet\n---\n", true),
        ("// nothing yet", true),
        ("null", true),
        ("[]", false),
        ("{}", false),
        ("flow:", false),
        ("version = 1", false),
    ] {
        let file = read(text).unwrap();
        assert_eq!((file.is_blank(), file.rules().len()), (is_blank, 0), "{text:?}");
    }
}
