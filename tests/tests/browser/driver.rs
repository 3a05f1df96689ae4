//! As much of WebDriver as the tests need. Elements are found by XPath, and waited for.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use axum::body::Body;
use http::Request;
use sentinel_tests::{Reply, ms, open};
use serde_json::{Value, json};
use tokio::sync::{Mutex, MutexGuard};

pub(crate) const ENTER: &str = "\u{e007}";
pub(crate) const TAB: &str = "\u{e004}";
const ELEMENT: &str = "element-6066-11e4-a52e-4f735466cecf";
const PATIENCE: Duration = Duration::from_secs(60);

/// Several browsers at once would starve a small machine.
static TURN: Mutex<()> = Mutex::const_new(());

pub(crate) struct Browser {
    driver: Child,
    address: SocketAddr,
    session: String,
    _turn: MutexGuard<'static, ()>,
}

impl Browser {
    pub(crate) async fn start() -> Self {
        let turn = TURN.lock().await;
        let driver = Command::new("chromedriver").arg("--port=0").stdout(Stdio::piped()).spawn();
        let mut driver = driver.expect("chromedriver on the PATH");
        let mut lines = BufReader::new(driver.stdout.take().unwrap()).lines().map_while(Result::ok);
        let port = lines.find_map(|line| {
            line.split_once("successfully on port ")?.1.trim_end_matches('.').parse::<u16>().ok()
        });
        std::thread::spawn(|| lines.for_each(drop));
        let address = ([127, 0, 0, 1], port.expect("chromedriver's port")).into();
        let mut browser = Self { driver, address, session: String::new(), _turn: turn };

        let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
            --disable-background-networking --disable-component-update --disable-dev-shm-usage \
            --window-size=1280,1400";
        let mut flags: Vec<_> = flags.split_whitespace().collect();
        // Chromium does not start as root with its sandbox.
        if Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n") {
            flags.push("--no-sandbox");
        }
        let wanted = json!({ "goog:chromeOptions": { "args": flags } });
        let session = browser.post("", json!({ "capabilities": { "alwaysMatch": wanted } })).await;
        browser.session = format!("/{}", session.unwrap()["sessionId"].as_str().unwrap());
        browser
    }

    async fn post(&self, command: &str, body: Value) -> Result<Value, Value> {
        let request = Request::post(format!("/session{}{command}", self.session));
        let request = request.body(Body::from(body.to_string())).unwrap();
        let reply = Reply::read(open(self.address, request).await).await;
        let value = reply.json()["value"].take();
        if reply.status == 200 { Ok(value) } else { Err(value["message"].clone()) }
    }

    pub(crate) async fn go(&self, url: &str) {
        self.post("/url", json!({ "url": url })).await.unwrap();
    }

    pub(crate) async fn evaluate(&self, expression: &str) -> Value {
        let script = json!({ "script": format!("return {expression}"), "args": [] });
        self.post("/execute/sync", script).await.unwrap()
    }

    /// Tries again until it works, as the page may not have drawn its target yet.
    async fn until(&self, what: &str, attempt: impl AsyncFn() -> Result<Value, Value>) {
        let deadline = Instant::now() + PATIENCE;
        while let Err(why) = attempt().await {
            if Instant::now() > deadline {
                panic!(
                    "{what}: {why}\nThe page: {}",
                    self.evaluate("document.body.innerText").await
                );
            }
            tokio::time::sleep(ms(50)).await;
        }
    }

    async fn find(&self, xpath: &str) -> Result<Value, Value> {
        self.post("/element", json!({ "using": "xpath", "value": xpath })).await
    }

    async fn act_on(&self, xpath: &str, action: &str, body: Value) {
        self.until(xpath, async || {
            let element = self.find(xpath).await?;
            let id = element[ELEMENT].as_str().unwrap();
            self.post(&format!("/element/{id}/{action}"), body.clone()).await
        })
        .await;
    }

    pub(crate) async fn wait_for(&self, xpath: &str) {
        self.until(xpath, async || self.find(xpath).await).await;
    }

    pub(crate) async fn wait_until(&self, condition: &str) {
        self.until(condition, async || match self.evaluate(condition).await {
            Value::Bool(true) => Ok(Value::Null),
            other => Err(other),
        })
        .await;
    }

    pub(crate) async fn click(&self, xpath: &str) {
        self.act_on(xpath, "click", json!({})).await;
    }

    /// Replaces what the field of this name holds.
    pub(crate) async fn fill(&self, name: &str, text: &str) {
        let xpath = format!("//*[@name='{name}' or @id='{name}']");
        self.act_on(&xpath, "clear", json!({})).await;
        self.act_on(&xpath, "value", json!({ "text": text })).await;
    }

    /// Presses keys wherever the focus is.
    pub(crate) async fn press(&self, keys: &str) {
        let stroke = |key| ["keyDown", "keyUp"].map(|kind| json!({ "type": kind, "value": key }));
        let strokes: Value = keys.chars().flat_map(stroke).collect();
        let keyboard = json!({ "type": "key", "id": "keyboard", "actions": strokes });
        self.post("/actions", json!({ "actions": [keyboard] })).await.unwrap();
    }
}

impl Drop for Browser {
    /// Killing the driver alone would leave its browser running.
    fn drop(&mut self) {
        if let Ok(mut socket) = TcpStream::connect(self.address) {
            let _ = socket.set_read_timeout(Some(PATIENCE));
            let _ = write!(
                socket,
                "DELETE /session{} HTTP/1.1\r\nhost: localhost\r\n\r\n",
                self.session
            );
            let _ = socket.read(&mut [0]);
        }
        let _ = self.driver.kill();
        let _ = self.driver.wait();
    }
}
