use ff_core::NewFrame;
use ff_worker::OutputBuffer;

#[test]
fn frames_gather_behind_the_batch_in_flight_and_batches_are_numbered() {
    let mut buffer = OutputBuffer::<()>::default();
    let next = |buffer: &mut OutputBuffer<()>| buffer.next_batch().map(|batch| (batch.sequence, batch.frames.len()));
    assert_eq!((buffer.flushed(), buffer.push(NewFrame::new("a"))), (Some(Ok(())), Ok(true)));
    assert_eq!(next(&mut buffer), Some((Some(1), 1)));
    assert_eq!([buffer.push(NewFrame::new("b")), buffer.push(NewFrame::new("c"))], [Ok(false); 2]);
    assert_eq!((next(&mut buffer), buffer.flushed()), (Some((Some(2), 2)), None));
    assert_eq!((next(&mut buffer), buffer.flushed()), (None, Some(Ok(()))));
    assert_eq!((buffer.push(NewFrame::new("d")), next(&mut buffer)), (Ok(true), Some((Some(3), 1))));
}

#[test]
fn the_buffer_is_full_at_a_megabyte_or_a_thousand_frames() {
    for (frame_bytes, most) in [(1, 1_000), (256 << 10, 4)] {
        let (mut buffer, frame) = (OutputBuffer::<()>::default(), NewFrame::new(vec![0; frame_bytes]));
        assert_eq!(std::iter::from_fn(|| buffer.has_room().then(|| buffer.push(frame.clone()))).count(), most);
        buffer.next_batch();
        assert!(buffer.has_room());
    }
}

#[test]
fn nothing_is_sent_after_a_refused_batch() {
    let mut buffer = OutputBuffer::default();
    buffer.push(NewFrame::new("a")).unwrap();
    buffer.fail("refused");
    assert_eq!((buffer.push(NewFrame::new("b")), buffer.flushed()), (Err("refused"), Some(Err("refused"))));
    assert_eq!(buffer.next_batch(), None);
}
