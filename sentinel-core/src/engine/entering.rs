//! Where a call begins, and where it goes on after a wait.

use super::cache::Bound;
use super::checking::Stop;
use super::held::Held;
use super::plan::Kinds;
use super::resource::Part;
use super::run::{Facts, Run};
use super::sentinel::Engine;
use super::{Decision, Entry, Sentinel, scope};
use crate::Call;
use crate::check::Input;
use crate::clock::Nanos;
use crate::request::Request;
use crate::sync::thread_token;

impl Run {
    #[inline(always)]
    fn of(call: &Call<'_>, is_layer: bool) -> Box<Self> {
        let (mut run, Call { weight, prioritized, inbound, .. }) = (Self::spare(), *call);
        let (is_plain, home) = (weight == 1 && !prioritized, thread_token());
        run.call =
            Facts { weight, prioritized, inbound, is_layer, is_plain, home, ..Facts::default() };
        run
    }
}

/// Like [`Sentinel::enter`], but checks only `kinds` of rule at the call's own resource. With
/// gateway rules among them, an inbound `request` first enters its API groups.
#[inline]
pub fn enter_request(
    sentinel: &Sentinel,
    call: &Call<'_>,
    request: Option<&dyn Request>,
    kinds: Kinds,
) -> Decision {
    enter_bound(sentinel, call, request, kinds, Bound::default())
}

/// Like [`enter_request`], with what [`bind`](super::bind) gave for this engine, resource and direction.
pub fn enter_bound(
    sentinel: &Sentinel,
    call: &Call<'_>,
    request: Option<&dyn Request>,
    kinds: Kinds,
    bound: Bound,
) -> Decision {
    if call.entrance.is_some() || scope::with_innermost(|_| ()).is_some() {
        return enter_nested(&sentinel.0, call, request, (kinds, bound));
    }
    let (engine, input) = (&*sentinel.0, Input { call, request });
    let (now, mut run) = (engine.services.clock.now(), Run::of(call, request.is_some()));
    engine.open_stages(&mut run.stages, &input, Part::of(call), (kinds, bound), now);
    // Held meanwhile, so that an extractor that panics loses no place.
    let mut held = Held::new(run);
    let checked = held.0.as_mut().map_or(Ok(()), |run| run.check_all(&input, now));
    let Some(run) = held.0.take() else { return Decision::Admitted(Entry(held)) };
    run.decide(checked, true, now)
}

/// The same for a call that has an entrance to pass on, or calls around it.
#[inline(never)]
fn enter_nested(
    engine: &Engine,
    call: &Call<'_>,
    request: Option<&dyn Request>,
    (kinds, bound): (Kinds, Bound),
) -> Decision {
    let (now, mut run) = (engine.services.clock.now(), Run::of(call, request.is_some()));
    let mut entrance = std::mem::take(&mut run.entrance);
    match call.entrance {
        Some(given) => entrance.push_str(given),
        None if call.inbound && request.is_some() => {}
        None => drop(scope::with_innermost(|outer| {
            entrance.extend(outer.entrance_within(&engine.services))
        })),
    }
    let input = Input { call: &call.entrance(&entrance), request };
    let is_inner = scope::with_innermost(|outer| {
        run.is_inner_resource(call.resource, outer, &engine.services)
    });
    let (part, bound) = if is_inner == Some(true) {
        (Part::Inner, Bound::default())
    } else {
        (Part::of(call), bound)
    };
    engine.open_stages(&mut run.stages, &input, part, (kinds, bound), now);
    scope::with_innermost(|outer| run.join(outer));
    let mut held = Held::new(run);
    let checked = held.0.as_mut().map_or(Ok(()), |run| run.check_all(&input, now));
    if let Some(run) = held.0.as_mut() {
        run.entrance = entrance;
    }
    decide_nested(held, checked, now)
}

pub(super) fn resume(mut held: Held) -> Decision {
    let Some(run) = held.0.as_mut() else { return Decision::Admitted(Entry(held)) };
    if !run.call.joined {
        scope::with_innermost(|outer| run.join(outer));
    }
    let now = run.now();
    let checked = run.resume(now);
    decide_nested(held, checked, now)
}

fn decide_nested(mut held: Held, checked: Result<(), Stop>, now: Nanos) -> Decision {
    let Some(run) = held.0.take() else { return Decision::Admitted(Entry(held)) };
    if checked.is_ok() {
        scope::with_innermost(|outer| run.lead(outer, now));
    }
    let at_home = run.at_home();
    run.decide(checked, at_home, now)
}
