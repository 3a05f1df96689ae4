//! What the engine is asked about.

/// One call to a resource, as [`Sentinel::enter`](crate::Sentinel::enter) sees it.
///
/// A `&str` converts to an outbound call with nothing else set.
///
/// ```
/// use sentinel_core::Call;
///
/// let call = Call::inbound("orders.import").origin("billing").weight(20).named_args(&[("shop", "42")]);
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Call<'a> {
    pub(crate) resource: &'a str,
    pub(crate) inbound: bool,
    pub(crate) weight: u32,
    pub(crate) prioritized: bool,
    pub(crate) origin: Option<&'a str>,
    pub(crate) entrance: Option<&'a str>,
    pub(crate) args: &'a [&'a str],
    pub(crate) named_args: &'a [(&'a str, &'a str)],
}

impl<'a> Call<'a> {
    /// Work that this process is asked to do. System rules check and count these.
    #[inline]
    pub fn inbound(resource: &'a str) -> Self {
        Self { inbound: true, ..Self::outbound(resource) }
    }

    /// A call that this process makes, to a database or another service.
    #[inline]
    pub fn outbound(resource: &'a str) -> Self {
        Self {
            resource,
            inbound: false,
            weight: 1,
            prioritized: false,
            origin: None,
            entrance: None,
            args: &[],
            named_args: &[],
        }
    }

    /// How much of a limit the call takes; 1 by default. With 0 it passes every rate rule.
    #[inline]
    pub fn weight(self, weight: u32) -> Self {
        Self { weight, ..self }
    }

    /// Lets the call borrow from the next bucket of a full window, and wait for it.
    #[inline]
    pub fn prioritized(self, prioritized: bool) -> Self {
        Self { prioritized, ..self }
    }

    /// Who is calling. An empty name is no origin.
    #[inline]
    pub fn origin(self, origin: &'a str) -> Self {
        Self { origin: (!origin.is_empty()).then_some(origin), ..self }
    }

    /// Where the work that led to this call came in. An empty name is no entrance.
    #[inline]
    pub fn entrance(self, entrance: &'a str) -> Self {
        Self { entrance: (!entrance.is_empty()).then_some(entrance), ..self }
    }

    /// The arguments that hotspot rules read by position.
    pub fn args(self, args: &'a [&'a str]) -> Self {
        Self { args, ..self }
    }

    /// The arguments that hotspot rules read by name.
    pub fn named_args(self, named_args: &'a [(&'a str, &'a str)]) -> Self {
        Self { named_args, ..self }
    }
}

impl<'a> From<&'a str> for Call<'a> {
    fn from(resource: &'a str) -> Self {
        Self::outbound(resource)
    }
}

impl<'a> From<&'a String> for Call<'a> {
    fn from(resource: &'a String) -> Self {
        Self::outbound(resource)
    }
}
