//! One behaviour suite for any [`EngineBackend`](ff_core::EngineBackend): implement [`Harness`] for a store and call
//! [`conformance!`].

#[macro_use]
mod catalogue;
#[doc(hidden)]
pub mod checks;
mod harness;
mod prelude;
mod runner;
mod seeds;
mod store;
mod suite;
#[doc(hidden)]
pub mod traffic;

pub use async_trait::async_trait;
pub use ff_core;
pub use harness::{Connection, Harness, RecordKind};
#[doc(hidden)]
pub use runner::{Opening, run};
#[doc(hidden)]
pub use seeds::seeds;

/// Declares one `#[test]` for each behaviour, in a module for each part of the engine.
///
/// The argument is an expression that makes a [`Harness`] with an empty store. Each test evaluates it anew, inside a
/// Tokio runtime, and it may `.await`. Call the macro once in a module.
///
/// ```no_run
/// # use std::collections::BTreeMap;
/// # use ff_conformance::{Connection, Harness, async_trait};
/// # struct MyStore;
/// # impl MyStore { async fn create() -> Self { Self } }
/// # #[async_trait]
/// # impl Harness for MyStore {
/// #     async fn connect(&self) -> Connection { panic!() }
/// #     async fn damage(&self, _: ff_core::ExecutionId) {}
/// #     async fn stored(&self) -> BTreeMap<String, u64> { BTreeMap::new() }
/// # }
/// ff_conformance::conformance!(MyStore::create().await, ignore = "needs a server");
/// # fn main() {}
/// ```
#[macro_export]
macro_rules! conformance {
    ($harness:expr $(, ignore = $reason:literal)? $(,)?) => {
        $crate::declare_tests! { @all catalogue, $harness, [#[test] $(#[ignore = $reason])?] }
    };
}

/// Like [`conformance!`], for the few limits that take seconds to reach, such as a million frames in one attempt.
/// A backend that leaves those to another, as a client leaves them to its server, can do without.
#[macro_export]
macro_rules! conformance_at_scale {
    ($harness:expr $(, ignore = $reason:literal)? $(,)?) => {
        $crate::declare_tests! { @all scale_catalogue, $harness, [#[test] $(#[ignore = $reason])?] }
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! declare_tests {
    (@all $catalogue:ident, $harness:expr, $attributes:tt) => {
        // Named after the catalogue, so that both macros fit in one module.
        fn $catalogue() -> $crate::Opening {
            ::std::boxed::Box::pin(async { ::std::boxed::Box::new($harness) as ::std::boxed::Box<dyn $crate::Harness> })
        }

        $crate::$catalogue! { $crate::declare_tests, ($catalogue $attributes) }
    };
    (@one ($open:ident [$($attribute:tt)*]) $section:ident $test:ident) => {
        $($attribute)*
        fn $test() {
            $crate::run(concat!(stringify!($section), "::", stringify!($test)), super::$open);
        }
    };
    ($argument:tt $($section:ident { $($test:ident)* })*) => {$(
        mod $section {
            $($crate::declare_tests! { @one $argument $section $test })*
        }
    )*};
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/backends.md")]
struct Manual;
