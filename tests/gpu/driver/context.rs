//! Initialisation, the device, and its primary context.

use std::collections::HashMap;

use cutmax_gpu_tests::simulator::Memory;

use crate::state::{
    CURRENT, Context, Handle, INVALID_CONTEXT, INVALID_DEVICE, INVALID_VALUE, NO_DEVICE, Outcome,
    Status, answer, call, driver, misuse, require,
};

const COMPUTE_CAPABILITY_MAJOR: u32 = 75;

pub fn check_device(device: i32) -> Outcome {
    require(device == 0, INVALID_DEVICE, "there is only device 0")
}

/// As with the real driver, an empty `CUDA_VISIBLE_DEVICES` hides the device.
#[unsafe(no_mangle)]
extern "C" fn cuInit(flags: u32) -> Status {
    let hidden = std::env::var_os("CUDA_VISIBLE_DEVICES").is_some_and(|list| list.is_empty());
    let mut driver = driver();
    if flags != 0 {
        return INVALID_VALUE;
    }
    driver.initialised = driver.settings.present && !hidden;
    if driver.initialised { 0 } else { NO_DEVICE }
}

#[unsafe(no_mangle)]
extern "C" fn cuDeviceGet(device: Option<&mut i32>, ordinal: i32) -> Status {
    answer(device, |_| check_device(ordinal).map(|()| 0))
}

#[unsafe(no_mangle)]
extern "C" fn cuDeviceGetAttribute(value: Option<&mut i32>, attribute: u32, device: i32) -> Status {
    answer(value, |driver| {
        check_device(device)?;
        require(
            attribute == COMPUTE_CAPABILITY_MAJOR,
            INVALID_VALUE,
            "an unknown attribute",
        )?;
        Ok(driver.settings.capability)
    })
}

/// Retaining does not make the context current.
#[unsafe(no_mangle)]
extern "C" fn cuDevicePrimaryCtxRetain(context: Option<&mut Handle>, device: i32) -> Status {
    answer(context, |driver| {
        check_device(device)?;
        let (handle, settings) = (driver.new_handle(), &driver.settings);
        let context = driver.context.get_or_insert_with(|| Context {
            handle,
            retained: 0,
            memory: match settings.sampling {
                true => Memory::sampling(settings.memory),
                false => Memory::new(settings.memory),
            },
            owners: HashMap::new(),
            streams: HashMap::new(),
            modules: HashMap::new(),
            locked: HashMap::new(),
            failed: false,
        });
        context.retained += 1;
        Ok(context.handle)
    })
}

/// The last release resets the context. Whatever it still holds then was leaked.
#[unsafe(no_mangle)]
extern "C" fn cuDevicePrimaryCtxRelease_v2(device: i32) -> Status {
    call(|driver| {
        check_device(device)?;
        let context = driver.context.as_mut();
        let context = context.ok_or_else(|| misuse(INVALID_CONTEXT, "a release with no retain"))?;
        context.retained -= 1;
        let Some(last) = driver.context.take_if(|context| context.retained == 0) else {
            return Ok(());
        };
        let held = last.owners.len() + last.streams.len() + last.modules.len() + last.locked.len();
        require(held == 0, 0, "a released context still held resources")
    })
}

#[unsafe(no_mangle)]
extern "C" fn cuCtxSetCurrent(context: Handle) -> Status {
    call(|driver| {
        let live = driver.context.as_ref().map(|context| context.handle);
        require(
            context == 0 || live == Some(context),
            INVALID_CONTEXT,
            "not a live context",
        )?;
        CURRENT.set(context);
        Ok(())
    })
}
