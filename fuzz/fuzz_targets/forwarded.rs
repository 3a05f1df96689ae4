//! Nothing that a client writes to the left of our proxy's entry changes who the client is.

#![no_main]

use std::net::IpAddr;

use http::{HeaderName, HeaderValue, Request};
use sentinel_tower::{ClientIp, ProxyHeader};

fn client(header: &ProxyHeader, name: &str, value: &[u8]) -> Option<IpAddr> {
    let behind_proxy = ClientIp::new().peer_with(|_| Some([10, 0, 0, 1].into()));
    let request =
        Request::builder().header(name, HeaderValue::from_bytes(value).ok()?).body(()).ok()?;
    let address = behind_proxy
        .trust_proxies(["10.0.0.0/8"], header.clone())
        .ok()?
        .address(&request.into_parts().0);
    Some(address.expect("at worst, the client is the peer"))
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for (header, name, ours) in [
        (ProxyHeader::XForwardedFor, "x-forwarded-for", ", 192.0.2.7"),
        (ProxyHeader::Forwarded, "forwarded", ", for=\"192.0.2.7:80\";proto=https"),
        (ProxyHeader::Single(HeaderName::from_static("x-real-ip")), "x-real-ip", ",192.0.2.7"),
    ] {
        if client(&header, name, bytes).is_some() {
            assert_eq!(
                client(&header, name, &[bytes, ours.as_bytes()].concat()),
                Some([192, 0, 2, 7].into())
            );
        }
    }
});
