//! The command port's answers. The dashboard compares some of them letter for letter.

use http::StatusCode;

pub(super) const SUCCESS: &str = "success";

pub(super) type Reply = Result<String, (StatusCode, String)>;

pub(super) fn bad_request(why: impl Into<String>) -> (StatusCode, String) {
    (StatusCode::BAD_REQUEST, why.into())
}

pub(super) fn server_error() -> (StatusCode, String) {
    (StatusCode::INTERNAL_SERVER_ERROR, "Command server error".into())
}
