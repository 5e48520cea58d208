//! Bit strings, most significant bit first.

#[derive(Default)]
pub(super) struct BitWriter {
    bytes: Vec<u8>,
    bits: usize,
}

impl BitWriter {
    /// Appends the low `width` bits of `value`.
    pub(super) fn put(&mut self, value: u64, width: u32) {
        for shift in (0..width).rev() {
            if self.bits.is_multiple_of(8) {
                self.bytes.push(0);
            }
            self.bytes[self.bits / 8] |= u8::from(value >> shift & 1 == 1) << (7 - self.bits % 8);
            self.bits += 1;
        }
    }

    /// The bits, padded with zeros.
    pub(super) fn finish(self) -> Vec<u8> {
        self.bytes
    }
}

pub(super) struct BitReader<'a> {
    bytes: &'a [u8],
    bits: usize,
}

impl<'a> BitReader<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, bits: 0 }
    }

    pub(super) fn bit(&mut self) -> Option<bool> {
        let bit = self.bytes.get(self.bits / 8)? >> (7 - self.bits % 8) & 1;
        self.bits += 1;
        Some(bit == 1)
    }

    pub(super) fn take(&mut self, width: u32) -> Option<u64> {
        (0..width).try_fold(0, |value, _| Some(value << 1 | u64::from(self.bit()?)))
    }

    /// Whether only padding is left.
    pub(super) fn ended(mut self) -> bool {
        let left = self.bytes.len() * 8 - self.bits;
        left < 8 && self.take(left as u32) == Some(0)
    }
}
