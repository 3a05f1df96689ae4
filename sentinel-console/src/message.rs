//! The parts of HTTP requests and responses that the console and the command port share.

use std::collections::HashMap;
use std::convert::Infallible;
use std::error::Error;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{HeaderValue, StatusCode};
use http_body::{Body, Frame, SizeHint};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};

/// Room for some 50,000 rules.
const MAX_BODY_BYTES: usize = 4 << 20;

pub(crate) const JSON: &str = "application/json";

pub(crate) type Response = http::Response<ResponseBody>;
pub(crate) type BoxError = Box<dyn Error + Send + Sync>;

/// The body of the console's responses.
#[derive(Debug)]
pub struct ResponseBody(Full<Bytes>);

impl Body for ResponseBody {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        Pin::new(&mut self.0).poll_frame(cx)
    }

    fn is_end_stream(&self) -> bool {
        self.0.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.0.size_hint()
    }
}

pub(crate) fn respond(
    status: StatusCode,
    content_type: &'static str,
    body: impl Into<Bytes>,
) -> Response {
    let mut response = Response::new(ResponseBody(Full::new(body.into())));
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

/// Reads a whole body, or gives the status and the words with which to refuse it.
pub(crate) async fn read_body(
    body: impl Body<Error: Into<BoxError>>,
) -> Result<Bytes, (StatusCode, String)> {
    let too_large = || {
        (StatusCode::PAYLOAD_TOO_LARGE, format!("the body is over {} MiB", MAX_BODY_BYTES >> 20))
    };
    if body.size_hint().lower() > MAX_BODY_BYTES as u64 {
        return Err(too_large());
    }
    match Limited::new(body, MAX_BODY_BYTES).collect().await {
        Ok(collected) => Ok(collected.to_bytes()),
        Err(error) if error.is::<LengthLimitError>() => Err(too_large()),
        Err(error) => Err((StatusCode::BAD_REQUEST, format!("the body was cut off: {error}"))),
    }
}

/// The fields of a query or a form. An empty one is absent, and the last of a name wins.
#[derive(Debug, Default)]
pub(crate) struct Params(HashMap<String, String>);

impl Params {
    pub(crate) fn of(uri: &http::Uri) -> Self {
        Self::default().and(uri.query().unwrap_or_default().as_bytes())
    }

    pub(crate) fn and(mut self, form: &[u8]) -> Self {
        let fields = form_urlencoded::parse(form).filter(|(_, value)| !value.is_empty());
        self.0.extend(fields.map(|(name, value)| (name.into_owned(), value.into_owned())));
        self
    }

    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }
}
