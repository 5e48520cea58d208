//! A handle that decodes is written back as it came, or in the current layout with the same fields.

#![no_main]

use ff_core::{Handle, HandleKind, codec::handle};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let fence = Handle::from_bytes(HandleKind::Fresh, bytes.to_vec()).fence();
    let Ok((fields, tag)) = handle::decode(bytes) else { return assert!(fence.is_err()) };
    let written = handle::encode(tag, &fields);
    assert_eq!(handle::decode(&written), Ok((fields, tag)));
    assert!(written == bytes || bytes[0] == 1);
});
