use std::fs;
use std::path::Path;

use sentinel_config::internal::store_of;
use sentinel_config::watch_file;
use sentinel_tests::rules;
use sentinel_tower::Sentinel;
use serde_json::json;

use crate::{every_field, history, recorded, recorded_text};

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for item in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if item.path().is_dir() {
            copy_folder(&item.path(), &to.join(item.file_name()));
        } else {
            fs::copy(item.path(), to.join(item.file_name())).unwrap();
        }
    }
}

#[test]
fn a_file_written_by_hand_means_what_it_meant() {
    assert_eq!(json!(rules(&recorded_text("input/every-field.yaml"))), every_field());
}

#[tokio::test]
async fn a_saved_file_opens_whole_and_its_history_goes_on() {
    let folder = tempfile::tempdir().unwrap();
    copy_folder(&recorded("0.2.0"), folder.path());
    for name in ["rules.yaml", "rules.json", "rules.toml"] {
        let sentinel = Sentinel::default();
        let store = watch_file(&sentinel, folder.path().join(name)).unwrap().store();
        assert_eq!(json!(sentinel.rules()), every_field(), "{name}");

        store_of(&store).save(Vec::new(), None).await.unwrap();
        let [(3, newest), (2, earlier), (1, first)] = &history(&store).await[..] else {
            panic!("{name} has lost a version");
        };
        assert_eq!(*newest, recorded_text(&format!("0.2.0/{name}")));
        assert_eq!(rules(earlier), rules(&recorded_text("input/shared.yaml")));
        assert_eq!(first, "");
    }
}
