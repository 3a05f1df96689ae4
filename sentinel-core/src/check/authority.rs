//! Authority rules.

use std::collections::HashSet;

use super::Subject;
use crate::rule::authority::AuthorityFields;

#[derive(Debug)]
pub(super) struct Authority {
    origins: HashSet<String>,
    allows_listed: bool,
}

impl Authority {
    pub(super) fn new(fields: &AuthorityFields) -> Self {
        let origins = fields.allow.iter().chain(&fields.deny).flatten().cloned().collect();
        Self { origins, allows_listed: fields.allow.is_some() }
    }

    pub(super) fn select(&self, origin: Option<&str>) -> Subject {
        let listed = origin.is_some_and(|origin| self.origins.contains(origin));
        if listed == self.allows_listed { Subject::Whole } else { Subject::Denied }
    }
}
