//! A write of the stock dashboard either changes no rule or succeeds, and what it stored can be read back.

#![no_main]

use std::sync::LazyLock;

use sentinel_console::internal::dashboard_command;
use sentinel_console::{Console, Token};
use sentinel_core::Sentinel;
use tokio::runtime::{Builder, Runtime};

/// Each with the command that reads back what it wrote.
const COMMANDS: [(&str, &str); 5] = [
    ("setRules", "getRules"),
    ("setParamFlowRules", "getParamFlowRules"),
    ("gateway/updateRules", "gateway/getRules"),
    ("gateway/updateApiDefinitions", "gateway/getApiDefinitions"),
    ("metric", "clusterNode"),
];

static SERVICE: LazyLock<(Runtime, Sentinel, Console)> = LazyLock::new(|| {
    let sentinel = Sentinel::default();
    let console = Console::builder(&sentinel, Token::random().unwrap()).build().unwrap();
    (Builder::new_current_thread().enable_time().build().unwrap(), sentinel, console)
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (Some((choice, form)), (runtime, sentinel, console)) = (bytes.split_first(), &*SERVICE)
    else {
        return;
    };
    let ((write, read), before) =
        (COMMANDS[usize::from(*choice) % COMMANDS.len()], sentinel.rules());
    if runtime.block_on(dashboard_command(console, write, form)).0.is_success() {
        assert!(runtime.block_on(dashboard_command(console, read, form)).0.is_success());
    } else {
        assert_eq!(sentinel.rules(), before);
    }
});
