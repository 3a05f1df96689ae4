//! Watched files and streams.

use std::fs;
use std::path::PathBuf;

use futures::{FutureExt, StreamExt, stream};
use sentinel_config::{Reader, Section, follow, watch_file};
use sentinel_core::{FlowRule, Rules, Sentinel};
use tempfile::TempDir;

use crate::support::{eventually, has_limit, has_problem, limit_of, rules};

fn watched() -> (TempDir, PathBuf, Sentinel) {
    let (folder, sentinel) = (TempDir::new().unwrap(), Sentinel::default());
    let path = folder.path().join("rules.yaml");
    fs::write(&path, limit_of(1)).unwrap();
    watch_file(&sentinel, &path).unwrap();
    assert!(has_limit(&sentinel, 1));
    (folder, path, sentinel)
}

#[test]
fn a_write_in_place_and_a_rename_are_applied_with_the_handle_dropped() {
    let (folder, path, sentinel) = watched();
    let modified = fs::metadata(&path).unwrap().modified().unwrap();
    fs::write(&path, limit_of(2)).unwrap();
    fs::File::options().append(true).open(&path).unwrap().set_modified(modified).unwrap();
    eventually(|| has_limit(&sentinel, 2));

    fs::write(folder.path().join("new"), limit_of(3)).unwrap();
    fs::rename(folder.path().join("new"), &path).unwrap();
    eventually(|| has_limit(&sentinel, 3));
}

#[cfg(unix)]
#[test]
fn a_directory_swapped_as_kubernetes_does_is_applied() {
    use std::os::unix::fs::symlink;

    let (folder, sentinel) = (TempDir::new().unwrap(), Sentinel::default());
    let at = |name: &str| folder.path().join(name);
    let publish = |limit: u32| {
        fs::create_dir(at(&format!("..{limit}"))).unwrap();
        fs::write(at(&format!("..{limit}/rules.yaml")), limit_of(limit)).unwrap();
        symlink(format!("..{limit}"), at("..data_tmp")).unwrap();
        fs::rename(at("..data_tmp"), at("..data")).unwrap();
    };
    publish(1);
    symlink("..data/rules.yaml", at("rules.yaml")).unwrap();
    watch_file(&sentinel, at("rules.yaml")).unwrap();
    for limit in [2, 3] {
        publish(limit);
        eventually(|| has_limit(&sentinel, limit));
    }
}

#[test]
fn a_broken_blank_or_missing_file_keeps_the_last_good_rules() {
    let (_folder, path, sentinel) = watched();
    for (text, words) in [
        ("flow: [{ resource: a, limt: 2 }]", "rules.yaml:1: flow rule 1"),
        ("# nothing\n", "is blank"),
        ("[{\"Key\": \"rules\", \"Value\": \"e30=\"}]", "`resource` is missing"),
    ] {
        fs::write(&path, text).unwrap();
        eventually(|| has_problem(&sentinel, words));
        assert!(has_limit(&sentinel, 1));
    }
    fs::remove_file(&path).unwrap();
    eventually(|| has_problem(&sentinel, "cannot be read"));
    assert!(has_limit(&sentinel, 1));

    fs::write(&path, limit_of(1)).unwrap();
    eventually(|| !has_problem(&sentinel, ""));
    fs::write(&path, "[]").unwrap();
    eventually(|| sentinel.rules().is_empty());
}

#[test]
fn a_bad_file_at_start_is_an_error_and_leaves_no_source() {
    let (folder, sentinel) = (TempDir::new().unwrap(), Sentinel::default());
    let path = folder.path().join("rules.yaml");
    assert!(watch_file(&sentinel, &path).is_err());
    assert!(watch_file(&sentinel, folder.path()).is_err());
    fs::write(&path, "flow: 1").unwrap();
    assert_eq!(watch_file(&sentinel, &path).unwrap_err().line(), Some(1));
    assert!(sentinel.sources().is_empty());
}

#[test]
fn several_files_each_replace_only_their_own_rules() {
    let (folder, path, sentinel) = watched();
    let java = folder.path().join("java.json");
    fs::write(&java, r#"[{"resource": "r", "count": 5}, {"resource": "s", "count": -1}]"#).unwrap();
    let file =
        Reader::new().kind(Section::Gateway).name("edge").watch_file(&sentinel, &java).unwrap();
    assert_eq!((file.name(), sentinel.rules().len()), ("edge", 2));
    assert!(has_problem(&sentinel, "with 1 of its rules skipped"));

    fs::write(&path, "{}").unwrap();
    eventually(|| sentinel.rules() == rules("gateway: [{route: r, limit: 5}]"));
}

#[test]
fn a_stream_is_followed_past_invalid_rules() {
    let sentinel = Sentinel::default();
    let (sender, updates) = futures::channel::mpsc::unbounded();
    let mut following = Box::pin(follow(&sentinel, "etcd", updates));
    let mut send = |rules| {
        sender.unbounded_send(rules).unwrap();
        assert_eq!((&mut following).now_or_never(), None);
    };
    send(rules(limit_of(1)));
    send(Rules::new().with(FlowRule::per_second("a", -1)));
    assert!(has_limit(&sentinel, 1) && has_problem(&sentinel, "`limit` must be"));
    send(rules(limit_of(2)));
    assert!(has_limit(&sentinel, 2) && !has_problem(&sentinel, ""));
}

#[test]
fn following_ends_with_the_engine() {
    let following =
        follow(&Sentinel::default(), "etcd", stream::iter([Rules::new()]).chain(stream::pending()));
    assert_eq!(following.now_or_never(), Some(()));
}
