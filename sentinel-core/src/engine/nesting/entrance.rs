//! The entrance that a call inherits.

use super::outer::belongs_to;
use crate::engine::call::CallGuard;
use crate::services::Services;

/// Writes the entrance of a call that is made inside `enclosing`: the nearest one that was given,
/// or else the resource of the nearest inbound call.
#[inline]
pub(crate) fn inherit_entrance(enclosing: &[CallGuard], engine: &Services, entrance: &mut String) {
    let calls = || {
        let all = enclosing.iter().rev().filter_map(CallGuard::state);
        all.filter(|call| belongs_to(call, engine))
    };
    let given = calls().map(|call| call.entrance.as_str()).find(|given| !given.is_empty());
    let resource = || Some(calls().find(|call| call.flags.inbound)?.stages.last()?.name());
    entrance.push_str(given.or_else(resource).unwrap_or_default());
}
