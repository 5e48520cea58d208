//! Runs one test on a store of its own. Tests are found by name, so their bodies are compiled once, here.

use std::{
    panic::{AssertUnwindSafe, Location, resume_unwind},
    time::Duration,
};

use ff_core::EngineError;
use futures_util::{FutureExt, future::LocalBoxFuture};

use crate::{Harness, store::Store, suite};

/// Only turns a hang into a failure; no test asserts a speed.
const PATIENCE: Duration = Duration::from_secs(300);

/// A harness being made.
pub type Opening = LocalBoxFuture<'static, Box<dyn Harness>>;

/// How a test ends. Failed assertions panic instead.
pub(crate) type Verdict<T = ()> = Result<T, Unexpected>;

/// An error that the test did not expect, with the place of the `?` that met it.
pub(crate) struct Unexpected(EngineError, &'static Location<'static>);

impl From<EngineError> for Unexpected {
    #[track_caller]
    fn from(error: EngineError) -> Self {
        Self(error, Location::caller())
    }
}

type Test = for<'a> fn(&'a Store) -> LocalBoxFuture<'a, Verdict>;

macro_rules! table {
    ($name:ident $($section:ident { $($test:ident)* })*) => {
        const $name: &[(&str, Test)] = &[$($((
            concat!(stringify!($section), "::", stringify!($test)),
            |store| Box::pin(suite::$section::$test(store)),
        ),)*)*];
    };
}

catalogue! { table, TESTS }
scale_catalogue! { table, SCALE_TESTS }

/// Runs the test called `name`, and panics if it fails.
pub fn run(name: &str, open: fn() -> Opening) {
    let named = TESTS.iter().chain(SCALE_TESTS).find(|(known, _)| *known == name);
    let (_, test) = named.expect("the macros name only tests that exist");
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build();
    let outcome = runtime.expect("a runtime starts").block_on(async {
        let store = Store::open(open().await).await;
        let outcome = AssertUnwindSafe(tokio::time::timeout(PATIENCE, test(&store))).catch_unwind().await;
        store.close().await;
        outcome
    });
    match outcome {
        Ok(Ok(Ok(()))) => {}
        Ok(Ok(Err(Unexpected(error, place)))) => panic!("unexpected {} at {place}: {error}", error.code()),
        Ok(Err(_)) => panic!("the test did not end within {PATIENCE:?}"),
        Err(panic) => resume_unwind(panic),
    }
}
