//! What the code under test has logged on this thread.

use std::cell::RefCell;
use std::io;
use std::sync::Once;

thread_local!(static LOG: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });

struct ThisThread;

impl io::Write for ThisThread {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        LOG.with_borrow_mut(|log| log.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Reads the warnings that this thread gives after it was made.
pub(crate) struct Warnings(());

impl Warnings {
    /// One subscriber serves all tests. With one for each, a test could turn off another's events.
    pub(crate) fn from_now() -> Self {
        static INSTALL: Once = Once::new();
        let subscriber = || tracing_subscriber::fmt().with_max_level(tracing::Level::WARN);
        INSTALL.call_once(|| subscriber().with_writer(|| ThisThread).init());
        LOG.with_borrow_mut(Vec::clear);
        Self(())
    }

    pub(crate) fn all(&self) -> Vec<String> {
        LOG.with_borrow(|log| String::from_utf8_lossy(log).lines().map(Into::into).collect())
    }

    pub(crate) fn count(&self, text: &str) -> usize {
        self.all().iter().filter(|line| line.contains(text)).count()
    }
}
