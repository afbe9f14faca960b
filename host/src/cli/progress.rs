//! Progress on standard error, drawn only on a terminal and erased on drop; and timing.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const STEPS: u64 = 1000;

pub struct Progress(ProgressBar);

impl Progress {
    /// A bar for work that reports how far it is.
    pub fn bar(label: impl Into<String>) -> Self {
        Self::new(label.into(), "{msg} [{bar:32}] {percent}% {elapsed}")
    }

    /// A sign of life for work that does not.
    pub fn spinner(label: impl Into<String>) -> Self {
        Self::new(label.into(), "{msg} {spinner} {elapsed}")
    }

    fn new(label: String, template: &str) -> Self {
        let bar = ProgressBar::new(STEPS).with_finish(ProgressFinish::AndClear);
        if !bar.is_hidden() {
            if let Ok(style) = ProgressStyle::with_template(template) {
                bar.set_style(style.progress_chars("=> "));
            }
            bar.set_message(label);
            bar.enable_steady_tick(Duration::from_millis(200));
        }
        Self(bar)
    }

    /// Moves the bar to `share` of its length.
    pub fn set(&self, share: f64) {
        self.0.set_position((share * STEPS as f64) as u64);
    }
}

/// The result of `work`, and the seconds that it took.
pub fn timed<T, E>(work: impl FnOnce() -> Result<T, E>) -> Result<(T, f64), E> {
    let start = Instant::now();
    work().map(|result| (result, start.elapsed().as_secs_f64()))
}
