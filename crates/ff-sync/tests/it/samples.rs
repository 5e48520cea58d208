use ff_core::Bytes;
use ff_sync::wire::{Sample, TimeseriesPush};
use proptest::{collection::vec, prelude::*};

use crate::seeded;

fn push(samples: impl IntoIterator<Item = (i64, f64)>) -> TimeseriesPush {
    let samples: Vec<_> = samples.into_iter().map(|(time, amount)| Sample::new(1, time, amount)).collect();
    TimeseriesPush::from_samples("till", "llm", &samples)
}

#[test]
fn the_blocks_are_those_of_the_example_in_the_manual() {
    let push = push([(1_000, 12.0), (1_060, 12.0), (1_120, 24.0), (1_175, 12.0)]);
    // 10 0111100, 0, 10 1111011
    assert_eq!(push.ts_block, &b"\0\0\0\0\0\0\x03\xe8\x9e\x2f\x60"[..]);
    // 0, 11 01011 000001 1, 10 1
    assert_eq!(push.val_block, &b"\x40\x28\0\0\0\0\0\0\x6b\x07\x40"[..]);
}

#[test]
fn steady_samples_take_a_bit_each() {
    let push = push((0..8_000).map(|index| (1_800_000_000_000 + index * 1_000, 5.0)));
    assert_eq!((push.ts_block.len(), push.val_block.len()), (1_010, 1_008));
}

#[test]
fn blocks_that_disagree_are_refused() {
    type Change = fn(&mut TimeseriesPush);
    let changes: [(&str, Change); 5] = [
        ("series_block", |push| push.sample_count = u64::MAX),
        ("ts_block", |push| push.ts_block.truncate(8)),
        ("val_block", |push| push.val_block = [&push.val_block[..], b"\0"].concat().into()),
        // The window of the value before, when there was none.
        ("val_block", |push| push.val_block = Bytes::from_static(b"\0\0\0\0\0\0\0\0\x80")),
        ("min_ts", |push| push.max_ts += 1),
    ];
    for (named, change) in changes {
        let mut push = push([(1, 1.0), (5, 2.0)]);
        change(&mut push);
        assert!(push.samples().unwrap_err().to_string().starts_with(named));
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn samples_come_back_bit_for_bit(
        raw in vec((any::<u64>(), any::<i64>(), 0..64_u32, prop_oneof![any::<u64>(), 0..4_u64, Just(1 << 63 | 1)]), 0..60),
    ) {
        let samples: Vec<_> =
            raw.iter().map(|&(series, time, shift, bits)| Sample::new(series, time >> shift, f64::from_bits(bits))).collect();
        let exact = |samples: &[Sample]| samples.iter().map(|s| (s.series, s.time, s.amount.to_bits())).collect::<Vec<_>>();
        prop_assert_eq!(exact(&TimeseriesPush::from_samples("", "", &samples).samples()?), exact(&samples));
    }

    #[test]
    fn any_block_is_an_error_or_as_many_samples_as_announced(block in vec(any::<u8>(), 0..40), count in 0..20_i64) {
        let whole = push((0..count).map(|time| (time, 1.0)));
        let (mut times, mut values) = (whole.clone(), whole);
        (times.ts_block, values.val_block) = (block.clone().into(), block.into());
        for samples in [times.samples(), values.samples()].into_iter().flatten() {
            prop_assert_eq!(samples.len() as i64, count);
        }
    }
}
