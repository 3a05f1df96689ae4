//! Which of the enclosing calls are layers on the same request.
//!
//! Middleware may copy or rebuild a request, so a request is known by what it looks like. A layer
//! is on the same request as the calls right around it, unless one of those:
//!
//! - is no layer, or has the other direction;
//! - is the same layer, which a request passes only once;
//! - saw another path, or another route.
//!
//! Calls of other engines are not looked at.

use crate::engine::call::{CallGuard, CallState, Position, RequestId};
use crate::services::Services;

/// The layers of one engine that a request has passed on its way to the present one.
pub(crate) struct OuterLayers<'a> {
    /// Calls of other engines may be among these.
    calls: &'a mut [CallGuard],
    engine: &'a Services,
    /// Where the present layer stands.
    pub(super) position: Position,
    /// Whether it met itself on the same path, which may be a layer that was added twice.
    pub(super) is_repeated: bool,
}

impl<'a> OuterLayers<'a> {
    #[inline]
    pub(crate) fn find(
        enclosing: &'a mut [CallGuard],
        engine: &'a Services,
        request: Option<&RequestId>,
    ) -> Self {
        let none = enclosing.len();
        let (mut first, mut position, mut is_repeated) = (none, Position::Unknown, false);
        for (at, outer) in enclosing.iter().enumerate().rev() {
            let Some(outer) = outer.state().filter(|outer| belongs_to(outer, engine)) else {
                continue;
            };
            let ids = request.zip(outer.flags.request.as_ref());
            let alike = ids.filter(|(inner, outer)| look_alike(inner, outer));
            is_repeated = alike.is_some_and(|(inner, outer)| inner.layer == outer.layer);
            if alike.is_none() || is_repeated {
                (first, position) = (none, Position::Outermost);
                break;
            }
            (first, position) = (at, Position::Inner);
            if outer.flags.position != Position::Inner {
                break;
            }
        }
        Self { calls: &mut enclosing[first..], engine, position, is_repeated }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.calls.is_empty()
    }

    /// Innermost first.
    #[inline]
    pub(super) fn iter(&self) -> impl Iterator<Item = &CallState> {
        let all = self.calls.iter().rev().filter_map(CallGuard::state);
        all.filter(|call| belongs_to(call, self.engine))
    }

    #[inline]
    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut CallState> {
        let all = self.calls.iter_mut().rev().filter_map(CallGuard::state_mut);
        all.filter(|call| belongs_to(call, self.engine))
    }
}

#[inline]
pub(super) fn belongs_to(call: &CallState, engine: &Services) -> bool {
    std::ptr::eq(call.services(), engine)
}

/// A layer around a whole router has no route yet, so only two routes can differ.
#[inline]
fn look_alike(inner: &RequestId, outer: &RequestId) -> bool {
    let routes_differ = inner.route.zip(outer.route).is_some_and(|(inner, outer)| inner != outer);
    inner.inbound == outer.inbound && inner.path == outer.path && !routes_differ
}
