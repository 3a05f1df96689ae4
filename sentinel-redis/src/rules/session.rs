//! The commands on the rules and their history. They take turns, so that a poll that began before
//! a save cannot put the old rules back after it.

use std::ops::ControlFlow;
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

use redis::{Cmd, FromRedisValue, RedisError, cmd};
use sentinel_config::internal::{
    Feed, HISTORY_LENGTH, MAX_BYTES, Revision, StoreError, Stored, Version, rules_to_save,
};
use sentinel_config::{Reader, Syntax};

use super::read_text;
use crate::connection::{Connection, Connector, Script};
use crate::namespace::Namespace;

static SAVE: LazyLock<Script> = LazyLock::new(|| Script::new(&[include_str!("save.lua")]));

pub(super) struct Session {
    feed: Feed,
    connector: Connector,
    connection: Option<Connection>,
    rules_key: String,
    history_key: String,
}

impl Session {
    pub(super) fn new(feed: Feed, connector: Connector, namespace: &Namespace) -> Self {
        let (rules_key, history_key) = (namespace.rules(), namespace.history());
        Self { feed, connector, connection: None, rules_key, history_key }
    }

    /// Puts what is stored in force. It breaks off once the engine has been dropped.
    pub(super) async fn poll(&mut self) -> ControlFlow<()> {
        if self.feed.source().is_none() {
            return ControlFlow::Break(());
        }
        if let Err(problem) = self.follow().await {
            self.feed.fail(problem);
        }
        ControlFlow::Continue(())
    }

    async fn follow(&mut self) -> Result<(), StoreError> {
        let bytes: Vec<u8> = self.query(&read_text(&self.rules_key)).await?;
        let Err(problem) = self.feed.apply(&bytes) else { return Ok(()) };
        // Blank text clears the rules if a save put it there, but not if Redis has lost the key.
        let saved: Option<String> =
            self.query(cmd("HGET").arg(&self.history_key).arg("saved")).await?;
        if saved.as_deref() == Some(Version::of(&bytes).as_str())
            && self.query(cmd("EXISTS").arg(&self.rules_key)).await?
        {
            return self.feed.load(rules_to_save(&bytes)?).map_err(StoreError::Invalid);
        }
        Err(if bytes.is_empty() {
            let key = &self.rules_key;
            StoreError::Failed(format!("{key} is missing or empty; to clear its rules, write {{}}"))
        } else {
            StoreError::Invalid(problem)
        })
    }

    pub(super) async fn current(&mut self) -> Result<Stored, StoreError> {
        let bytes = self.query(&read_text(&self.rules_key)).await?;
        Ok(Stored::new(bytes, &Reader::new(), Syntax::Yaml))
    }

    pub(super) async fn save(
        &mut self,
        bytes: Vec<u8>,
        expected: Option<Version>,
    ) -> Result<Version, StoreError> {
        let current = self.current().await?;
        if let Some(why) = current.read_only {
            return Err(StoreError::ReadOnly(why));
        }
        if expected.as_ref().is_some_and(|expected| *expected != current.version) {
            return Err(StoreError::Conflict);
        }
        let (rules, version) = (rules_to_save(&bytes)?, Version::of(&bytes));
        let keys = [self.rules_key.clone(), self.history_key.clone()];
        let unchanged = expected.map(|_| current.bytes);
        let args = (bytes, version.as_str(), HISTORY_LENGTH, MAX_BYTES, unchanged);
        match self.connection().await?.run(&SAVE, &keys, args).await {
            Ok(true) => self.feed.load(rules).map(|()| version).map_err(StoreError::Invalid),
            Ok(false) => Err(StoreError::Conflict),
            Err(error) if error.code().is_some() => Err(self.failed(&error)),
            Err(error) => Err(StoreError::Failed(format!(
                "{}; the save may still have arrived, so read the rules again",
                self.failed(&error)
            ))),
        }
    }

    pub(super) async fn history(&mut self) -> Result<Vec<Revision>, StoreError> {
        let last: Option<u64> = self.query(cmd("HGET").arg(&self.history_key).arg("last")).await?;
        let Some(last) = last.filter(|last| *last > 0) else { return Ok(Vec::new()) };
        let numbers = (1..=last).rev().take(HISTORY_LENGTH);
        let fields: Vec<_> = numbers.clone().map(|number| format!("time:{number}")).collect();
        let times: Vec<Option<u64>> =
            self.query(cmd("HMGET").arg(&self.history_key).arg(fields)).await?;
        let revision = |(number, millis): (u64, Option<u64>)| {
            let replaced_at = SystemTime::UNIX_EPOCH.checked_add(Duration::from_millis(millis?))?;
            Some(Revision { number, replaced_at })
        };
        Ok(numbers.zip(times).filter_map(revision).collect())
    }

    pub(super) async fn revision(&mut self, number: u64) -> Result<Vec<u8>, StoreError> {
        let field = format!("text:{number}");
        let bytes: Option<_> = self.query(cmd("HGET").arg(&self.history_key).arg(field)).await?;
        bytes.ok_or(StoreError::NotFound)
    }

    async fn query<T: FromRedisValue>(&mut self, command: &Cmd) -> Result<T, StoreError> {
        let reply = self.connection().await?.query(command).await;
        reply.map_err(|error| self.failed(&error))
    }

    async fn connection(&mut self) -> Result<&mut Connection, StoreError> {
        let connection = match self.connection.take() {
            Some(connection) => connection,
            None => self.connector.connect().await.map_err(|error| self.failed(&error))?,
        };
        Ok(self.connection.insert(connection))
    }

    /// Even a refusal drops the connection, as it may come from a master that is one no longer.
    fn failed(&mut self, error: &RedisError) -> StoreError {
        self.connection = None;
        StoreError::Failed(self.connector.endpoint().explain(error))
    }
}
