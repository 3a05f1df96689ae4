//! Stacks of layers that cannot work as one.

use crate::services::Services;

/// A stack of layers that limits a request more than its rules say.
#[derive(Clone, Copy)]
#[must_use]
pub(crate) enum Warning {
    None,
    RepeatedLayer,
    DoubleCharge,
}

impl Warning {
    #[inline]
    pub(crate) fn give(self, services: &Services, resource: &str) {
        let (flag, message) = match self {
            Self::None => return,
            Self::RepeatedLayer => (
                &services.warned.of_a_repeated_layer,
                "a request met the same layer twice on the same path, and is counted as two \
                 requests: that is right if a handler called its own route, but if the layer was \
                 added twice, remove one",
            ),
            Self::DoubleCharge => (
                &services.warned.of_a_double_charge,
                "two layers with a `Buffer` between them check the same rule, so each request is \
                 charged twice: put both on one side of the `Buffer`, or use single layers that \
                 check different kinds of rule",
            ),
        };
        if flag.is_first() {
            tracing::warn!(resource, "{message}");
        }
    }
}
