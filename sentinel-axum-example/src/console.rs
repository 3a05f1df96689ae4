//! Where the console is served, and the stock dashboard.

use std::env::{self, VarError};
use std::error::Error;
use std::net::{SocketAddr, TcpListener};

use axum::Router;
use sentinel_console::{Console, Dashboard, Token};

use crate::options::Options;

/// The console's token, and the end of a link that signs in. Only one that is made up is printed.
pub(crate) fn token() -> Result<(Token, String), Box<dyn Error>> {
    match env::var("SENTINEL_CONSOLE_TOKEN") {
        Err(VarError::NotPresent) => {
            let token = Token::random()?;
            let sign_in = token.link_fragment();
            Ok((token, sign_in))
        }
        given => Ok((Token::new(given?)?, String::new())),
    }
}

/// Nests the console in `app`, or serves it alone and returns its address.
pub(crate) fn attach(
    console: Console,
    app: Router,
    options: &Options,
) -> Result<(Router, Option<SocketAddr>), Box<dyn Error>> {
    if let Some(url) = &options.dashboard {
        let dashboard = Dashboard::new(&console, url, env!("CARGO_PKG_NAME"))?;
        tokio::spawn(dashboard.serve(bind(options.command_port)?));
    }
    let Some(address) = options.console else {
        return Ok((app.nest_service("/sentinel", console), None));
    };
    let listener = bind(address)?;
    let address = listener.local_addr()?;
    tokio::spawn(console.serve(listener));
    Ok((app, Some(address)))
}

fn bind(address: SocketAddr) -> Result<TcpListener, String> {
    TcpListener::bind(address).map_err(|error| format!("cannot listen on {address}: {error}"))
}
