//! The soak's verdict on a series of samples.

use ff_chaos::flatness::{Trend, Worse};

fn is_flat(worse: Worse, sample: impl Fn(f64) -> f64) -> bool {
    let samples: Vec<_> = (0..40).map(|n| sample(n.into())).collect();
    Trend::of(&samples).unwrap().is_flat(worse, 1.0)
}

#[test]
fn a_leak_or_a_slowdown_is_not_flat() {
    assert!(!is_flat(Worse::Rising, |n| 50.0 + n / 2.0));
    assert!(!is_flat(Worse::Falling, |n| 50.0 - n / 2.0));
}

#[test]
fn warming_up_a_spike_and_getting_better_are_flat() {
    assert!(is_flat(Worse::Rising, |n| n.min(9.0) * 10.0));
    assert!(is_flat(Worse::Rising, |n| if n == 39.0 { 500.0 } else { 50.0 }));
    assert!(is_flat(Worse::Rising, |n| 50.0 - n));
}

#[test]
fn too_few_samples_have_no_trend() {
    assert_eq!(Trend::of(&[1.0, 2.0, 3.0]), None);
}
