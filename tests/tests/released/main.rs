//! Opens what release 0.2.0 stored. `tests/released/README.md` says how that was recorded.

mod exports;
mod files;
mod redis;
#[path = "../../../sentinel-redis/tests/redis/server.rs"]
mod server;

use std::path::PathBuf;

use sentinel_config::RuleStore;
use sentinel_config::internal::store_of;
use serde_json::Value;

fn recorded(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "released", name].iter().collect()
}

fn recorded_text(name: &str) -> String {
    std::fs::read_to_string(recorded(name)).unwrap()
}

/// The rules with every field, as the release itself read them.
fn every_field() -> Value {
    serde_json::from_str(&recorded_text("0.2.0/every-field.json")).unwrap()
}

/// The numbers and texts of a store's earlier versions, newest first.
async fn history(store: &RuleStore) -> Vec<(u64, String)> {
    let (store, mut texts) = (store_of(store), Vec::new());
    for revision in store.history().await.unwrap() {
        let bytes = store.revision(revision.number).await.unwrap();
        texts.push((revision.number, String::from_utf8(bytes).unwrap()));
    }
    texts
}
