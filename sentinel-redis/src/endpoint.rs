//! Where Redis is and how to sign in: everything that must stay out of logs.

use std::fmt;

use redis::io::tcp::TcpSettings;
use redis::{
    Client, ConnectionAddr, ConnectionInfo, IntoConnectionInfo, RedisError, RedisResult,
    cluster::ClusterClientBuilder,
};
use sentinel_config::internal::Printable;

use crate::Error;

#[derive(Clone)]
pub(crate) struct Endpoint {
    info: ConnectionInfo,
    #[cfg(feature = "tls")]
    certificates: Option<redis::TlsCertificates>,
}

impl Endpoint {
    pub(crate) fn parse(url: &str) -> Result<Self, Error> {
        let (scheme, rest) = url.trim().split_once("://").unwrap_or_default();
        if matches!(scheme, "rediss" | "valkeys") && cfg!(not(feature = "tls")) {
            return Err(Error::new("a TLS URL needs the `tls` feature of sentinel-redis"));
        }
        // Part of such a password would be taken for the host, and so be logged.
        let credentials = rest.rsplit_once('@').unwrap_or_default().0;
        if !scheme.ends_with("unix") && credentials.contains(['/', '?', '#']) {
            return Err(Error::new(
                "the Redis URL has `/`, `?` or `#` in its password: write %2F, %3F or %23",
            ));
        }
        let info = url.trim().into_connection_info().map_err(|error| {
            // What follows the dash may quote the URL.
            let error = error.to_string();
            let cause = error.split(" - ").next().unwrap_or_default();
            Error::new(format!(
                "{cause}; a Redis URL looks like redis://[[user]:password@]host[:port][/database]"
            ))
        })?;
        if matches!(info.addr(), ConnectionAddr::TcpTls { insecure: true, .. }) {
            return Err(Error::new(
                "`#insecure` is not supported: give the certificate to `root_certificates`",
            ));
        }
        Ok(Self {
            info: info.set_tcp_settings(tcp_settings()),
            #[cfg(feature = "tls")]
            certificates: None,
        })
    }

    pub(crate) fn set_password(&mut self, password: &str) {
        let settings = self.info.redis_settings().clone().set_password(password);
        self.info = self.info.clone().set_redis_settings(settings);
    }

    /// Another node of the same cluster.
    pub(crate) fn at(&self, host: String, port: u16) -> Self {
        let mut address = self.info.addr().clone();
        if let ConnectionAddr::Tcp(old_host, old_port)
        | ConnectionAddr::TcpTls { host: old_host, port: old_port, .. } = &mut address
        {
            (*old_host, *old_port) = (host, port);
        }
        let mut node = self.clone();
        node.info = node.info.set_addr(address);
        node
    }

    pub(crate) fn client(&self) -> RedisResult<Client> {
        #[cfg(feature = "tls")]
        if let ConnectionAddr::TcpTls { .. } = self.info.addr() {
            // rustls panics when it has no provider, or must choose between two that are compiled in.
            let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
            if let Some(certificates) = self.certificates.clone() {
                return Client::build_with_tls(self.info.clone(), certificates);
            }
        }
        Client::open(self.info.clone())
    }

    pub(crate) fn cluster(&self) -> ClusterClientBuilder {
        let builder = ClusterClientBuilder::new([self.info.clone()]).tcp_settings(tcp_settings());
        #[cfg(feature = "tls")]
        if let Some(certificates) = self.certificates.clone() {
            return builder.certs(certificates);
        }
        builder
    }

    /// A failure in words that are safe to log. A server may quote what it was sent.
    pub(crate) fn explain(&self, error: &RedisError) -> String {
        let mut cause = if error.is_timeout() { "no answer".into() } else { error.to_string() };
        if let Some(password) = self.info.redis_settings().password().filter(|p| !p.is_empty()) {
            cause = cause.replace(password, "***");
        }
        format!("{self}: {}", Printable(&cause))
    }
}

#[cfg(feature = "tls")]
impl Endpoint {
    pub(crate) fn set_roots(&mut self, pem: &[u8]) -> Result<(), Error> {
        require_certificate(pem)?;
        self.edit_certificates(|certificates| certificates.root_cert = Some(pem.to_vec()))
    }

    pub(crate) fn set_identity(&mut self, chain: &[u8], key: &[u8]) -> Result<(), Error> {
        use rustls::pki_types::{PrivateKeyDer, pem::PemObject};

        require_certificate(chain)?;
        // The parser's own message may quote a line of the key.
        PrivateKeyDer::from_pem_slice(key)
            .map_err(|_| Error::new("the client's key is not a private key in PEM"))?;
        let identity = redis::ClientTlsConfig { client_cert: chain.into(), client_key: key.into() };
        self.edit_certificates(|certificates| certificates.client_tls = Some(identity))
    }

    fn edit_certificates(
        &mut self,
        edit: impl FnOnce(&mut redis::TlsCertificates),
    ) -> Result<(), Error> {
        if !matches!(self.info.addr(), ConnectionAddr::TcpTls { .. }) {
            return Err(Error::new("certificates need a URL that starts with rediss://"));
        }
        let none = redis::TlsCertificates { client_tls: None, root_cert: None };
        edit(self.certificates.get_or_insert(none));
        self.client().map(drop).map_err(|error| Error::new(format!("bad certificate: {error}")))
    }
}

#[cfg(feature = "tls")]
fn require_certificate(pem: &[u8]) -> Result<(), Error> {
    use rustls::pki_types::{CertificateDer, pem::PemObject};

    CertificateDer::from_pem_slice(pem)
        .map(drop)
        .map_err(|_| Error::new("no certificate found: give the contents of a PEM file"))
}

/// Without this, a question sent right after a release would wait for that one's acknowledgement.
fn tcp_settings() -> TcpSettings {
    TcpSettings::default().set_nodelay(true)
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Redis at {}", self.info.addr())
    }
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.info.addr().to_string().fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_that_the_server_quotes_is_hidden() {
        let endpoint = Endpoint::parse("redis://:hunter2@127.0.0.1:1").unwrap();
        let quoted = redis::make_extension_error("ERR".into(), Some("AUTH 'hunter2'\x1b".into()));
        let text = endpoint.explain(&quoted);
        assert!(text.contains("AUTH '***'") && !text.contains('\x1b'), "{text}");
    }
}
