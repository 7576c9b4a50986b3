//! What a panic said and where, for a bug report.

use std::panic::{self, PanicHookInfo};
use std::sync::{Mutex, PoisonError};

/// The first panic since the last report, from any thread. Later ones may only be its effects.
static FIRST: Mutex<Option<String>> = Mutex::new(None);

/// Records panics from now on, and still hands them to the hook that was there.
pub fn record() {
    let earlier = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        FIRST.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert_with(|| describe(panic));
        earlier(panic);
    }));
}

pub fn report() -> String {
    FIRST.lock().unwrap_or_else(PoisonError::into_inner).take().unwrap_or_default()
}

fn describe(panic: &PanicHookInfo) -> String {
    let payload = panic.payload();
    let text = payload.downcast_ref::<String>().map(String::as_str);
    let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("a panic");
    panic.location().map_or_else(|| text.to_owned(), |place| located(text, place))
}

pub fn located(text: &str, place: &panic::Location) -> String {
    format!("{text}, at {}:{}", place.file(), place.line())
}
