//! A flow rule's `origin` and `entrance`.

use std::collections::HashSet;

use super::subject::{Input, Selection, Subject};
use crate::meter::key::{Key, Secret};
use crate::rule::flow::OTHER_ORIGINS;

#[derive(Debug)]
pub(crate) struct Callers {
    pub(super) origin: Option<String>,
    pub(super) entrance: Option<String>,
    pub(super) secret: Secret,
}

impl Callers {
    /// `named_origins` are those that the resource's enforced flow rules name.
    pub(super) fn select(&self, input: &Input<'_>, named_origins: &HashSet<String>) -> Selection {
        if self.entrance.is_some() && input.entrance != self.entrance.as_deref() {
            return Selection { subject: Subject::Exempt, lacks_input: input.entrance.is_none() };
        }
        match (self.origin.as_deref(), input.call.origin) {
            (None, _) => Subject::Whole,
            (Some(_), None) => return Subject::Exempt.for_lack_of_input(),
            (Some(OTHER_ORIGINS), Some(origin)) if !named_origins.contains(origin) => {
                Subject::Value(Key::of(origin.as_bytes(), self.secret))
            }
            (Some(wanted), Some(origin)) if wanted == origin => Subject::Whole,
            (Some(_), Some(_)) => Subject::Exempt,
        }
        .into()
    }
}
