//! Overrides of tuned values, for calibrating them on the scorers.

pub(crate) fn tune(name: &str, value: f64) -> f64 {
    std::env::var(name).ok().and_then(|text| text.parse().ok()).unwrap_or(value)
}

pub(crate) fn trace(text: impl FnOnce() -> String) {
    if std::env::var("TRACE").is_ok() {
        eprint!("{} ", text());
    }
}
