//! Authority rules, which decide by selecting alone.

use std::collections::HashSet;

use super::subject::{Selection, Subject};
use crate::rule::authority::AuthorityFields;

#[derive(Debug)]
pub(crate) struct Authority {
    origins: HashSet<String>,
    allows_listed: bool,
}

impl Authority {
    pub(super) fn new(fields: &AuthorityFields) -> Self {
        let AuthorityFields { allow, deny, id: _, resource: _, mode: _ } = fields;
        let origins = allow.iter().chain(deny).flatten().cloned().collect();
        Self { origins, allows_listed: allow.is_some() }
    }

    pub(super) fn select(&self, origin: Option<&str>) -> Selection {
        let listed = origin.is_some_and(|origin| self.origins.contains(origin));
        let subject = if listed == self.allows_listed { Subject::Whole } else { Subject::Denied };
        Selection { subject, lacks_input: origin.is_none() }
    }
}
