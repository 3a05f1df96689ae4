//! Finds the state that a check had before a reload, or makes it.

use std::any::Any;
use std::sync::Arc;

use super::Lineage;
use crate::meter::table::{Census, Table};
use crate::meter::word::Words;

pub(crate) type AnyState = Arc<dyn Any + Send + Sync>;

/// The state of one rule, as seen from one resource.
#[derive(Debug)]
pub(crate) struct States<'a> {
    lineage: &'a Lineage,
    own: Option<AnyState>,
    words: &'a mut Words,
}

impl<'a> States<'a> {
    /// `own` is what the same lineage had at this resource before.
    pub(crate) fn new(lineage: &'a Lineage, own: Option<AnyState>, words: &'a mut Words) -> Self {
        Self { lineage, own, words }
    }

    pub(super) fn of_resource<T: Any + Send + Sync>(
        &mut self,
        new: impl FnOnce(&mut Words) -> T,
    ) -> Arc<T> {
        let kept = self.own.take().and_then(|state| state.downcast().ok());
        let state = kept.unwrap_or_else(|| Arc::new(new(self.words)));
        self.own = Some(state.clone());
        state
    }

    pub(super) fn of_rule<T: Any + Send + Sync>(&self, new: impl Fn(&mut Words) -> T) -> Arc<T> {
        let new = || Arc::new(new(&mut Words::default()));
        // A lineage only ever has rules of one shape, so the type always fits.
        self.lineage.state.get_or_init(|| new()).clone().downcast().unwrap_or_else(|_| new())
    }

    pub(super) fn table<V: std::fmt::Debug + Send + 'static>(
        &self,
        max_keys: u32,
    ) -> Arc<Table<V>> {
        let table = self.of_rule(|_| Table::new(max_keys));
        self.lineage.table.get_or_init(|| table.clone() as Arc<dyn Census>);
        table
    }

    pub(super) fn into_own(self) -> Option<AnyState> {
        self.own
    }
}
