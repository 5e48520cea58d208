//! Gorilla compression: times as differences of differences, and values as their XOR with the one before.

use super::bits::{BitReader, BitWriter};

/// The bits of a difference that follows one, two, … five 1-bits.
const WIDTHS: [u32; 5] = [7, 9, 12, 32, 64];

fn sign_extended(bits: u64, width: u32) -> i64 {
    (bits << (64 - width)).cast_signed() >> (64 - width)
}

pub(super) fn pack_times(mut times: impl Iterator<Item = i64>) -> Vec<u8> {
    let Some(mut last) = times.next() else { return Vec::new() };
    let (mut out, mut last_step) = (BitWriter::default(), 0_i64);
    out.put(last.cast_unsigned(), 64);
    for time in times {
        let step = time.wrapping_sub(last);
        let change = step.wrapping_sub(last_step);
        (last, last_step) = (time, step);
        if change == 0 {
            out.put(0, 1);
            continue;
        }
        for width in WIDTHS {
            out.put(1, 1);
            if sign_extended(change.cast_unsigned(), width) == change {
                out.put(0, u32::from(width < 64));
                out.put(change.cast_unsigned(), width);
                break;
            }
        }
    }
    out.finish()
}

pub(super) fn unpack_times(block: &[u8], count: usize) -> Option<Vec<i64>> {
    let mut step = 0_i64;
    let times = unpack(block, count, |bits, last| {
        let mut ones = 0;
        while ones < WIDTHS.len() && bits.bit()? {
            ones += 1;
        }
        if let Some(width) = ones.checked_sub(1).map(|class| WIDTHS[class]) {
            step = step.wrapping_add(sign_extended(bits.take(width)?, width));
        }
        Some(last.wrapping_add_signed(step))
    });
    Some(times?.into_iter().map(u64::cast_signed).collect())
}

/// The stretch of a XOR that is written: what lies between its leading and trailing zeros.
#[derive(Clone, Copy)]
struct Window {
    leading: u32,
    trailing: u32,
}

impl Window {
    fn width(self) -> u32 {
        64 - self.leading - self.trailing
    }
}

pub(super) fn pack_values(values: impl Iterator<Item = f64>) -> Vec<u8> {
    let mut values = values.map(f64::to_bits);
    let Some(mut last) = values.next() else { return Vec::new() };
    let (mut out, mut window) = (BitWriter::default(), None::<Window>);
    out.put(last, 64);
    for value in values {
        let xor = value ^ std::mem::replace(&mut last, value);
        if xor == 0 {
            out.put(0, 1);
            continue;
        }
        let own = Window { leading: xor.leading_zeros().min(31), trailing: xor.trailing_zeros() };
        let used = match window {
            Some(wider) if wider.leading <= own.leading && wider.trailing <= own.trailing => {
                out.put(0b10, 2);
                wider
            }
            _ => {
                out.put(0b11, 2);
                out.put(own.leading.into(), 5);
                out.put((own.width() % 64).into(), 6);
                *window.insert(own)
            }
        };
        out.put(xor >> used.trailing, used.width());
    }
    out.finish()
}

pub(super) fn unpack_values(block: &[u8], count: usize) -> Option<Vec<f64>> {
    let mut window = None;
    let values = unpack(block, count, |bits, last| {
        if !bits.bit()? {
            return Some(last);
        }
        if bits.bit()? {
            let (leading, width) = (bits.take(5)? as u32, bits.take(6)? as u32);
            window =
                Some(Window { leading, trailing: (64 - leading).checked_sub(if width == 0 { 64 } else { width })? });
        }
        let window = window?;
        Some(last ^ bits.take(window.width())? << window.trailing)
    });
    Some(values?.into_iter().map(f64::from_bits).collect())
}

/// Reads a first word as it is and each later one with `next`. It grows with what it reads, not with `count`.
fn unpack(
    block: &[u8],
    count: usize,
    mut next: impl FnMut(&mut BitReader<'_>, u64) -> Option<u64>,
) -> Option<Vec<u64>> {
    let (mut bits, mut words) = (BitReader::new(block), Vec::new());
    while words.len() < count {
        words.push(match words.last() {
            Some(last) => next(&mut bits, *last)?,
            None => bits.take(64)?,
        });
    }
    bits.ended().then_some(words)
}
