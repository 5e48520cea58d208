//! A static that is made anew after a fork.

use std::sync::OnceLock;

/// Holds one value for each process. A forked child has none of its parent's threads, so a runtime that it inherited
/// would take work and never run it.
///
/// The inherited value is never dropped: its destructor would wait for those threads, or close the parent's sockets.
#[derive(Debug)]
pub struct PerProcess<T>(OnceLock<Box<Generation<T>>>);

#[derive(Debug)]
struct Generation<T> {
    process: u32,
    value: T,
    // A chain, not a mutex, because a mutex that another thread holds at the fork stays locked in the child.
    child: PerProcess<T>,
}

impl<T> PerProcess<T> {
    /// One that holds nothing yet.
    #[allow(clippy::new_without_default, reason = "it is only of use in a static")]
    pub const fn new() -> Self {
        Self(OnceLock::new())
    }

    /// This process's value, which `make` makes on first use.
    pub fn get_or_init(&self, make: impl Fn() -> T) -> &T {
        self.of(std::process::id(), &make)
    }

    fn of(&self, process: u32, make: &impl Fn() -> T) -> &T {
        let own = self.0.get_or_init(|| Box::new(Generation { process, value: make(), child: Self::new() }));
        // Only the last of the chain can be this process's: an ancestor that has died may have had the same id.
        if own.process == process && own.child.0.get().is_none() { &own.value } else { own.child.of(process, make) }
    }
}

#[test]
fn each_forked_process_gets_one_value_of_its_own() {
    let (made, values) = (std::cell::Cell::new(0), PerProcess::new());
    let make = || made.replace(made.get() + 1);
    assert_eq!([7, 7, 8, 8, 7, 7].map(|process| *values.of(process, &make)), [0, 0, 1, 1, 2, 2]);
}
