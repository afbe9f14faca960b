//! The stand-in driver refuses what NVIDIA's documentation forbids.

#![allow(unsafe_code)]

use cust::context::Context;
use cust::device::Device;
use cust::memory::{AsyncCopyDestination, DeviceBuffer, LockedBuffer};
use cust::stream::{Stream, StreamFlags};
use cutmax_gpu_tests::harness::stand_in::Machine;

/// Runs `mistake` with a stream and four words of device memory, and expects `complaint`.
#[track_caller]
fn complains(complaint: &str, mistake: impl FnOnce(&Stream, &mut DeviceBuffer<u64>)) {
    let machine = Machine::h100();
    cust::init(cust::CudaFlags::empty()).unwrap();
    let context = Context::new(Device::get_device(0).unwrap()).unwrap();
    let stream = Stream::new(StreamFlags::DEFAULT, None).unwrap();
    // SAFETY: the stand-in refuses to read memory that nothing has written.
    let mut buffer = unsafe { DeviceBuffer::uninitialized_async(4, &stream) }.unwrap();
    mistake(&stream, &mut buffer);
    buffer.drop_async(&stream).unwrap();
    drop((stream, context));
    let faults = machine.report().faults;
    assert!(
        matches!(&faults[..], [one] if one.message.contains(complaint)),
        "{faults:?}"
    );
}

fn queue_copy(from: &[u64], to: &mut DeviceBuffer<u64>, stream: &Stream) -> bool {
    // SAFETY: the stand-in reads the source only during this call and while it is page-locked.
    unsafe { to.async_copy_from(from, stream) }.is_ok()
}

#[test]
fn misuse_is_reported() {
    complains("page-locked", |stream, buffer| {
        assert!(!queue_copy(&[1; 4], buffer, stream));
    });
    complains("changed before a wait", |stream, buffer| {
        let mut source = LockedBuffer::new(&1, 4).unwrap();
        assert!(queue_copy(&source, buffer, stream));
        source[3] = 2;
        assert!(stream.synchronize().is_err());
    });
    complains("source was freed", |stream, buffer| {
        assert!(queue_copy(
            &LockedBuffer::new(&1, 4).unwrap(),
            buffer,
            stream
        ));
    });
    complains("nothing has written", |_, buffer| {
        assert!(buffer.as_host_vec().is_err());
    });
    complains("no current context", |stream, _| {
        let elsewhere = std::thread::scope(|scope| scope.spawn(|| stream.synchronize()).join());
        assert!(elsewhere.unwrap().is_err());
    });
    complains("still held", |_, _| {
        std::mem::forget(Stream::new(StreamFlags::DEFAULT, None).unwrap());
    });
}
