//! The progress of long work, which R shows in an interactive session.

use crate::call::Call;
use crate::failure::Result;
use scalemix_core::runtime::{Runner, Task};
use std::cell::Cell;
use std::time::{Duration, Instant};

/// Work that ends sooner shows nothing.
const DELAY: Duration = Duration::from_secs(1);
const INTERVAL: Duration = Duration::from_millis(250);

/// Calls `work` with a runner that tells R how far it has got.
pub fn with_progress<'r, T>(
    call: &Call<'r>,
    work: impl FnOnce(&Runner) -> Result<'r, T>,
) -> Result<'r, T> {
    let (due, has_shown) = (Cell::new(Instant::now() + DELAY), Cell::new(false));
    let (current, done) = (Cell::new((Task::Search, 0)), Cell::new(0usize));
    let listener = |task: Task, total: usize| {
        // A profile's own searches only keep its line alive.
        if task != Task::Search || current.get().0 == Task::Search {
            done.set(if current.replace((task, total)).0 == task { done.get() + 1 } else { 1 });
        }
        if Instant::now() < due.get() {
            return Ok(());
        }
        due.set(Instant::now() + INTERVAL);
        has_shown.set(true);
        let name = match current.get().0 {
            Task::Search => "search",
            Task::Rows => "rows",
            Task::Information => "information",
            Task::Profile => "profile",
        };
        call.arena.nested(|arena| {
            call.nested(arena).r("show_progress", &[&name, &done.get(), &current.get().1]).map(drop)
        })
    };
    let result = work(&call.runner().with_listener(&listener))?;
    if has_shown.get() {
        call.r("end_progress", &[])?;
    }
    Ok(result)
}
