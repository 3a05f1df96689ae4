//! What one layer was told to do.

use std::fmt;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use sentinel_core::internal::{Kinds, thread_token};
use sentinel_core::{Decision, Sentinel};

use crate::read::{Head, Reader};
use crate::refusal::{AnyHandler, Style};
use crate::{Classifier, DefaultClassifier, DefaultHandler};

/// Aligned, so that the reference count, which axum changes on every request, is on a line of its own.
#[derive(Clone)]
#[repr(align(64))]
pub(crate) struct Settings {
    pub(crate) sentinel: Sentinel,
    pub(crate) kinds: Kinds,
    pub(crate) reader: Reader,
    pub(crate) classifier: Option<Arc<dyn Classifier>>,
    pub(crate) fail_if_cancelled_after: Option<Duration>,
    pub(crate) style: Style,
}

impl Settings {
    pub(crate) fn new(sentinel: &Sentinel, kinds: Kinds) -> Arc<Self> {
        let mut reader = Reader::default();
        reader.sum_up(sentinel);
        Arc::new(Self {
            sentinel: sentinel.clone(),
            kinds,
            reader,
            classifier: None,
            fail_if_cancelled_after: None,
            style: Style { handler: AnyHandler::new(DefaultHandler), quota_headers: false },
        })
    }

    #[inline(always)]
    pub(crate) fn decide(&self, head: &Head<'_>) -> Decision {
        self.reader.decide(&self.sentinel, self.kinds, head)
    }

    pub(crate) fn classifier(&self) -> &dyn Classifier {
        self.classifier.as_deref().unwrap_or(&DefaultClassifier)
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Settings").field("sentinel", &self.sentinel).finish_non_exhaustive()
    }
}

const COPIES: usize = 64;

/// A copy of a layer's settings for each thread, made when first needed.
///
/// axum clones a service for every request. If all clones shared one reference count, that would
/// cost more between threads than all the rules do.
pub(crate) struct Copies([OnceLock<Arc<Settings>>; COPIES]);

impl Copies {
    pub(crate) fn new() -> Arc<Self> {
        Arc::new(Self([const { OnceLock::new() }; COPIES]))
    }

    #[inline]
    pub(crate) fn for_this_thread(&self, settings: &Settings) -> &Arc<Settings> {
        self.0[thread_token() as usize % COPIES].get_or_init(|| Arc::new(settings.clone()))
    }
}

impl fmt::Debug for Copies {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Copies").finish_non_exhaustive()
    }
}
